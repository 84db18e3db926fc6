"""A script writes nothing that stays. Each one here aims at a temporary folder of the test's own."""

import os
import subprocess
import sys
import tempfile

import pytest

from islanding.records.errors import InputError
from islanding.simulator.opendss.engine import process
from islanding.simulator.opendss.importer import import_feeder

CIRCUIT = """
new circuit.t basekv=12.47 bus1=s
new line.l bus1=s bus2=a length=1 units=km
new load.l bus1=a kv=12.47 kw=500
new energymeter.m element=line.l
solve
"""
SHAPE = "new loadshape.{} npts=2 interval=1 mult=[1 .5] action=dblsave"
WRITERS = [
    '"export" voltages {target}/v.csv',
    "(exp) voltages v.csv",
    "=export voltages {target}/v.csv",
    "var @verb=export\n@verb voltages {target}/v.csv",
    "'save' circuit dir={target}/saved",
    "solve datapath={target}\n" + SHAPE.format("s"),
    "set bus=a {target}\n" + SHAPE.format("s"),
    'set "datap"={target}/new\n' + SHAPE.format("s"),
    "cd {target}\n" + SHAPE.format("s"),
    "set case=../made demandinterval=yes\nreset meters\nsolve",
]


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Work, and keep the scratch folder, within `tmp_path`. Return what lists the files there."""
    for name in ("work", "temporary", "target"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return lambda: sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*"))


def written(folder, lines):
    (folder / "m.dss").write_text(CIRCUIT + lines.format(target=folder / "target"))
    return folder / "m.dss"


@pytest.fixture(scope="module")
def landlock(tmp_path_factory):
    folder = tmp_path_factory.mktemp("landlock")
    probe = f"import {process.confine.__module__} as c; exit(not c.confine({str(folder)!r}))"
    if subprocess.run([sys.executable, "-c", probe]).returncode:
        pytest.skip("this system has no Landlock")


@pytest.mark.parametrize("lines", WRITERS)
def test_a_script_that_writes_is_imported_and_leaves_nothing(tmp_path, files, lines):
    master = written(tmp_path, lines)
    before = files()
    assert import_feeder(master).worst_error_pu < 1e-4
    assert files() == before


def test_the_system_stops_a_write_that_the_filter_lets_through(tmp_path, files, landlock):
    """OpenDSS names a shape's file after it."""
    master = written(tmp_path, SHAPE.format("../../target/kept"))
    (tmp_path / "target" / "kept_P.dbl").write_text("mine")
    before = files()
    with pytest.raises(InputError, match=r"m\.dss.*outside the import.*line: 7"):
        import_feeder(master)
    assert files() == before and (tmp_path / "target" / "kept_P.dbl").read_text() == "mine"


def test_a_crash_leaves_nothing_and_the_next_import_works(tmp_path, files):
    master = written(tmp_path, "")
    before = files()
    with pytest.raises(InputError, match="crashes"), process.EngineProcess(master) as engine:
        engine._call(os._exit, 1)
    assert files() == before
    assert import_feeder(master).feeder.name == "t"


def test_options_beside_a_skipped_one_still_act(tmp_path, files):
    feeder = import_feeder(written(tmp_path, "set datapath={target} casename=x loadmult=(4 2 /) ! twice")).feeder
    assert feeder.loads[0].kw == pytest.approx(1000)


def test_variables_stand_for_files_and_values(tmp_path, files):
    (tmp_path / "more.dss").write_text("new load.m bus1=a kv=12.47 kw=@kw")
    lines = "var @file=more @kw=70 @times=2\nredirect @file.dss\nset loadmult=@times"
    assert import_feeder(written(tmp_path, lines)).feeder.loads[1].kw == pytest.approx(140)


def test_without_landlock_the_filter_holds_and_other_changes_are_reported(tmp_path, files):
    """This is the way of Windows and macOS."""
    master = written(tmp_path, "\n".join(WRITERS))
    before = files()
    probe = f"""
from pathlib import Path
from islanding.simulator.opendss.engine import process
process._CAN_FORK = False
with process.EngineProcess(Path({str(master)!r})) as engine:
    engine.solved()
    Path("stray.csv").touch()
Path({str(master)!r}).write_text({CIRCUIT + SHAPE.format("../../target/s")!r})
with process.EngineProcess(Path({str(master)!r})) as engine:
    engine.solved()
"""
    environment = os.environ | {"TMPDIR": str(tmp_path / "temporary")}
    errors = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, env=environment).stderr
    assert "changed while OpenDSS ran" in errors and "stray.csv" in errors
    assert "line 7: OpenDSS names its files after" in errors
    assert files() == sorted([*before, "work/stray.csv"])
