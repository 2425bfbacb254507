import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from windagent.config import load_site
from windagent.errors import ConfigError

CLEAN = """\
site:
  name: süd
  capacity_mw: 10.5
  timezone: Europe/Berlin
history:
  files: [scada/*.csv]
  time: Zeit
signals:
  power: {column: Leistung, unit: kW}
"""


def load(folder, content):
    (folder / "site.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_site(folder / "site.yaml")


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "stray byte": "# Größe\n".encode() + CLEAN.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "no-break spaces": CLEAN.replace("  ", "\u00a0\u00a0").replace("time: ", "time\u00a0:\u00a0"),
    "wide colon": CLEAN.replace("time: ", "time："),
    "code fence": f"```yaml\n{CLEAN}```\n",
    "empty section": f"{CLEAN}mqtt:\n  # host: broker\n",
    "quoted number": CLEAN.replace("10.5", '"10.5"'),
    "unit case": CLEAN.replace("kW", "KW"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=list(SAVED))
def test_a_file_loads_however_it_was_saved(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, CLEAN)


def test_a_chinese_code_page(tmp_path, caplog):
    content = CLEAN.replace("süd", "北山").replace("Leistung", "实际功率").encode("gb18030")
    assert load(tmp_path, content).signals["power"].column == "实际功率"
    assert "read as gb18030" in caplog.text


@pytest.mark.parametrize("name", ["010", "NO", "2025-01-01", "1:30"])
def test_text_stays_text(tmp_path, name):
    assert load(tmp_path, CLEAN.replace("süd", name)).site.name == name


def test_paths_are_relative_to_the_file(tmp_path):
    assert load(tmp_path, CLEAN).history.files == (tmp_path / "scada/*.csv",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scada/*.csv", '"scada\\01.csv"', "put the path in single quotes"),
        ("timezone", "timzone", "line 4: site.timzone: unknown key; did you mean 'timezone'"),
        ("Berlin", "Berln", "line 4.*did you mean 'Europe/Berlin'"),
        ("Europe/Berlin", "UTC+8", "line 4.*Etc/GMT-8 for a fixed UTC"),
        ("  name: süd\n", "", "line 1: site.name: this key is required"),
        ("süd", "", "line 2: site.name: the value is empty"),
        ("süd", "a/b", "line 2.*MQTT topics"),
        ("süd", "a\u200db", "line 2.*cannot hold '.u200d'"),
        ("10.5", "10,5", "line 3: site.capacity_mw.*number"),
        ("  time:", "\ttime:", "line 7: indented with a tab"),
        ("Zeit", "Zeit\n  time: Datum", "line 8: 'time' is given twice"),
        ("Zeit", "-1", "line 7: history.time: a column is"),
        ("Zeit", "Zeit\n  turbine_from_file: WTG", "line 8.*with a group"),
        ("Zeit", "\x01", "line 7: a control character"),
        ("[scada/*.csv]", "[*.csv]", "line 6.*starts with . in quotes"),
        ("[scada/*.csv]", '["C:\\scada"]', "line 6.*write paths with /"),
        ("*.csv]", "*.csv", "line 6: not valid YAML"),
        ("Leistung", "ROUND(P,1)", "line 9.*a value with a comma needs quotes"),
        ("kW", "kWs", "line 9.*not a unit of power; did you mean 'kW'"),
        ("{column: Leistung, unit: kW}", "Leistung", "line 9: signals.power: this needs keys"),
        ("power", "output", "line [89].*kind|add the farm's output"),
        ("site:", "a: &a [*a]\nsite:", "anchors"),
        (CLEAN, "", "not a site file"),
    ],
    ids=range(23),
)
def test_an_error_names_the_file_the_line_and_the_fix(tmp_path, old, new, message):
    with pytest.raises(ConfigError, match=rf"site\.yaml.*({message})"):
        load(tmp_path, CLEAN.replace(old, new))


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text(" \t\n:-[]{},&*!?'\"#~1", max_size=4))
def test_no_slip_of_the_hand_gives_a_traceback(tmp_path_factory, at, removed, typed):
    try:
        config = load(tmp_path_factory.getbasetemp(), CLEAN[:at] + typed + CLEAN[at + removed :])
    except ConfigError as error:
        refusal = str(error)
        assert "site.yaml" in refusal
    else:
        assert config.site.capacity_mw > 0


@pytest.mark.parametrize("name", ["minimal.yaml", "with-weather.yaml"])
def test_the_examples_load(name):
    assert load_site(Path(__file__).parents[3] / "configs" / name).site.name == "north-ridge"
