"""A real project on a small profile: `dvc repro`, MLflow and the exported wheel. The tests run in order."""

import hashlib
import html
import json
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

from browser import LAPTOP, islanding_ui, needs_chromium, opened, unused_port
from helpers import ROOT, edit_params, run
from islanding.compat.c_relay import CRelay, compare
from islanding.datasets.folders import Dataset
from islanding.datasets.outcomes import Outcomes
from islanding.evaluation.report.html import _SORT_SCRIPT
from islanding.evaluation.scores import summarise
from islanding.export.firmware.package import build_c_package
from islanding.features.extractor import extract
from islanding.pipeline.detectors.catalog import card_of, find_models
from islanding.pipeline.detectors.custom.waveforms import records_of
from islanding.pipeline.detectors.training import with_project_thresholds
from islanding.pipeline.dvc.pipeline_files import outputs_of
from islanding.pipeline.project.events import data_hash, stored_split
from islanding.pipeline.project.params import load_params
from islanding.pipeline.project.paths import Project
from islanding.pipeline.project.software.stage_code import shipped_stages
from islanding.pipeline.stages import recordings
from islanding.pipeline.stages import train as training
from islanding.records.io import read_record, write_record
from islanding.relay.model_file import load_model
from islanding.relay.protection.comparison import Comparison
from stage_imports import has_code, stage_file, unlisted

DETECTORS = ["relay", "grid_code", "recommended", "svd_lda", "damicore_5", "rocof_1"]
SCORED = [*DETECTORS, "shipped"]
SHIPPED = ["data/shipped/recommended.json", "data/shipped/relay_thresholds.json"]


def shrink(params):
    params["compute"]["workers"] = 1
    params["simulate"].update(events=110, seed=2016)
    params["simulate"]["drawn_feeders"]["skip"] = 0
    params["simulate"]["drawn_feeders"]["test_only"] = ["ieee34", "subtransmission33"]
    params["simulate"]["kinds"]["open_phase"] = 0.06
    params["sample"]["train"] = 40
    # So few events leave a network no trip at the shipped target.
    params["security_target"] = 0.9
    params["detectors"] = {name: params["detectors"][name] for name in DETECTORS}
    params["detectors"]["damicore_5"]["windows"] = 200
    params["detectors"]["recommended"]["epochs"] = 6
    params["evidence"].update(ambient_s=60, reliance_events=300, stress_share=0.04)
    params["simulate"]["splits"] = {"train": 0.64, "validation": 0.2, "test": 0.16}


def dvc(project, *arguments, ok=True, **variables):
    variables |= {"TYPE_TEST_STRIDE": "5"}
    return run("dvc", *arguments, cwd=project, ok=ok, env=variables)


def repro(project, *flags):
    printed = dvc(project, "repro", *flags, STAGE_TRACES=str(project.parent)).stdout
    (project.parent / "printed.txt").write_text(printed)
    return re.findall(r"Running stage '(.+?)'", printed)


def assert_lists_what_it_read(project, name):
    stage, trace = shipped_stages()[name], json.loads((project.parent / f"{name}.json").read_text())
    paths = [Path(file) for file in trace["files"] if "__pycache__" not in file and ".venv" not in file]
    read = {path.relative_to(top).as_posix() for path in paths for top in (project, ROOT) if path.is_relative_to(top)}
    assert stage_file(name) in read
    read = {file for file in read if not re.search(r"(^|/)\.|egg-info|^tests/|^mlruns/|(params|dvc)\.yaml$", file)}
    read = {file for file in read if not file.endswith((".py", ".pyi")) or has_code(file)}
    listed = [entry.replace("${evidence.detector}", "recommended") for entry in stage["deps"]]
    listed = [entry.replace("${recordings.folder}", "data/recordings") for entry in listed]
    # The shipped model lies outside the project, so only the stamp can stand for it.
    stamp = (project / f"data/stamps/{name}.txt").read_text()
    listed += [file for file in SHIPPED if hashlib.sha256((ROOT / file).read_bytes()).hexdigest()[:16] in stamp]
    assert unlisted(read, listed + outputs_of(stage)) == [], name
    # No result depends on `compute`, and a line of the stamp stands for `protection`.
    keys = {key.split(".")[0] for key in stage.get("params", ())} | set(re.findall(r"(?m)^protection", stamp))
    assert set(trace["keys"]) - {"compute"} <= keys, name


def mlflow_client(project):
    return MlflowClient(f"sqlite:///{project / 'mlflow.db'}")


def runs(project, filter_text="", experiment="islanding"):
    client = mlflow_client(project)
    return client.search_runs([client.get_experiment_by_name(experiment).experiment_id], filter_text)


def ranked_in_report(project):
    ranks = re.findall(r"<tr><td>(\d+)</td><td>([a-z]\w*)</td>", (project / "reports/report.html").read_text())
    return [name for _, name in sorted(set(ranks))]


def parents(project):
    return runs(project, "tags.stage = 'pipeline'")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("projects") / "my project"
    run("islanding", "init", folder)
    edit_params(folder, shrink)
    run("git", "add", "-A", cwd=folder)
    run("git", "commit", "-m", "Start", cwd=folder)
    assert repro(folder)[0] == "check"
    run("git", "add", "-A", cwd=folder)
    run("git", "commit", "-m", "Results", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def scored_records(project):
    """Every test event as a file, with the trip times that scoring found."""
    trips, events = pd.read_csv(project / "reports/trips.csv"), Dataset.open(project / "data/events")
    trips["ended_s"] = trips.get("ended_s", np.nan)
    trips["path"] = [project.parent / f"event-{number}.cfg" for number in trips["event"]]
    for number, path in zip(trips["event"], trips["path"], strict=True):
        write_record(path, events.record(number))
    return trips


def test_metrics_follow_from_the_trips(project, scored_records):
    metrics = json.loads((project / "reports/metrics.json").read_text())
    assert set(metrics) == set(SCORED)
    islands, others = (scored_records[scored_records["island_s"].notna() == side] for side in (True, False))
    open_phases = Dataset.open(project / "data/events").table.query("kind == 'open_phase' and split == 'test'")
    for name, figures in metrics.items():
        delay_s = islands[f"{name}_trip_s"] - islands["island_s"]
        is_seen = delay_s.between(0, 2, "right") & ~(islands[f"{name}_trip_s"] > islands["ended_s"])
        required_s = scored_records.reindex(columns=[f"{name}_required_s"]).iloc[:, 0]
        ended_first = islands["ended_s"].notna() & ~is_seen & ~(delay_s <= 0)
        ended_first |= required_s[islands.index] <= islands["island_s"]
        is_required = required_s[others.index].notna()
        assert figures["required_trips"] == is_required.sum()
        assert figures["dead_within_2_s"] == pytest.approx((is_seen | ended_first).mean(), abs=1e-6)
        assert figures["dependability"] == pytest.approx(is_seen[~ended_first].mean(), abs=1e-6)
        assert figures["security"] == pytest.approx((others[f"{name}_trip_s"].isna() | is_required).mean(), abs=1e-6)
        assert (figures["islands"], figures["self_ended"]) == ((~ended_first).sum(), ended_first.sum())
        assert (figures["non_islands"], figures["open_phases"]) == (len(others), len(open_phases))
    assert metrics["recommended"]["dependability_in_relay"] == metrics["relay"]["dependability"]
    assert metrics["rocof_1"]["security_in_relay"] > metrics["rocof_1"]["security"]
    assert len(open_phases) and "open_phase" not in set(scored_records["kind"])


def test_the_network_learns_from_more_events_than_memory_holds(project):
    splits = Dataset.open(project / "data/features").table.query("kind != 'open_phase'")["split"].value_counts()
    for name, trained in {"recommended": splits["train"], "svd_lda": 40}.items():
        described = load_model(project / f"data/models/{name}.json").provenance["trained_on"]
        assert described.startswith(f"{trained + splits['validation']} simulated events")
    assert splits["train"] > 40


def test_each_stage_lists_the_files_and_the_parameters_that_it_read(project):
    for name in shipped_stages().keys() - {"check", "track", "transition", "location", "unseen"}:
        assert_lists_what_it_read(project, name)


def test_the_run_ends_with_the_scores_and_where_to_look(project):
    summary = run("islanding", "summary", cwd=project).stdout
    assert summary in (project.parent / "printed.txt").read_text()
    metrics = json.loads((project / "reports/metrics.json").read_text())
    best, classical = summary.split("classical relays")
    for name, part in (("recommended", best), ("rocof_1", classical)):
        assert re.search(rf"{name} +{metrics[name]['dependability']:.1%} .* {metrics[name]['security']:.1%} ", part)
    report, wheel, command = (line.partition(":")[2].strip() for line in summary.splitlines()[-3:])
    assert (project / report).is_file() and zipfile.is_zipfile(project / wheel)
    assert command == "islanding ui"
    assert not (project / "data/shipped").exists()


def test_a_target_that_the_validation_split_cannot_support_is_said_to_be_so(project):
    others = Dataset.open(project / "data/features").table.query("split == 'validation' and kind != 'open_phase'")
    count = others["island_s"].isna().sum()
    said = f"too small to support a security target of 90%, which takes 30 to show: it has {count} events"
    [child] = runs(project, "tags.detector = 'recommended'")
    summary = " ".join((project.parent / "printed.txt").read_text().split())
    for text in (summary, (project / "reports/report.html").read_text(), child.data.tags["security_caveat"]):
        assert said in text


def test_a_second_repro_only_looks(project):
    assert repro(project) == ["check", "track"]
    assert run("git", "status", "--porcelain", cwd=project).stdout == ""
    assert "report.html" not in run("git", "ls-files", cwd=project).stdout


def test_mlflow_has_a_child_for_each_detector(project):
    [parent] = parents(project)
    children = runs(project, f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    metrics = json.loads((project / "reports/metrics.json").read_text())
    assert {child.info.run_name for child in children} == set(metrics)
    for child in children:
        scores = {k: v for k, v in child.data.metrics.items() if not k.startswith("typetest_") and k != "rank"}
        assert scores == {k: v for k, v in metrics[child.info.run_name].items() if v is not None and k != "events"}
        assert child.data.tags["git_commit"] == run("git", "rev-parse", "HEAD~", cwd=project).stdout.strip()
        assert child.data.tags["data_hash"] == data_hash(Project(project))


def test_each_child_has_the_reports_rank_and_the_dataset(project):
    children = runs(project, "metrics.rank > 0")
    assert {child.data.metrics["rank"]: child.info.run_name for child in children} == dict(
        enumerate(ranked_in_report(project), 1)
    )
    for child in children:
        [used] = child.inputs.dataset_inputs
        assert used.dataset.name == json.loads((project / "reports/metrics.json").read_text())["rocof_1"]["events"]
        assert data_hash(Project(project)).startswith(used.dataset.digest)
        assert json.loads(used.dataset.profile)["other_events"] == child.data.metrics["non_islands"]


@needs_chromium
def test_the_link_opens_the_detectors_side_by_side_on_a_laptop(project):
    scores = json.loads((project / "reports/metrics.json").read_text())
    type_tests = json.loads((project / "reports/typetest.json").read_text())
    with islanding_ui(project, unused_port()) as link, opened(link) as page:
        from playwright.sync_api import expect

        def cell(row, column):
            return page.locator(f'[row-index="{row}"] [col-id="{column}"]')

        cell(0, "metrics.`typetest_passed`").wait_for()
        for row, name in enumerate(ranked_in_report(project)):
            expect(cell(row, "attributes.`Run Name`").get_by_role("link")).to_have_text(name)
            shown = {key: scores[name][key] for key in ("dependability", "security", "median_ms")}
            for key, value in (shown | {"typetest_passed": type_tests[name]["passed"]}).items():
                expect(cell(row, f"metrics.`{key}`")).to_be_in_viewport(ratio=0.99)
                expect(cell(row, f"metrics.`{key}`")).to_have_text("-" if value is None else f"{value:g}")
        expect(page.get_by_text(f"{len(SCORED)} matching runs")).to_be_visible()
        # In its mode for language models, the side bar has no registry.
        expect(page.get_by_role("link", name="Model registry")).to_be_visible()
        page.set_viewport_size(LAPTOP | {"width": 2200})
        expect(cell(0, "attributes.`Dataset`")).to_contain_text(data_hash(Project(project))[:8])


def test_the_theses_tables_are_left_out(project):
    assert not list(project.glob("reports/reproduction/*.md"))
    assert not mlflow_client(project).get_experiment_by_name("islanding-studies")
    assert not runs(project, "tags.stage = 'reproduction'")


def test_the_shipped_model_is_the_start_and_stands_beside_the_projects_own(project):
    model = load_model(project / "data/models/recommended.json")
    assert model.provenance["fine_tuning"]["thresholds"] in ("kept", "raised")
    shipped = json.loads((project / "reports/metrics.json").read_text())["shipped"]
    detected = f"{round(shipped['dependability'] * shipped['islands'])} of {shipped['islands']} "
    card = card_of(Project(project), model)
    assert f"| shipped | {detected}" in card
    assert "too few to show 90% security" in card
    assert f"<td>shipped</td><td>{detected}" in (project / "reports/report.html").read_text()
    assert parents(project)[0].data.metrics["shipped.dependability"] == shipped["dependability"]


def test_a_registered_model_trips_as_scored(project, scored_records):
    event = scored_records.dropna(subset="recommended_trip_s").iloc[0]
    facts = json.loads(run("islanding", "event", event["event"], "-o", "../e.csv", "--json", cwd=project).stdout)
    script = (
        "import mlflow, pandas; model = mlflow.pyfunc.load_model('models:/islanding_relay@recommended');"
        f"print(model.predict(pandas.read_csv('../e.csv'), {{'kv': {facts['kv']}, 'mva': {facts['mva']}}}).trip_s[0])"
    )
    trip_s = float(run(sys.executable, "-c", script, cwd=project, env={"MLFLOW_DISABLE_TELEMETRY": "true"}).stdout)
    assert trip_s == pytest.approx(event["recommended_trip_s"], abs=1e-6)


def test_the_wheel_trips_as_scored_in_an_empty_environment(project, scored_records, tmp_path):
    run("uv", "venv", "--python", sys.executable, tmp_path / "env")
    [child] = runs(project, "tags.detector = 'damicore_5'")
    exports = {"relay": [], "svd_lda": ["--detector", "svd_lda"], "damicore_5": ["--run", child.info.run_id]}
    for name, flags in exports.items():
        if flags:
            run("islanding", "export", *flags, "-o", tmp_path / name, cwd=project)
        [wheel] = (tmp_path / name if flags else project / "dist").glob("islanding_relay-*.whl")
        run("uv", "pip", "install", "--python", tmp_path / "env", wheel)
        verdicts = json.loads(
            run(tmp_path / "env/bin/islanding-relay", "replay", *scored_records["path"], "--json").stdout
        )
        assert {verdict["detector"] for verdict in verdicts} == {name}
        trips_s = np.array([verdict["trip_s"] for verdict in verdicts], float)
        np.testing.assert_allclose(trips_s, scored_records[f"{name}_trip_s"], atol=1e-6)
    installed = json.loads(run("uv", "pip", "list", "--python", tmp_path / "env", "--format", "json").stdout)
    assert {package["name"] for package in installed} == {"islanding-relay", "numpy", "scipy", "comtrade"}
    stream = (
        "import sys, islanding_relay as r; x = r.read_record(sys.argv[1]);"
        "relay = r.Relay(nominal_hz=x.nominal_hz, kv=x.kv, mva=x.mva, sample_rate_hz=x.sample_rate_hz);"
        "print([relay.feed(x.voltage_v[k:k+100], x.current_a[k:k+100]) for k in range(0, len(x.voltage_v), 100)][-1])"
    )
    event = scored_records.dropna(subset="damicore_5_trip_s").iloc[0]
    trip_s = float(run(tmp_path / "env/bin/python", "-c", stream, event["path"]).stdout)
    assert trip_s == pytest.approx(event["damicore_5_trip_s"], abs=1e-6)


def test_the_report_is_whole_and_its_commands_replay(project):
    page = (project / "reports/report.html").read_text()
    assert not re.search(r"""(src|href)="(?!data:|#)|<link""", page)
    assert re.findall(r"(?s)<script.*?</script>", page) == [f"<script>{_SORT_SCRIPT}</script>"]
    assert {"Ranking", "Zones of non-detection", "Unseen feeders", "Worst failures"} <= set(
        re.findall(r"<h2[^>]*>(.+?)</h2>", page)
    )
    command = html.unescape(re.findall(r"<code>(.+?)</code>", page)[0])
    assert not re.search("[&;']", command)
    assert "recommended" in run("sh", "-c", command, cwd=project).stdout
    assert (project / "event.png").read_bytes().startswith(b"\x89PNG")


def test_the_wheel_carries_its_card(project):
    [wheel] = (project / "dist").glob("*.whl")
    card = zipfile.ZipFile(wheel).read("islanding_relay/MODEL_CARD.md").decode()
    security = json.loads((project / "reports/metrics.json").read_text())["relay"]["security"]
    assert all(
        text in card
        for text in (
            "no certified",
            f"{100 * security:.1f}%",
            "simulated events on",
            "Zone of non-detection",
            "from ieee1547-iii",
            "| 81R | rate of change of frequency | 1 Hz/s",
        )
    )
    assert "A search of 4" in card_of(Project(project), load_model(project / "data/models/recommended.json"))


def test_the_type_tests_reach_the_report_mlflow_and_the_cards(project):
    results = json.loads((project / "reports/typetest.json").read_text())
    assert list(results) == SCORED
    assert 0 < results["rocof_1"]["passed"] < results["rocof_1"]["total"]
    page = (project / "reports/report.html").read_text()
    for name, result in results.items():
        [child] = runs(project, f"tags.detector = '{name}'")
        assert child.data.metrics["typetest_passed"] == result["passed"]
        assert child.data.metrics["typetest_total"] == result["total"]
        assert f"{name}: {len(result['failed'])} failed" in page
        card = (project / "data/cards" / result["card"]).read_text()
        assert "| G99 | {passed} of {total} |".format(**result["standards"]["G99"]) in card
        assert all(listed["test"] in card for listed in result["failed"] + result["pole_slips"])
    assert parents(project)[0].data.metrics["typetest_passed"] == results["relay"]["passed"]


def test_c_trips_as_python_does_on_every_test_event(project, scored_records, tmp_path):
    for name in DETECTORS:
        model = load_model(project / f"data/models/{name}.json")
        relay = CRelay(build_c_package(model, "", tmp_path / name))
        records = map(read_record, scored_records["path"])
        assert {compare(model.detector, extract(record), relay.run(record)) for record in records} == {"same"}


def test_the_thresholds_for_the_whole_leave_out_the_events_that_the_code_trips(project):
    params, relay = load_params(project / "params.yaml"), load_model(project / "data/models/relay.json")
    whole = with_project_thresholds(Project(project), relay, params.sample, 0.9)
    validation = stored_split(Project(project), "validation")
    records = records_of(Project(project), validation.table)
    trips_s, _, required_s = np.array([Comparison(extract(record)).times_of(whole.detector) for record in records]).T
    scores = summarise(Outcomes.of(trips_s, validation.table, required_s))
    assert whole.provenance["required_trips"] == scores["required_trips"] > 0
    assert scores["security"] >= 0.9
    assert whole.detector.detector.stages != relay.detector.detector.stages


def test_a_settings_file_in_the_parameters_reaches_the_relay_and_its_stamps(project):
    before = (project / "params.yaml").read_bytes()
    (project / "site.yaml").write_text("code: ieee1547-ii\nelements: {27-1: {pickup: 0.95}}")
    edit_params(project, lambda params: params["protection"].update(settings="site.yaml"))
    stamp = (project / "data/stamps/score.txt").read_text()
    assert "ieee1547-ii allows 0 to 0.88" in run("islanding", "stage", "check", cwd=project).stderr
    assert (project / "data/stamps/score.txt").read_text() != stamp
    [relay] = find_models(Project(project), ["relay"])
    assert [settings.code for settings in relay.detector.settings] == ["ieee1547-ii", "g99-hv"]
    (project / "params.yaml").write_bytes(before)
    (project / "site.yaml").unlink()
    run("islanding", "stage", "check", cwd=project)


def test_one_detectors_parameter_reruns_only_that_detector(project):
    def written():
        return {path.stem: path.stat().st_mtime_ns for path in (project / "data/models").iterdir()}

    run("islanding", "export", "--detector", "rocof_1", "--target", "c", cwd=project)
    before = written()
    edit_params(project, lambda params: params["detectors"]["rocof_1"].update(threshold_hz_s=3))
    assert set(repro(project, "evidence", "export")) == {"check", "train", "typetest", "score", "export"}
    assert (project / "dist/c/model.json").read_text() == (project / "data/models/rocof_1.json").read_text()
    assert [name for name, time_ns in written().items() if time_ns != before[name]] == ["rocof_1"]
    changes = json.loads(dvc(project, "metrics", "diff", "--json").stdout)["reports/metrics.json"]
    assert changes["rocof_1.dependability"]["diff"] < 0
    dvc(project, "plots", "show")
    assert len(list((project / "dvc_plots/static").glob("*.png"))) >= 3


def test_a_temporary_experiment_logs_to_the_project(project):
    dvc(project, "exp", "run", "--temp", "-n", "trial", "-S", "detectors.rocof_1.delay_s=0.3")
    assert parents(project)[0].data.params["detectors.rocof_1.delay_s"] == "0.3"
    aliased = MlflowClient(f"sqlite:///{project / 'mlflow.db'}").get_model_version_by_alias(
        "islanding_relay", "recommended"
    )
    assert int(aliased.version) == 1
    dvc(project, "exp", "apply", "trial")
    assert len(parents(project)) == 2


def test_a_study_runs_only_when_asked_and_is_logged(project):
    assert not (project / "reports/transition").exists()
    few = {"detectors": ["hybrid", "recommended"], "stopping": {"min_runs": 4, "max_runs": 4}}
    edit_params(project, lambda params: params["transition"].update(few))
    assert repro(project, "--single-item", "studies/dvc.yaml:transition") == ["studies/dvc.yaml:transition"]
    assert_lists_what_it_read(project, "transition")
    [logged] = runs(project, "tags.stage = 'transition'", "islanding-studies")
    assert not runs(project, "tags.stage = 'transition'")
    survived = (
        pd.read_csv(project / "reports/transition/runs.csv").query("detector == 'hybrid'")["result"] == "survived"
    )
    assert logged.data.metrics["hybrid.success_rate"] == survived.mean()
    printed = json.loads(run("islanding", "transition", "--detector", "hybrid", "--json", cwd=project).stdout)
    assert printed["detectors"]["hybrid"]["successes"] == survived.sum()


def test_a_deleted_database_comes_back_with_the_study(project):
    (project / "mlflow.db").unlink()
    assert "track" in repro(project)
    count = "import sqlite3; print(sqlite3.connect('mlflow.db').execute('select count(*) from runs').fetchone()[0])"
    assert int(run(sys.executable, "-c", count, cwd=project).stdout) == 2 + len(SCORED)


def test_a_mistyped_parameter_stops_all_work(project):
    before = (project / "params.yaml").read_bytes()
    edit_params(project, lambda params: params["simulate"].update(sead=1, seed=5))
    result = dvc(project, "repro", ok=False)
    assert "simulate.sead is not a known key. Did you mean 'seed'?" in result.stderr
    assert re.findall(r"Running stage '(.+?)'", result.stdout) == ["check"]
    (project / "params.yaml").write_bytes(before)


def test_own_recordings_replace_the_test_split(project, scored_records):
    events = Dataset.open(project / "data/events").table.set_index("event").loc[scored_records["event"]]
    names = [f"=event {number}.csv" for number in events.index]
    for name, path in zip(names, scored_records["path"], strict=True):
        write_record(project / "data/recordings" / name, read_record(path))
    labels = events[["kind", "event_s", "island_s", "kv", "mva"]].assign(file=names)
    labels.to_csv(project / "data/recordings/labels.csv", sep=";", decimal=",", index=False)
    simulated = json.loads((project / "reports/metrics.json").read_text())
    edit_params(project, lambda params: params["recordings"].update(use="testing", simulated="replace"))
    edit_params(project, lambda params: params["evidence"].update(unseen_feeders=False, ambient_s=0))
    assert not {"train", "simulate"} & set(repro(project, "report"))
    recorded = json.loads((project / "reports/metrics.json").read_text())
    for key in ("dependability", "security", "median_ms", "islands"):
        assert recorded["recommended"][key] == simulated["recommended"][key]
    assert f"({len(names)} recordings)" in (project / "reports/report.html").read_text()
    for stage in ("recordings", "score"):
        assert_lists_what_it_read(project, stage)


def train(project):
    for stage in (recordings, training):
        stage.run(Project(project), load_params(project / "params.yaml"))
    return load_model(project / "data/models/svd_lda.json")


def test_own_recordings_join_or_replace_the_training_events(project, scored_records):
    edit_params(project, lambda params: params.update(detectors={"svd_lda": params["detectors"]["svd_lda"]}))
    for section in ("evidence", "export"):
        edit_params(project, lambda params, section=section: params[section].update(detector="svd_lda"))
    edit_params(project, lambda params: params["recordings"].update(use="training", simulated="keep"))
    assert train(project).provenance["trained_on"].endswith(f" and {len(scored_records)} recordings")
    edit_params(project, lambda params: params["recordings"].update(simulated="replace"))
    assert train(project).provenance["trained_on"] == f"{len(scored_records)} recordings"
    assert [path.name for path in (project / "data/models").iterdir()] == ["svd_lda.json"]


def test_an_edited_model_is_trained_again(project):
    path = project / "data/models/svd_lda.json"
    trained = path.read_text()
    path.write_text(trained.replace(" recordings", " records"))
    train(project)
    assert path.read_text() == trained
