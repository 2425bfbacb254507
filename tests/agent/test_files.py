import pytest

from windagent.errors import ConfigError
from windagent.files import new_file, new_folder


def write_folder(path, text, *, fail=False):
    with new_folder(path, marker="index") as draft:
        (draft / "index").write_text(text)
        if fail:
            raise OSError(28, "No space left on device")


def test_a_failed_write_leaves_the_earlier_folder_and_nothing_else(tmp_path):
    write_folder(tmp_path / "out", "first")
    with pytest.raises(ConfigError, match="No space left"):
        write_folder(tmp_path / "out", "second", fail=True)
    assert (tmp_path / "out/index").read_text() == "first"
    write_folder(tmp_path / "out", "third")
    assert (tmp_path / "out/index").read_text() == "third"
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_folder_of_other_things_is_never_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ConfigError, match="new or empty folder"):
        write_folder(tmp_path, "text")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_interrupted_file_is_not_left_behind(tmp_path):
    def write():
        with new_file(tmp_path / "table.csv") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert not list(tmp_path.iterdir())
