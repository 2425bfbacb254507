"""A glossary of column headers in English, German and Chinese, and what each one means."""

import re
import unicodedata
from collections.abc import Sequence

from windagent.config.history import Stamps
from windagent.timeseries.signals import Kind


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace("<", "(?<![a-z])").replace(">", "(?![a-z])"))


_FORECAST = _words(
    "forecast|predict|<pre ?power|<pred>|<fcs?t>|<nwp>|prognose|vorhersage|预测|预报"
)
_COMPUTED = _words(
    "theoret|expected|potential|possible|psble|<era ?5|merra|reanalys|<t2m>|<w(spd|dir) w$|理论"
)
_NOT_A_MEAN = _words(
    "<(min|max)(imum|imal)?>|<std|<sd>|deviation|<gust|abweichung|<böe|最大|最小|标准差"
)
_NO_SIGNAL = _words(
    "reactive|<react>|apparent|factor|curve|blind|schein|faktor|rotor|generator|gear|bearing|<oil>"
    "|lager|getriebe|<[km]var?h?>|<rpm>|<lost>|<loss|无功|因数|齿轮|轴承|发电机|转速|损失"
)
_NOT_PRODUCED = _words(
    "consum|demand|<load>|<import|curtail|installed|capacity|<rated|nominal|<price|verbrauch|bezug"
    "|<nenn|负荷|用电|下网|弃风|装机|额定|制御|抑制"
)
_ENERGY = _words("energy|energie|<[kmg]?wh>(?!/h)|ertrag|zähler|电量|電力量")
_OTHER_SOURCE = _words(
    "thermal|solar|<pv>|photovolt|hydro>|nuclear|<gas>|<coal>|lignite|biomass|fossil|kohle|kernen"
    "|wasserkraft|erdgas|火电|火力|水电|水力|光伏|核电|太阳能|太陽光|原子力|地熱"
)
_WIND = _words("<wind>|<wind(park|farm|kraft|energie)|[eé][oó]li|风电|风力")
_PART_OF_WIND = _words("o(n|ff) ?shore|embedded")
_BY_KIND = {
    Kind.SETPOINT: _words("set ?point|<limit>|sollwert|限电|限功率|设定|指令"),
    Kind.AVAILABLE_CAPACITY: _words("availab|verfügbar|可用|开机容量"),
    Kind.WIND_DIRECTION: _words("direction|<w(ind)? ?dir|<wd>|richtung|风向"),
    Kind.WIND_SPEED: _words(r"wind ?sp|<wspd|<ws>|geschw|^wind\W*(m/s|km/h)?\W*$|风速"),
    Kind.TEMPERATURE: _words("temp|<etmp>|^au(ß|ss)en|温度|气温"),
    Kind.PRESSURE: _words("pressure|atmosph|druck|气压"),
    Kind.HUMIDITY: _words("humid|<rh>|feucht|湿度"),
    Kind.POWER: _words(
        "power|<pwr>|<wp>|<patv>|^p>|output|generation|leistung|einspeis|功率|出力|有功"
    ),
}
_OF_THE_AIR = _words(
    "<amb|<air>|outdoor|outside|extern|<ext>|<env|<etmp>|<mast|<met>|au(ß|ss)en|umgebung|luft"
    "|环境|气温|室外|舱外|测风塔"
)
_OF_A_PART = _words("cool|inlet|outlet|inside|intern|cabinet|convert|kühl|innen|冷却|柜")
_RELATIVE = _words(
    "<rel>|relativ|<yaw|vane|error|offset|misalign|nacelle|gondel|相对|偏航|机舱|对风"
)
_FILLER = _words(
    r"[(\[].*?[)\]]|<(avg|average|mean|mittel(wert)?|value|[km]?w|deg|c|m|at|height|of|meters)>"
    r"|平均|[\W\d]"
)
_PLAIN = _words("^((active|actual|wirk|实际|有功)*(power|p|leistung|功率)|temp(eratur)?e?|温度)$")
_PREFERRED = _words(
    "active|actual|total|farm|<hub>|<amb|<air>|<abs|<true>|wirk|nabe|实际|有功|全场|轮毂|环境"
)
_WHOLE_FARM = _words("total|<sum>|farm|park>|plant|<site>|gesamt|summe|全场|全站|总|合计")
_TIME = _words("time|date|stamp|<ts>|zeit|datum|时间|日期|时刻")
_START = _words(
    r"<start|<begin|<hb>|^\W*(from|von|ab|desde)>|<(from|von|ab)>\W*((utc|gmt|local)\W*)?$"
    "|anfang|d[ée]but|in[ií][cz]io|开始|起始|開始"
)
_END = _words(r"<end(e|ing)?>|<he>|<(to|bis|until|hasta|fin|fim)>|结束|截止|終了")
_HOUR = _words("<hours?>|<hr>|<h[eb]>|stunde|<hora>|heure|<ora>|<uur>|^小?[时時]$")
_MINUTE = _words("^(min(ute|uto)?s?|分)$")
_PERIOD = _words(
    "period|interval|<sp>|<slot|<block|quarter|viertel|half ?hour|<[pi]s?[tp]u?>"
    "|时段|点号|コマ|コード"
)
_TURBINE_WORDS = "turb(ine)?|wtg|wt|wea|wec|anlagen?|unit|asset|device"
_TURBINE = _words(
    rf"^(wind ?)?({_TURBINE_WORDS}) ?(id|name|no|nr|number|nummer)?\W*$"
    "|^(风机|机组)(编号|号|名称|id)?$"
)
_ANY_TURBINE = _words(f"<({_TURBINE_WORDS})>|风机|机组")
_IDENTIFIER = _words("<(id|no|nr|number|nummer|name|code|station|serial)>|id$|编号|名称")
_TAG = _words(
    r"^(tag|point|signal|variable|parameter|item|metric|channel|attribute|fuel|production type"
    r"|messgr|测点|指标|变量|类型)"
)
_VALUE = _words("<(value|val|wert|messwert|valor|valeur)>|value$|值")
_UNIT = _words(r"^(units?|uom|eng(ineering)? ?units?|einheit|单位|単位)$")
_QUALITY = _words("qualit|质量|^(is ?)?good$")
_STATUS = _words("^status$")
_BAD_QUALITY = _words("^(bad|invalid|false|schlecht|ungültig|坏|无效)")
_CALENDAR = tuple(
    _words(f"^({names})$")
    for names in (
        "year|yyyy|jahr|año|ano|année|年",
        "month|mm|monat|mes|mês|mois|月",
        "day|dd|tag|d[ií]a|jour|日",
    )
)


def _plain(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", unicodedata.normalize("NFKC", header))
    return spaced.lower()


def _has(header: str, *words: re.Pattern[str]) -> bool:
    return any(own.search(_plain(header)) for own in words)


def kind_in(header: str) -> Kind | None:
    """The kind of a column of measured means, if its header leaves no doubt."""
    if is_no_signal(header) or is_energy(header):
        return None
    kind = next((kind for kind, words in _BY_KIND.items() if _has(header, words)), None)
    if kind is Kind.TEMPERATURE:  # a turbine has dozens, of which one is the air's
        of_the_air = _has(header, _OF_THE_AIR) and not _has(header, _OF_A_PART)
        return kind if of_the_air or is_plain(header) else None
    if kind is Kind.WIND_DIRECTION and _has(header, _RELATIVE):
        return None
    return None if kind is Kind.POWER and not may_be_output(header) else kind


def is_no_signal(header: str) -> bool:
    """Whether a column is a forecast, an extreme or a machine part's."""
    return is_modelled(header) or _has(header, _NOT_A_MEAN, _NO_SIGNAL)


def may_be_output(header: str) -> bool:
    """Whether nothing in a header speaks against its being what wind turbines produced."""
    others = (
        words for kind, words in _BY_KIND.items() if kind not in (Kind.POWER, Kind.WIND_SPEED)
    )
    return not (is_no_signal(header) or _has(header, _NOT_PRODUCED, _OTHER_SOURCE, *others))


def is_energy(header: str) -> bool:
    """Whether a column holds energy, by its name."""
    return _has(header, _ENERGY)


def is_other_source(header: str) -> bool:
    """Whether a column is of another kind of generation, as in a grid operator's table."""
    return _has(header, _OTHER_SOURCE) and not re.search("radia|temp|strahl", _plain(header))


def is_wind(header: str) -> bool:
    """Whether a column is of wind generation, if it is of generation at all."""
    return _has(header, _WIND) and not re.search("sp|geschw|m/s|km/h", _plain(header))


def is_plain(header: str) -> bool:
    """Whether a header says `power` or `temperature`, and not whose."""
    return bool(_PLAIN.search(_FILLER.sub("", _plain(header))))


def preference(header: str) -> tuple[bool, int]:
    """Ranks columns of one kind: the farm's own before a part's, and then by height."""
    height = re.search(r"(\d+) ?(m|米)", _plain(header))
    return _has(header, _PREFERRED), int(height[1]) if height else 0


def power_preference(header: str) -> tuple[bool, ...]:
    """Ranks columns of power: the whole farm's, then one of no part, then the measured one."""
    numbered = bool(re.search(r"\d", header))
    whole = _has(header, _WHOLE_FARM) and not numbered
    bare = is_plain(header) and not numbered
    return whole, not _has(header, _PART_OF_WIND), bare, _has(header, _PREFERRED)


def is_modelled(header: str) -> bool:
    """Whether a column is a forecast, a reanalysis or a theoretical value."""
    return _has(header, _FORECAST, _COMPUTED)


def is_power_forecast(header: str) -> bool:
    """Whether a column is somebody's forecast of power."""
    return _has(header, _FORECAST) and bool(re.search("power|leistung|功率", _plain(header)))


def is_time(header: str) -> bool:
    """Whether a column holds dates or times."""
    return _has(header, _TIME)


def stamps_in(headers: Sequence[str]) -> Stamps | None:
    """Which end of an interval the headers of its time name. The last that says so counts."""
    for header in reversed(headers):
        bare = re.sub(r"\s*[(\[][^)\]]*(utc|gmt|ce?s?t|me?s?z|/)[^)\]]*[)\]]", "", _plain(header))
        if _has(bare, _START) != _has(bare, _END):
            return "start" if _has(bare, _START) else "end"
    return None


def is_hour(header: str) -> bool:
    """Whether a column numbers the hours of a day."""
    return _has(header, _HOUR) and not re.search("half|quarter|viertel", _plain(header))


def is_period(header: str) -> bool:
    """Whether a column numbers the periods of a day, or of an hour."""
    return _has(header, _PERIOD)


def is_day(header: str) -> bool:
    """Whether a column is headed `Day`."""
    return _has(header, _CALENDAR[2])


def is_minute(header: str) -> bool:
    """Whether a column is headed `Minute`."""
    return _has(header, _MINUTE)


def is_turbine(header: str) -> bool:
    """Whether a column names turbines."""
    return _has(header, _TURBINE)


def names_a_turbine(header: str) -> bool:
    """Whether a column is one turbine's."""
    return _has(header, _ANY_TURBINE)


def is_identifier(header: str) -> bool:
    """Whether a column's numbers are names."""
    return _has(header, _IDENTIFIER)


def is_tag(header: str) -> bool:
    """Whether a column says what each row measures."""
    return _has(header, _TAG)


def is_value(header: str) -> bool:
    """Whether a column holds the numbers of rows by tag."""
    return _has(header, _VALUE)


def is_unit(header: str) -> bool:
    """Whether a column may state each row's unit."""
    return _has(header, _UNIT)


def is_quality(header: str) -> bool:
    """Whether a column may mark a row's value as bad."""
    return _has(header, _QUALITY, _STATUS)


def is_status(header: str) -> bool:
    """Whether such a column's numbers may as well be a machine's states."""
    return _has(header, _STATUS)


def is_bad_quality(text: str) -> bool:
    """Whether a cell of such a column does."""
    return _has(text.strip(), _BAD_QUALITY)


def calendar_columns(headers: Sequence[str]) -> list[int]:
    """The positions of year, month and day, as far as they have columns."""
    positions = []
    for words in _CALENDAR:
        found = [place for place, header in enumerate(headers) if _has(header, words)]
        if not found:
            break
        positions.append(found[0])
    return positions
