import os

import pytest

from windagent.common.files import check_replaceable, new_file, new_folder
from windagent.errors import ConfigError


def write_folder(path, text, *, fail=False):
    with new_folder(path, holding=["index", "*.part"]) as draft:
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


@pytest.mark.parametrize("beside", ["index", "1.part"])
def test_a_folder_with_other_things_is_never_replaced(tmp_path, beside):
    (tmp_path / beside).write_text("ours, or a namesake")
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


@pytest.mark.parametrize("name", ["file", "file/out", "x" * 300])
def test_an_unwritable_folder_is_refused_ahead_of_the_work(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(ConfigError, match="cannot write"):
        check_replaceable(tmp_path / name, holding=["index"])


def test_a_link_is_written_through_and_a_pipe_is_left_alone(tmp_path):
    (tmp_path / "link").symlink_to("table.csv")
    with new_file(tmp_path / "link") as draft:
        draft.write_text("whole")
    assert (tmp_path / "table.csv").read_text() == "whole"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ConfigError, match="name a file"), new_file(tmp_path / "pipe"):
        pass
