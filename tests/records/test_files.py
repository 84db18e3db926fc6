import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

from islanding.records import files
from islanding.records.channels.resampling import regularise
from islanding.records.files import atomic_path, write_rows, write_text


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(RuntimeError), atomic_path(tmp_path / "a.txt") as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


#: Replaces a folder, and dies without tidying at the given one of its changes to the disk.
DYING_WRITER = """
import itertools, os, pathlib, runpy, sys
files, steps = runpy.run_path(sys.argv[1]), itertools.count()
def die(event, _):
    if event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir") and next(steps) == int(sys.argv[3]):
        os._exit(9)
sys.addaudithook(die)
with files["atomic_path"](pathlib.Path(sys.argv[2])) as scratch:
    scratch.mkdir()
    for name in "ab":
        (scratch / name).write_text("new")
"""


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_kill_at_any_step_leaves_the_old_folder_or_the_new_one_whole(tmp_path):
    found = set()
    for step in itertools.count():
        folder = tmp_path / str(step) / "plots [1].v2"
        for name in "ab":
            write_text(folder / name, "old")
        writer = subprocess.run([sys.executable, "-IS", "-c", DYING_WRITER, files.__file__, folder, str(step)])
        assert writer.returncode in (0, 9)
        was_between_names = not folder.exists()
        with pytest.raises(RuntimeError), atomic_path(folder):
            raise RuntimeError
        assert list(folder.parent.iterdir()) == [folder]
        assert contents(folder) in ({"a": "old", "b": "old"}, {"a": "new", "b": "new"})
        found.add((was_between_names, contents(folder)["a"]))
        if not writer.returncode:
            break
    assert found == {(False, "old"), (True, "old"), (False, "new")}


def test_a_folder_that_cannot_take_its_place_leaves_the_old_one(tmp_path, monkeypatch):
    folder, rename = tmp_path / "plots", os.rename
    write_text(folder / "a", "old")

    def refuse_the_new(source, target):
        if ".partial" in str(source):
            raise PermissionError
        rename(source, target)

    monkeypatch.setattr(os, "rename", refuse_the_new)
    with pytest.raises(PermissionError), atomic_path(folder) as scratch:
        write_text(scratch / "a", "new")
    assert (list(tmp_path.iterdir()), contents(folder)) == ([folder], {"a": "old"})


def test_only_the_scratch_of_a_writer_that_has_ended_is_removed(tmp_path):
    kept = {f".a.{os.getppid()}.partial.txt", ".a.notes.txt", f".b.{os.getpid()}.partial.txt"}
    for name in (*kept, ".a.999999999.partial.txt"):
        (tmp_path / name).touch()
    write_text(tmp_path / "a.txt", "new")
    assert contents(tmp_path).keys() == {*kept, "a.txt"}


def test_text_cannot_become_a_formula(tmp_path):
    write_rows(tmp_path / "a.csv", [["=1+1", -2.5, float("nan")]])
    assert (tmp_path / "a.csv").read_text() == "'=1+1,-2.5,\n"


@pytest.mark.parametrize("rate_hz", [3840, 7680])
def test_ten_minutes_of_even_times_are_not_resampled(rate_hz):
    values = np.zeros((600 * rate_hz, 1), np.float32)
    even, found_hz, notes = regularise(np.arange(len(values)) / rate_hz, values)
    assert (even is values, found_hz, notes) == (True, rate_hz, [])
