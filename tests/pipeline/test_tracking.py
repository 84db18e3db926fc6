"""MLflow's store, when the project or the store changes under it."""

import json
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from urllib.parse import parse_qs
from urllib.request import ProxyHandler, build_opener

import mlflow
import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from mlflow.entities import LoggedModelOutput
from mlflow.exceptions import MlflowException
from mlflow.pyfunc import scoring_server

from browser import islanding_ui, unused_port
from helpers import edit_params, run, synthetic
from islanding.pipeline.dvc.scaffold import init_project
from islanding.pipeline.project.params import load_params
from islanding.pipeline.project.paths import Project
from islanding.pipeline.stages import report
from islanding.pipeline.tracking import abandoned, local_server
from islanding.pipeline.tracking.page import show_page
from islanding.pipeline.tracking.registry import promote_run
from islanding.pipeline.tracking.results import log_results
from islanding.pipeline.tracking.runs import source_tags
from islanding.pipeline.tracking.store import connect, model_of_run
from islanding.records.errors import InputError

ALIAS = "models:/islanding_relay@recommended"


def shrink(params):
    params["compute"]["workers"] = 1
    params["simulate"].update(events=40, feeders=["gomes"])
    params["reproduce"]["studies"] = []
    params["detectors"] = {"recommended": params["detectors"]["rocof_1"]}
    params["evidence"].update(ambient_s=0, unseen_feeders=False)


def track(folder):
    return "\n".join(log_results(Project(folder), load_params(folder / "params.yaml")))


def change_result(folder):
    edit_params(folder, lambda params: params.update(security_target=params["security_target"] - 0.001))


def parents(folder):
    client = connect(Project(folder))
    return client.search_runs([client.get_experiment_by_name("islanding").experiment_id], "tags.stage = 'pipeline'")


def aliased_parent(folder, name="islanding_relay"):
    client = connect(Project(folder))
    child = client.get_run(client.get_model_version_by_alias(name, "recommended").run_id)
    return child.data.tags["mlflow.parentRunId"]


def view_behind(link, folder):
    """The state that MLflow's page takes from a link."""
    route, query = link.partition("/#/")[2].split("?")
    asked = parse_qs(query)
    assert asked["workflowType"] == ["machine_learning"]
    experiment = connect(Project(folder)).get_experiment(route.removeprefix("experiments/").removesuffix("/runs"))
    return json.loads(json.loads(experiment.tags[f"mlflow.sharedViewState.{asked['viewStateShareKey'][0]}"])["state"])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    init_project(folder)
    edit_params(folder, shrink)
    for name in ("simulate", "features", "recordings", "train", "score", "evidence"):
        import_module(f"islanding.pipeline.stages.{name}").run(Project(folder), load_params(folder / "params.yaml"))
    for bulky in ("data/events", "reports/plots"):
        shutil.rmtree(folder / bulky)
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        track(folder)
    return folder


@pytest.fixture
def project(finished, tmp_path, monkeypatch):
    for name in ("MLFLOW_TRACKING_URI", "DVC_ROOT", "ISLANDING_PROJECT"):
        monkeypatch.delenv(name, raising=False)
    return shutil.copytree(finished, tmp_path / "project")


def test_a_moved_project_keeps_its_models_and_leaves_nothing_behind(project, tmp_path_factory):
    assert "already has" in track(project)
    moved = project.rename(project.with_name("renamed"))
    assert model_of_run(Project(moved), parents(moved)[0].info.run_id, None)[0].name == "recommended"
    assert mlflow.pyfunc.load_model(ALIAS).metadata.run_id
    moved = moved.rename(project.with_name("feeder%20a #1"))
    change_result(moved)
    assert "Logged" in track(moved)
    assert model_of_run(Project(moved), parents(moved)[0].info.run_id, None)[0].name == "recommended"
    # MLflow cannot load a model in place from a folder with such a name.
    assert mlflow.pyfunc.load_model(ALIAS, dst_path=str(tmp_path_factory.mktemp("model"))).metadata.run_id
    assert list(project.parent.iterdir()) == [moved]


@pytest.mark.parametrize("has_lock", [True, False])
def test_the_next_run_closes_those_of_a_killed_one(project, monkeypatch, has_lock):
    """Without the lock of a database file, as on a server, another run may be under way."""
    client = connect(Project(project))
    experiment, alive = client.get_experiment_by_name("islanding").experiment_id, source_tags(Project(project))
    killed = alive | {"process": f"{alive['process'].split()[0]} 999999999"}
    remote, foreign, long_ago = alive | {"process": "elsewhere 1"}, killed | {"project": "other"}, 1
    starts = [(killed, None), (remote, long_ago), (alive, None), (remote, None), (foreign, long_ago), ({}, long_ago)]
    ids = [client.create_run(experiment, start_ms, tags).info.run_id for tags, start_ms in starts]
    model_id = client.create_logged_model(experiment, source_run_id=ids[0]).model_id
    client.log_outputs(ids[0], [LoggedModelOutput(model_id, 0)])
    if not has_lock:
        monkeypatch.setattr(abandoned, "database_file", lambda _: None)
    track(project)
    closed = 5 if has_lock else 2
    assert [client.get_run(each).info.status for each in ids] == ["KILLED"] * closed + ["RUNNING"] * (6 - closed)
    assert client.get_logged_model(model_id).status == "FAILED"


def test_a_database_that_was_not_set_up_to_the_end_is_not_left(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setattr("alembic.command.upgrade", interrupt)
    with pytest.raises(KeyboardInterrupt):
        connect(Project(tmp_path))
    assert list(tmp_path.iterdir()) == []


def test_only_the_workspace_or_a_command_moves_the_alias(project, monkeypatch):
    [first] = [run.info.run_id for run in parents(project)]
    scratch = shutil.copytree(project, project.with_name("snapshot"), ignore=shutil.ignore_patterns("ml*"))
    scratch = scratch.rename(project / ".dvc/snapshot")
    change_result(scratch)
    monkeypatch.setenv("DVC_ROOT", str(project))
    track(scratch)
    temporary = parents(project)[0].info.run_id
    assert (aliased_parent(project), "already has" in track(project)) == (first, True)

    assert promote_run(Project(project), temporary) == f"{ALIAS} is now version 2."
    track(project)
    assert aliased_parent(project) == temporary
    promote_run(Project(project), first)
    # As `dvc exp apply` does.
    change_result(project)
    assert "already has" in track(project)
    assert (aliased_parent(project), len(parents(project))) == (temporary, 2)


def test_what_was_deleted_comes_back(project):
    connect(Project(project)).delete_registered_model("islanding_relay")
    assert "already has" in track(project)
    assert mlflow.pyfunc.load_model(ALIAS).metadata.run_id
    shutil.rmtree(project / "mlruns")
    assert "Logged" in track(project)
    assert mlflow.pyfunc.load_model(ALIAS).metadata.run_id


def test_two_projects_in_one_store_have_an_alias_each(project, finished, tmp_path, monkeypatch):
    uri = f"sqlite:///{tmp_path}/shared.db"
    # A database with its tables in place, which take seconds to make.
    shutil.copy(finished / "mlflow.db", tmp_path / "shared.db")
    store = MlflowClient(uri)
    store.delete_registered_model("islanding_relay")
    store.rename_experiment(store.get_experiment_by_name("islanding").experiment_id, "other")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert f"{ALIAS} is now" in track(project)
    first = aliased_parent(project)
    copy = shutil.copytree(project, tmp_path / "elsewhere/project")
    assert "models:/islanding_relay-project-" in track(copy)
    assert aliased_parent(project) == first
    views = [key for key in store.get_experiment_by_name("islanding").tags if "sharedViewState" in key]
    assert len(views) == 2
    moved = project.rename(tmp_path / "moved")
    change_result(moved)
    assert f"{ALIAS} is now version 2" in track(moved)


def test_an_older_store_keeps_its_runs_and_gains_the_marks(project):
    client = connect(Project(project))
    experiment_id = client.get_experiment_by_name("islanding").experiment_id
    client.delete_experiment_tag(experiment_id, "mlflow.experimentKind")
    study, users = (
        client.create_run(experiment_id, tags={"stage": stage, "fingerprint": "0"}).info.run_id
        for stage in ("location", "mine")
    )
    client.log_text(study, "kept", "note.txt")
    assert "already has" in track(project)
    detectors, studies = map(client.get_experiment_by_name, ("islanding", "islanding-studies"))
    assert {each.tags["mlflow.experimentKind"] for each in (detectors, studies)} == {"custom_model_development"}
    assert [run.info.run_id for run in client.search_runs([studies.experiment_id])] == [study]
    assert client.get_run(users).info.experiment_id == experiment_id
    moved = project.rename(project.with_name("moved"))
    assert [file.path for file in connect(Project(moved)).list_artifacts(study)] == ["note.txt"]


def test_the_events_name_is_the_datasets_and_is_in_the_report(project):
    [used] = parents(project)[0].inputs.dataset_inputs
    assert used.dataset.name.startswith("custom-")
    scores = json.loads((project / "reports/metrics.json").read_text())
    scores["recommended"]["events"] = "<default> 1"
    (project / "reports/metrics.json").write_text(json.dumps(scores))
    track(project)
    parent = parents(project)[0]
    assert [each.dataset.name for each in parent.inputs.dataset_inputs] == ["<default> 1"]
    assert "events" not in parent.data.metrics
    (project / "reports/plots").mkdir()
    for name in ("overview", "zones", "detection_time", "trade_off", "false_trips", "damicore_tree"):
        (project / f"reports/plots/{name}.png").touch()
    report.run(Project(project), load_params(project / "params.yaml"))
    assert "Events: &lt;default&gt; 1." in (project / "reports/report.html").read_text()


def test_ui_serves_the_latest_run_on_loopback_without_telemetry(project, monkeypatch, capsys):
    port = unused_port()
    address = f"http://127.0.0.1:{port}"
    with islanding_ui(project / "reports", port) as link:
        assert link.startswith(f"{address}/#/experiments/")
        telemetry = build_opener(ProxyHandler({})).open(f"{address}/ajax-api/3.0/mlflow/ui-telemetry")
        assert json.load(telemetry)["disable_ui_telemetry"]
        change_result(project)
        track(project)
        view = view_behind(link, project)
        assert view["searchFilter"] == f"tags.mlflow.parentRunId = '{parents(project)[0].info.run_id}'"
        assert (view["orderByKey"], view["orderByAsc"]) == ("metrics.`rank`", True)
        wanted = ("dependability", "security", "median_ms", "typetest_passed")
        assert {f"metrics.`{name}`" for name in wanted} <= set(view["selectedColumns"])

        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{port}/")
        capsys.readouterr()
        show_page(Project(project), None)
        assert capsys.readouterr().out.startswith(f"{link}-of-project-")
        monkeypatch.setenv("ISLANDING_PROJECT", "another")
        show_page(Project(project), None)
        assert "no finished pipeline run" in capsys.readouterr().err


def test_a_taken_port_is_refused_if_it_was_asked_for_and_else_avoided(project, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"Port {port}: .*leave --port out"):
            show_page(Project(project), port)
        monkeypatch.setattr(local_server, "_USUAL_PORT", port)
        assert local_server.free_port(None) not in (port, 0)
    assert local_server.free_port(None) == port


def test_ui_makes_no_store_where_there_is_none(tmp_path, monkeypatch):
    for name in ("MLFLOW_TRACKING_URI", "DVC_ROOT"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match=r"no runs yet.*dvc repro"):
        show_page(Project(tmp_path), unused_port())
    for uri, cause in ((f"sqlite:///{tmp_path}/other.db", r"no params\.yaml"), ("runs", "neither a database")):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        with pytest.raises(InputError, match=cause):
            show_page(Project(tmp_path), unused_port())
    assert list(tmp_path.iterdir()) == []


def test_a_stopped_server_is_named_without_its_password(project, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@{address}")
        with pytest.raises(InputError, match=f"No MLflow server answers at http://{address}. Start it"):
            track(project)


def test_a_damaged_database_is_named(project):
    (project / "mlflow.db").write_bytes(b"no database" * 100)
    with pytest.raises(InputError, match=r"mlflow\.db.*Move it away"):
        track(project)


def test_two_first_runs_at_once_log_one_run(project):
    (project / "mlflow.db").unlink()
    # This starts the server that the two are forked from.
    run("islanding", "--version")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: run("islanding", "stage", "track", cwd=project), range(2)))
    assert len(parents(project)) == 1


def test_the_served_model_takes_integers_and_answers_in_json(project):
    connect(Project(project))
    model = mlflow.pyfunc.load_model(ALIAS)

    def served(record, drop=()):
        table = pd.DataFrame(np.hstack([record.voltage_v, record.current_a]).round().astype(int))
        table.columns = ["va", "vb", "vc", "ia", "ib", "ic"]
        table["time_s"] = np.arange(len(table)) / record.sample_rate_hz
        body = {"dataframe_split": table.drop(columns=list(drop)).to_dict("split"), "params": {"kv": 10, "mva": 1}}
        answer = scoring_server.invocations(json.dumps(body), "application/json", model, None).response
        return table, json.loads(answer, parse_constant=pytest.fail)["predictions"][0]["trip_s"]

    table, trip_s = served(synthetic())
    assert trip_s is None
    assert np.isnan(model.predict(table)["trip_s"][0])
    assert 0.15 < served(synthetic(ramp_hz_s=2))[1] < 0.5
    with pytest.raises(MlflowException, match="no column vb"):
        served(synthetic(), drop=["vb"])
