"""What DVC calls up to date is what a forced run would give."""

import json
import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from helpers import DATA, LAYERS, ROOT, edit_params, run
from islanding.models import shipped
from islanding.pipeline.dvc.pipeline_files import outputs_of, upgrade_pipeline_files
from islanding.pipeline.dvc.scaffold import init_project
from islanding.pipeline.dvc.stamps import write_stamps
from islanding.pipeline.project.params import load_params
from islanding.pipeline.project.paths import Project
from islanding.pipeline.project.software import libraries, stage_code
from islanding.pipeline.project.software.stage_code import is_code, shipped_stages
from islanding.pipeline.workers.launch import STAGES
from islanding.records.errors import InputError, command_line
from stage_imports import reachable, unlisted

SOURCE = [*LAYERS, "data/feeders"]


@pytest.fixture
def project(tmp_path):
    init_project(tmp_path / "project")
    return tmp_path / "project"


@pytest.fixture
def source(tmp_path):
    """A copy of the package."""
    for name in SOURCE:
        shutil.copytree(ROOT / name, tmp_path / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("__init__.py", "__init__.pyi", "package_data.py", "dvc.yaml", "params.yaml", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def stamps(project):
    write_stamps(Project(project), load_params(project / "params.yaml"))
    return {path.stem: path.read_text() for path in (project / "data/stamps").iterdir()}


def changed(before, after):
    return {name for name in before if before[name] != after[name]}


def append(path, text):
    path.write_text(path.read_text() + text)


@pytest.mark.parametrize("stage", [name for name in STAGES if name not in ("check", "ship")])
def test_a_stage_lists_all_that_it_can_import(stage):
    listed = shipped_stages()[stage]["deps"]
    assert unlisted(reachable(stage), listed) == []
    assert f"data/stamps/{stage}.txt" in listed
    assert all((ROOT / path).exists() for path in filter(is_code, listed))


def test_no_stage_writes_what_is_published():
    outputs = [path for stage in shipped_stages().values() for path in outputs_of(stage)]
    assert len(outputs) > 20
    assert not [path for path in outputs if path.startswith(("data/shipped", "benchmarks"))]


def test_an_upgrade_stales_the_stages_whose_code_it_changes(project, source, monkeypatch):
    before = stamps(project)
    monkeypatch.setattr(stage_code, "PACKAGE_ROOT", source)
    for path in source.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert stamps(project) == before
    append(source / "models/damicore/fast_newman.py", "RELEASE = 2\n")
    assert {"train", "evidence"} <= changed(before, stamps(project)) <= set(before) - {"simulate", "features"}
    append(source / "simulator/devices/machine.py", "RELEASE = 2\n")
    assert "simulate" in changed(before, stamps(project))


def test_an_upgrade_of_words_alone_stales_only_what_copies_the_source(project, source, monkeypatch):
    before = stamps(project)
    monkeypatch.setattr(stage_code, "PACKAGE_ROOT", source)
    for name in ("simulator/devices/machine.py", "features/indices.py", "datasets/events.py", "pipeline/cli.py"):
        text = (source / name).read_text().replace('"""', '"""Other words. ', 1)
        text = re.sub(r"(?m)^(def .*:)$", r'\1  # A remark.\n    """More words."""', text)
        (source / name).write_text(f"# A new release.\n{text}")
    append(source / "data/feeders/gomes.yaml", "# A remark.\n")
    append(source / "relay/c/src/isl_filters.c", "/* A remark. */\n")
    (source / "__init__.py").write_text(
        re.sub('__version__ = ".*"', '__version__ = "9"', (ROOT / "__init__.py").read_text())
    )
    assert changed(before, stamps(project)) == {"export", "track"}


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("data/feeders/gomes.yaml", "inertia_s: 2", "inertia_s: 3"),
        ("simulator/feeder/drawn/names.py", '= "drawn"', '= "other"'),
    ],
)
def test_a_value_or_a_string_is_more_than_words(project, source, monkeypatch, name, old, new):
    before = stamps(project)
    monkeypatch.setattr(stage_code, "PACKAGE_ROOT", source)
    (source / name).write_text((ROOT / name).read_text().replace(old, new, 1))
    assert "simulate" in changed(before, stamps(project))


@pytest.mark.parametrize(
    ("library", "stale", "current"),
    [
        ("scikit-learn", {"train"}, {"simulate"}),
        ("cmaes", {"train", "stress"}, {"simulate", "features"}),
        ("llvmlite", {"simulate"}, {"features"}),
        ("pyarrow", {"simulate", "features", "recordings"}, set()),
        ("h5py", {"recordings"}, {"simulate"}),
        ("pillow", {"score"}, {"simulate"}),
        ("islanding", {"train", "export"}, {"simulate", "features"}),
        ("rich", set(), set(STAGES)),
    ],
)
def test_another_release_of_a_library_stales_the_stages_that_use_it(project, monkeypatch, library, stale, current):
    before, version = stamps(project), libraries._version_of
    monkeypatch.setattr(libraries, "_version_of", lambda name: "99" if name == library else version(name))
    assert stale <= changed(before, stamps(project)) <= set(before) - current


def test_every_library_in_a_stamp_is_named_as_it_is_installed(project):
    assert not [text for text in stamps(project).values() if " absent" in text]


def test_another_order_of_shares_stales_the_events(project):
    before = stamps(project)
    edit_params(project, lambda params: params["simulate"]["kinds"].move_to_end("island"))
    assert {"simulate"} <= changed(before, stamps(project)) <= set(before) - {"train"}


def test_a_file_that_a_parameter_names_is_watched(project):
    edit_params(project, lambda params: params["transition"]["load"].update(data="../load.csv"))
    (project.parent / "load.csv").write_text("1\n")
    before = stamps(project)
    append(project.parent / "load.csv", "2\n")
    assert changed(before, stamps(project)) == {"transition"}


def test_another_shipped_model_stales_the_results_that_use_it(project, source, monkeypatch):
    before = stamps(project), stamps(source)
    (source / "data/shipped").mkdir()
    (source / "data/shipped/recommended.json").write_text("another")
    monkeypatch.setattr(shipped, "PACKAGE_ROOT", source)
    for old, folder in zip(before, (project, source), strict=True):
        assert changed(old, stamps(folder)) == {"train", "typetest", "score", "evidence", "report", "export", "track"}


def test_a_copy_of_the_source_runs_its_own_code_on_every_worker(source):
    """So does the snapshot in which DVC runs a clone's experiment."""
    (source / "pipeline/stages/features.py").write_text(
        "from ..workers.parallel import map_shards\n"
        "def where():\n"
        "    from ...records import errors\n"
        "    return errors.__file__\n"
        "def run(project, params):\n"
        "    print(*map_shards(where, [(), ()], params.compute.but(workers=2), ''), sep='\\n')\n"
    )
    printed = run("islanding", "stage", "features", cwd=source).stdout
    assert printed.splitlines() == [str(source / "records/errors.py")] * 2


def test_git_on_windows_leaves_the_bytes_alone(project, tmp_path):
    assert (project / ".gitattributes").read_text() == (ROOT / ".gitattributes").read_text()
    (project / "data/recordings/relay.cfg").write_bytes(b"written,by\r\na relay\r\n")
    run("git", "-c", "core.autocrlf=true", "add", "-A", cwd=project)
    run("git", "commit", "-m", "Start", cwd=project)
    run("git", "clone", "-c", "core.autocrlf=true", project, tmp_path / "clone")
    for name in run("git", "ls-files", cwd=project).stdout.splitlines():
        assert (tmp_path / "clone" / name).read_bytes() == (project / name).read_bytes(), name


def test_the_first_releases_project_gets_the_dependencies_and_keeps_its_own(project):
    new = YAML(typ="safe").load(project / "dvc.yaml")["stages"]
    old = (DATA / "dvc-format-1.yaml").read_text()
    own = "  mine:  # the user's\n    cmd: echo\n    deps: [data/models]\n\nplots:"
    (project / "dvc.yaml").write_text(old.replace("\nplots:", own))
    upgrade_pipeline_files(Project(project))
    text = (project / "dvc.yaml").read_text()
    stages = YAML(typ="safe").load(text)["stages"]
    assert stages.pop("mine") == {"cmd": "echo", "deps": ["data/models"]}
    assert "# the user's" in text
    for name, stage in stages.items():
        assert set(new[name]["deps"]) - set(stage["deps"]) <= {"reports/typetest.json", "reports/stress.json"}
        assert set(new[name].get("params", ())) <= set(stage.get("params", ()))
        assert stage.get("always_changed") == new[name].get("always_changed")
    assert "reports/typetest.json" not in text
    status = json.loads(run("dvc", "status", "--json", cwd=project).stdout)
    assert "always changed" in status["check"]
    upgrade_pipeline_files(Project(project))
    assert (project / "dvc.yaml").read_text() == text


def test_a_newer_releases_project_is_refused(project):
    text = (project / "dvc.yaml").read_text()
    (project / "dvc.yaml").write_text(text.replace("format_version: 3", "format_version: 99"))
    with pytest.raises(InputError, match="Upgrade islanding"):
        upgrade_pipeline_files(Project(project))


@given(st.lists(st.text("aŁ #,'\"$`\\!%&;*~()\n", max_size=6), min_size=1, max_size=4))
def test_a_printed_command_gives_the_shell_its_words(words):
    printed = subprocess.run(["sh", "-c", "printf '%s\\0' " + command_line(words)], capture_output=True, check=True)
    assert printed.stdout.decode().split("\0")[:-1] == words


def test_ordinary_words_are_quoted_as_cmd_needs():
    assert command_line(["replay", "my records/a.cfg", "#1,#2,#3"]) == 'replay "my records/a.cfg" "#1,#2,#3"'
