"""Own detectors and `import islanding` in one small project, whose stages run in this process."""

import json
import pickle
import runpy
import shutil
import sys
import zipfile
from contextlib import chdir
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from sklearn.ensemble import HistGradientBoostingClassifier

import islanding
from helpers import ROOT, edit_params, run
from islanding.pipeline.commands.detectors import export
from islanding.pipeline.detectors.catalog import find_models
from islanding.pipeline.detectors.custom import refitting
from islanding.pipeline.dvc.scaffold import init_project
from islanding.pipeline.project.params import load_params
from islanding.pipeline.project.paths import Project
from islanding.records.errors import InputError
from islanding.relay.model_file import load_model
from islanding.relay.stream import Relay
from islanding.studies.typetest import suite

BOOSTING = {"max_iter": 8, "max_depth": 3, "max_bins": 16}
OWN = {
    "boosted": {
        "kind": "sklearn",
        "estimator": "sklearn.ensemble.HistGradientBoostingClassifier",
        "params": BOOSTING,
        "frames": 1500,
    },
    "bayes": {"kind": "sklearn", "estimator": "sklearn.naive_bayes.GaussianNB", "inputs": "indices", "frames": 1500},
    "wavelet": {"kind": "python", "file": "wavelet.py", "class": "WaveletTree", "inputs": "waveforms"},
    "drift": {"kind": "python", "file": "frequency_drift.py", "class": "FrequencyDrift"},
}


def shrink(params):
    params["compute"]["workers"] = 1
    params["simulate"].update(events=50, seed=2016, feeders=["gomes"], drawn_feeders=None)
    params["simulate"]["splits"] = {"train": 0.6, "validation": 0.14, "test": 0.26}
    params["simulate"]["kinds"] = {"island": 0.45, "load_switch": 0.25, "quiet": 0.2, "open_phase": 0.1}
    params["security_target"] = 0.7
    params["detectors"] = {"rocof_1": params["detectors"]["rocof_1"], **OWN}
    params["evidence"].update(detector="drift", ambient_s=0)
    params["export"]["detector"] = "boosted"


def stages(folder, *names):
    for name in names:
        import_module(f"islanding.pipeline.stages.{name}").run(Project(folder), load_params(folder / "params.yaml"))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    init_project(folder := tmp_path_factory.mktemp("own") / "my project")
    edit_params(folder, shrink)
    for name in ("wavelet.py", "frequency_drift.py"):
        shutil.copy(ROOT / "examples" / name, folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", list(sys.path))
        patch.setattr(suite, "TYPE_TESTS", suite.TYPE_TESTS[:1])
        patch.setattr(suite, "ISLAND_TESTS", suite.ISLAND_TESTS[:1])
        patch.setattr(suite, "element_tests", lambda _: [])
        stages(folder, "check", "simulate", "features", "recordings", "train", "typetest", "score", "export")
        yield folder


@pytest.fixture
def copy(project, tmp_path):
    return shutil.copytree(project, tmp_path / "copy")


def metrics_of(project):
    return json.loads((project / "reports/metrics.json").read_text())


def test_each_is_scored_type_tested_reported_and_tracked(project):
    stages(project, "evidence", "report")
    run("islanding", "stage", "track", cwd=project)
    client = MlflowClient(f"sqlite:///{project / 'mlflow.db'}")
    runs = client.search_runs([client.get_experiment_by_name("islanding").experiment_id])
    logged = {each.data.tags.get("detector"): each.data.metrics for each in runs}
    for name in OWN:
        figures = metrics_of(project)[name]
        assert figures["events"].startswith("custom-") and figures["open_phases"]
        assert logged[name]["dependability"] == figures["dependability"] > 0
        assert logged[name]["typetest_total"] == 1
        assert name in (project / "reports/report.html").read_text(encoding="utf-8")
    assert [model.name for model in client.search_registered_models()] == ["boosted"]
    assert not [path for path in project.rglob("*") if path.suffix in (".pkl", ".pickle", ".joblib")]


def test_a_replay_trips_as_the_scoring_did(project):
    test, trips = islanding.load_split("test", project=project), pd.read_csv(project / "reports/trips.csv")
    pairs = [(row, record) for row, record in enumerate(test.records()) if row < 4]
    for name in OWN:
        replayed = [islanding.replay(record, name, project=project) for _, record in pairs]
        replayed = pd.Series(replayed, dtype=float).mask(lambda trip_s: trip_s > trips.get("ended_s", np.inf)[:4])
        np.testing.assert_allclose(replayed, trips[f"{name}_trip_s"][:4], atol=1e-6)


def test_the_wheel_scores_as_sklearn_does_on_the_projects_arrays(project, tmp_path):
    x, y, _ = islanding.load_split("train", project=project).to_arrays(frames=1500)
    estimator = HistGradientBoostingClassifier(**BOOSTING, random_state=0).fit(x, y)
    np.save(tmp_path / "x.npy", x.astype(np.float32))
    [wheel] = (project / "dist").glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    script = (
        "import sys; sys.modules['sklearn'] = sys.modules['islanding'] = None; import islanding_relay, numpy;"
        "relay = islanding_relay.Relay(nominal_hz=50, kv=1, mva=1, sample_rate_hz=1000);"
        "print(*relay.detector.scores_of_rows(numpy.load('x.npy')))"
    )
    scores = np.array(run(sys.executable, "-c", script, cwd=tmp_path).stdout.split(), float)
    np.testing.assert_allclose(scores, estimator.decision_function(x), atol=1e-12)


@pytest.mark.parametrize("target", ["wheel", "c"])
def test_export_says_why_code_cannot_ship(project, target, tmp_path):
    for names, words in ((["bayes"], "GaussianNB needs its library"), (["rocof_1", "drift"], "is Python code")):
        with chdir(project), pytest.raises(InputError, match=f"cannot ship: .*{words}"):
            export(names, target=target, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("section", "words"), [("export", "cannot ship"), ("evidence", "reads waveforms")])
def test_check_refuses_a_stage_that_would_fail(copy, section, words):
    edit_params(copy, lambda params: params[section].update(detector="wavelet"))
    with pytest.raises(InputError, match=words):
        stages(copy, "check")


def test_a_model_file_runs_no_code(copy):
    (copy / "frequency_drift.py").write_text(f"open({str(copy / 'ran')!r}, 'w')")
    path = copy / "data/models/drift.json"
    with pytest.raises(InputError, match="never runs code"):
        islanding.replay(next(islanding.load_split("test", 1, project=copy).records()), path, project=copy)
    with pytest.raises(InputError, match="never runs code"):
        Relay(load_model(path), nominal_hz=50, kv=1, mva=1, sample_rate_hz=1000)
    assert {model.name for model in find_models(Project(copy))} == {"rocof_1", "boosted", "recommended"}
    # Under a name whose recipe is not its own, it is stale.
    shutil.copy(path, copy / "data/models/boosted.json")
    with pytest.raises(InputError, match="Run 'dvc repro'"):
        islanding.score("boosted", project=copy)
    assert not (copy / "ran").exists()


def test_an_edit_stales_and_trains_only_its_detector(copy, capsys):
    before = {path.name: path.read_text() for path in (copy / "data/stamps").iterdir()}
    path = copy / "frequency_drift.py"
    path.write_text(path.read_text().replace("= 0.1", "= 0.3"))
    with pytest.raises(InputError, match="Run 'dvc repro'"):
        islanding.score("drift", project=copy)
    stages(copy, "check", "train")
    assert [name for name, text in before.items() if (copy / "data/stamps" / name).read_text() != text] == ["train.txt"]
    assert "Training: drift. Unchanged: 4." in capsys.readouterr().err


def test_a_fit_that_does_not_repeat_is_refused(copy):
    path = copy / "frequency_drift.py"
    path.write_text(path.read_text() + "\n    def fit(self, events):\n        self.lag_s = float(open('lag').read())\n")
    with chdir(copy):
        (copy / "lag").write_text("0.1")
        stages(copy, "train")
        (copy / "lag").write_text("0.5")
        with pytest.raises(InputError, match="gives other scores"):
            islanding.score("drift")


def test_a_worker_is_sent_none_of_the_users_objects(project):
    model = refitting.open_model(Project(project), "bayes")
    frames = islanding.load_split("test", 1, project=project).frames[0]
    scores, sent = model.detector.scores(frames), pickle.dumps(model.detector)
    assert b"theta_" not in sent
    refitting._fit_again.cache_clear()
    np.testing.assert_array_equal(pickle.loads(sent).scores(frames), scores)


def test_score_gives_the_pipelines_figures(project):
    drift = runpy.run_path(str(ROOT / "examples/frequency_drift.py"))["FrequencyDrift"]()
    found = {
        "boosted": islanding.score(HistGradientBoostingClassifier(**BOOSTING), project=project, frames=1500),
        "drift": islanding.score(drift, project=project),
        "wavelet": islanding.score("wavelet", project=project),
    }
    for name, figures in found.items():
        assert figures.items() <= metrics_of(project)[name].items()


def test_a_split_as_a_table_agrees_with_its_waveforms(project):
    split = islanding.load_split("train", 6, project=project)
    table, measured = split.to_frame(), islanding.measure(next(split.records()))
    own = table[table["row"] == 0]
    np.testing.assert_array_equal(own["rocof_hz_s"], measured["rocof_hz_s"][: len(own)])
    assert table.groupby("row")["is_island"].any().tolist() == split.table["island_s"].notna().tolist()
    x, y, groups = split.to_arrays(["voltage_pu"], frames=120)
    assert x.shape == (120, 1) and set(x[:, 0]) <= set(table["voltage_pu"].astype(float))
    assert set(groups[y]) == set(np.flatnonzero(split.table["island_s"].notna()))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: islanding.load_split("tset"), "Did you mean 'test'"),
        (lambda: islanding.load_split("test", project="absent"), "is no project"),
        (lambda: islanding.score(HistGradientBoostingClassifier), "instance"),
        (lambda: islanding.score("rocof_1", inputs="indices"), "takes no inputs"),
        (lambda: islanding.simulate("gomes", "islnd"), "^event: .*Did you mean 'island'"),
        (lambda: islanding.replay(np.zeros((9, 6)), "rocof_1"), "is no record"),
    ],
)
def test_a_wrong_call_is_explained(project, call, words):
    with chdir(project), pytest.raises(islanding.InputError, match=words):
        call()


@pytest.mark.parametrize(
    ("name", "words"),
    [("simulate_and_replay", "rocof_1 trips at 0.7"), ("load_a_split", ", 193)"), ("score_an_estimator", "custom-")],
)
def test_the_examples_run(copy, name, words, capsys):
    with chdir(copy):
        runpy.run_path(str(ROOT / f"examples/{name}.py"))
    assert words in capsys.readouterr().out


def test_a_detector_on_waveforms_reads_the_users_recordings(copy):
    test = islanding.load_split("test", project=copy)
    lines = ["file,kind,event_s,kv,mva"]
    for (_, event), record in zip(test.table.iterrows(), test.records(), strict=True):
        if event["kind"] in ("island", "quiet") and not any(f",{event['kind']}," in line for line in lines):
            islanding.write_record(copy / f"data/recordings/{event['event']}.cfg", record)
            lines.append(f"{event['event']}.cfg,{event['kind']},{event['event_s']},{record.kv},{record.mva}")
    (copy / "data/recordings/labels.csv").write_text("\n".join(lines))
    edit_params(copy, lambda params: params["recordings"].update(use="testing", simulated="replace"))
    stages(copy, "recordings")
    figures = islanding.score("wavelet", project=copy)
    assert (figures["islands"], figures["non_islands"]) == (1, 1)
    assert figures["events"] != test.events
