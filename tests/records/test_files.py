import pytest

from islanding.records.files import atomic_path, write_rows


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(RuntimeError), atomic_path(tmp_path / "a.txt") as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_text_cannot_become_a_formula(tmp_path):
    write_rows(tmp_path / "a.csv", [["=1+1", -2.5, float("nan")]])
    assert (tmp_path / "a.csv").read_text() == "'=1+1,-2.5,\n"
