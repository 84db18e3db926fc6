"""What is too large for the program or the disk is refused before any work."""

import json
import os
import shutil
from types import SimpleNamespace

import pytest

from helpers import DEFAULT, PARAMS
from islanding.models.settings import parse_recipe
from islanding.pipeline.dvc.scaffold import init_project
from islanding.pipeline.project.disk_space import check_room_for_events, dataset_bytes
from islanding.pipeline.project.paths import Project
from islanding.pipeline.stages import check, simulate
from islanding.pipeline.study_runs.trial import run_trial
from islanding.records.errors import InputError
from islanding.records.files import write_text
from islanding.simulator.feeder.files import load_feeder
from islanding.simulator.limits import MAX_YAML_BYTES
from islanding.simulator.schema import validate


@pytest.fixture
def project(tmp_path):
    init_project(tmp_path)
    return Project(tmp_path)


def leave_free(monkeypatch, size_bytes):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=size_bytes))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"events": 1_000_000_000}, r"simulate\.events: .* 2000000, not 1000000000"),
        ({"event_time_s": [0.5, 1e6]}, "event_time_s .* the limit is 600 s"),
        ({"feeders": ["gomes"] * 100_001}, r"simulate\.feeders has over 100,000 entries"),
    ],
)
def test_a_setting_past_its_limit_is_named(change, message):
    content = DEFAULT.model_dump()
    content["simulate"] |= change
    with pytest.raises(InputError, match=message):
        validate(type(DEFAULT), content, "params.yaml")


def test_too_many_combinations_are_not_built():
    values = [0.001 * n for n in range(1, 1001)]
    tune = dict.fromkeys(("threshold_hz_s", "delay_s", "window_s"), values)
    with pytest.raises(InputError, match="1,000,000,000 combinations"):
        parse_recipe({"kind": "rocof", "tune": tune}, "mine")


def test_a_huge_file_and_a_small_one_of_huge_aliases_are_refused(tmp_path):
    path = tmp_path / "feeder.yaml"
    path.write_text("k0: &k0 [1]\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n}, ' * 10}]\n" for n in range(12)))
    with pytest.raises(InputError, match="aliases stand for over"):
        load_feeder(path)
    with path.open("r+b") as stream:
        stream.truncate(MAX_YAML_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 128 MiB"):
        load_feeder(path)


def test_the_estimate_is_what_the_benchmark_takes():
    """`du` gave 828,980 KiB of events and 833,660 KiB of features."""
    assert dataset_bytes(PARAMS.simulate) == pytest.approx((828_980 + 833_660) * 1024, rel=0.05)


@pytest.mark.parametrize("run", [check.run, simulate.run, lambda *both: run_trial(*both, [], 54_000)])
def test_a_run_that_will_not_fit_writes_nothing(project, monkeypatch, run):
    leave_free(monkeypatch, 50e6)
    before = set(project.root.rglob("*"))
    with pytest.raises(InputError, match=r"events.* need about \d+ MB more of the disk, and 50 MB is free\. Lower"):
        run(project, DEFAULT)
    assert set(project.root.rglob("*")) == before


def test_a_linked_cache_and_finished_shards_need_no_room(project, monkeypatch, caplog):
    size_bytes = dataset_bytes(DEFAULT.simulate)
    leave_free(monkeypatch, 1.2 * size_bytes)
    with pytest.raises(InputError, match=r"cache\.type"):
        check_room_for_events(project, DEFAULT.simulate)
    write_text(project.root / ".dvc/config.local", '[cache]\n    type = "reflink,hardlink"\n')
    check_room_for_events(project, DEFAULT.simulate)
    assert "training a network needs" in caplog.text
    leave_free(monkeypatch, 0.6 * size_bytes)
    write_text(shard := project.root / "data/.events.unfinished-0/shard-00000.npz", "")
    os.truncate(shard, round(size_bytes / 2))
    check_room_for_events(project, DEFAULT.simulate)


def test_a_project_that_has_its_events_runs_on_a_full_disk(project, monkeypatch):
    leave_free(monkeypatch, 0)
    write_text(project.events / "manifest.json", json.dumps({"settings": DEFAULT.simulate.model_dump(mode="json")}))
    check.run(project, DEFAULT)
    assert project.checked.is_file()
