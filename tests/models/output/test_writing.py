"""A file appears whole or not at all."""

import os

import pytest

from censmix.models.output.writing import replacing


@pytest.mark.parametrize("problem", [OSError(28, "full"), ValueError(), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, problem):
    def write():
        with replacing(tmp_path / "x") as draft:
            draft.write_text("half")
            raise problem

    (tmp_path / "x").write_text("old")
    with pytest.raises(type(problem)):
        write()
    assert (os.listdir(tmp_path), (tmp_path / "x").read_text()) == (["x"], "old")


def test_an_error_names_the_file_and_never_the_draft(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError) as caught, replacing(tmp_path / "file" / "x"):
        pass
    assert caught.value.filename == str(tmp_path / "file" / "x")


@pytest.mark.parametrize(("path", "written"), [("~/x", "home/x"), ("~draft.html", "~draft.html")])
def test_a_tilde_is_the_home_folder_unless_it_starts_a_name(tmp_path, monkeypatch, path, written):
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    with replacing(path) as draft:
        draft.write_text("new")
    assert (tmp_path / written).read_text() == "new"
