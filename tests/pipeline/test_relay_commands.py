"""`relay`, `grid_code` and `--settings` on the command line, outside a project and in an older one."""

import io
import json
import shutil
import zipfile

import pandas as pd
import pytest
from waves import injected

import islanding
from helpers import DATA, DEFAULT, edit_params, run
from islanding.datasets.shards import unpack
from islanding.models.shipped import shipped_relay
from islanding.pipeline.study_runs import trial
from islanding.records.errors import InputError
from islanding.records.io import write_record
from islanding.relay import load_model
from islanding.simulator.feeder.files import Feeders, load_feeder
from islanding.simulator.solver.simulation import SimulationError
from islanding.studies.trial import worker
from islanding.studies.trial.study import plan_trial

SITE = "code: ieee1547-ii\nelements:\n  27-1: {pickup: 0.95, clearing_s: 0.5}\n"


def exported(folder, *flags):
    result = run("islanding", "export", *flags, cwd=folder)
    [wheel] = (folder / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        model = load_model(archive.extract("islanding_relay/model.json", folder))
        return model, archive.read("islanding_relay/MODEL_CARD.md").decode(), result.stderr


def test_a_bare_export_is_the_relay_and_a_detector_alone_gets_a_warning(tmp_path):
    model, card, said = exported(tmp_path)
    assert (model.name, model.detector.detector.kind) == ("relay", "network")
    assert [each.code for each in model.detector.settings] == ["ieee1547-iii", "g99-hv"]
    assert "On the test split" in card
    assert "no complete relay" not in said
    model, card, said = exported(tmp_path, "--detector", "recommended")
    assert model.detector.kind == "network"
    assert "recommended alone is no complete relay" in said


def test_settings_put_any_detectors_inside_the_users_protection(tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    model, card, said = exported(tmp_path, "--detector", "rocof_1", "--detector", "relay", "--settings", "site.yaml")
    assert [member.kind for member in model.detector.detector.members] == ["rocof", "network"]
    assert [each.code for each in model.detector.settings] == ["ieee1547-ii"]
    assert "| 27-1 | undervoltage | 0.95 pu | 0.4 | 0.5 | always |" in card
    assert said.count("allows 0 to 0.88") == 1


def test_the_users_own_relay_runs_alone(tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    write_record(tmp_path / "sag.cfg", injected({"s": 0.5}, {"s": 1, "v": 0.9}))
    replay = ["islanding", "replay", "sag.cfg", "--detector", "grid_code", "--json"]
    assert json.loads(run(*replay, cwd=tmp_path).stdout)[0]["trip_s"] is None
    [row] = json.loads(run(*replay, "--settings", "site.yaml", cwd=tmp_path).stdout)
    assert row["trip_s"] == pytest.approx(0.5 + 0.5 - 0.05 - 0.02, abs=0.02)
    assert "settings are for g99-hv at 50 Hz" in run(*replay, "--settings", "g99-hv", cwd=tmp_path, ok=False).stderr


def test_python_replays_a_dead_bus_on_the_relay_from_a_file_and_from_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = injected({"s": 2.2, "v": 0})
    write_record(tmp_path / "dead.cfg", record)
    assert 1.9 < islanding.replay("dead.cfg", "grid_code") == islanding.replay(record, "grid_code") < 2


def test_an_older_project_exports_its_detector_alone_and_can_name_the_relay(tmp_path):
    run("islanding", "init", tmp_path / "old")
    shutil.copyfile(DATA / "params-format-1.yaml", tmp_path / "old/params.yaml")
    assert exported(tmp_path / "old")[0].name == "recommended"
    assert exported(tmp_path / "old", "--detector", "relay")[0].detector.kind == "protection"


def test_a_trial_with_settings_keeps_to_their_frequency(tmp_path):
    run("islanding", "init", tmp_path / "project")
    edit_params(tmp_path / "project", lambda params: params["compute"].update(workers=1))
    flags = ["--events", "30", "--detector", "grid_code", "--detector", "rocof_1", "--settings", "g99-hv", "--json"]
    scores = json.loads(run("islanding", "trial", *flags, cwd=tmp_path / "project").stdout)
    assert scores["grid_code"]["required_trips"] == scores["rocof_1"]["required_trips"]
    assert scores["grid_code"]["security"] > scores["rocof_1"]["security"]
    assert "gomes" not in (tmp_path / "project/reports/trial/breakdown.csv").read_text()


def test_an_event_that_diverges_stops_no_trial_unless_many_do(monkeypatch):
    settings = DEFAULT.simulate.but(events=3)
    slots, finish = plan_trial(settings), worker.EventRun.finish

    def diverge(event):
        if event._slot.event == worker.FIRST_EVENT + 1:
            raise SimulationError("It diverged.")
        return finish(event)

    monkeypatch.setattr(worker.EventRun, "finish", diverge)
    feeders = Feeders({name: load_feeder(name) for name in settings.feeder_files})
    packed = worker.run_shard(slots, feeders, settings, [shipped_relay()])
    table = pd.DataFrame([row for (row,) in unpack(io.BytesIO(packed))])
    assert table["unsolved"].notna().tolist() == [False, True, False]
    with pytest.raises(InputError, match=r"1 of 3 events could not be simulated\. It diverged"):
        trial._without_unsolved(table)
    assert len(trial._without_unsolved(table.iloc[[1, *[0] * 100]].reset_index(drop=True))) == 100
