"""A project starts from the shipped model, and is told when its own is worse."""

import json
import shutil
from importlib import import_module

import pytest
from typer.testing import CliRunner

from helpers import DATA, PARAMS, ROOT, edit_params
from islanding.evaluation._comparison import Comparison, Standing
from islanding.pipeline import _shipped
from islanding.pipeline._beside_shipped import shipped_beside
from islanding.pipeline._starting_point import starting_point
from islanding.pipeline.cli import app
from islanding.pipeline.params import load_params
from islanding.pipeline.project import Project
from islanding.pipeline.scaffold import init_project
from islanding.records.errors import InputError
from islanding.relay.model_file import load_model

WARNING = "Warning: recommended is worse than the shipped model on the same events."
SCORES = {"dependability": 0.9, "islands": 50, "security": 0.99, "non_islands": 100, "median_ms": 100, "p95_ms": 900}


def with_recipe(name="recommended", **changes):
    recipe = {key: value for key, value in PARAMS.detectors["recommended"].items() if key != "start_from"}
    return PARAMS.model_copy(update={"detectors": {name: recipe | changes}})


def run_stages(folder, *names):
    for name in names:
        import_module(f"islanding.pipeline.stages.{name}").run(Project(folder), load_params(folder / "params.yaml"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    def shrink(params):
        params["compute"]["workers"] = 1
        params["simulate"].update(events=40, feeders=["gomes"])
        params["detectors"] = {"recommended": params["detectors"]["recommended"]}
        params["detectors"]["recommended"]["epochs"] = 2
        params["evidence"].update(ambient_s=0, unseen_feeders=False)

    folder = tmp_path_factory.mktemp("site")
    init_project(folder)
    edit_params(folder, shrink)
    run_stages(folder, "simulate", "features", "recordings")
    return folder


def test_a_new_project_differs_from_the_clone_in_its_start_and_the_theses_tables(tmp_path):
    init_project(tmp_path)
    new = load_params(tmp_path / "params.yaml")
    assert (new.recipe("recommended").start_from, new.reproduce.studies) == ("shipped", ())
    assert (PARAMS.recipe("recommended").start_from, PARAMS.reproduce.studies) == ("scratch", ("marchesan", "gomes"))


def test_a_clone_neither_starts_from_the_shipped_model_nor_scores_it():
    for params in (PARAMS, with_recipe()):
        assert starting_point(Project(ROOT), params, "recommended") == (None, None)
    assert shipped_beside(Project(ROOT), PARAMS) == {}
    with pytest.raises(InputError, match="Set 'scratch'"):
        starting_point(Project(ROOT), with_recipe(start_from="shipped"), "recommended")


@pytest.mark.parametrize(
    ("params", "has_start", "obstacle"),
    [
        (with_recipe().model_copy(update={"format_version": 4}), True, None),
        (with_recipe(start_from="scratch"), False, None),
        (with_recipe("mine"), False, None),
        (with_recipe("mine", start_from="shipped"), True, None),
        (with_recipe(start_from="shipped", hidden=[8]), False, "'hidden' is not [64, 48, 32]"),
        (load_params(DATA / "params-format-1.yaml"), False, "its inputs differ"),
    ],
)
def test_which_recipes_start_from_it(tmp_path, params, has_start, obstacle):
    start, found = starting_point(Project(tmp_path), params, "mine" if "mine" in params.detectors else "recommended")
    assert (start is not None, found) == (has_start, obstacle)


def test_a_detector_called_shipped_keeps_its_name(tmp_path):
    assert list(shipped_beside(Project(tmp_path), with_recipe("shipped"))) == ["shipped_model"]


@pytest.mark.parametrize(
    ("change", "passed", "said"),
    [
        ({"dependability": 0.88}, 88, "Islands detected: 44 of 50 (88.0%), against 45 of 50 (90.0%)."),
        ({"dependability": 1.0, "security": 0.98}, 88, "no trip: 98 of 100 (98.0%), against 99 of 100"),
        ({"median_ms": 130}, 88, "130 ms, against 100 ms"),
        ({}, 87, "87 of 88, against 88 of 88"),
        ({"dependability": 0.92, "median_ms": 115}, 88, None),
    ],
)
def test_what_counts_as_worse(change, passed, said):
    own = Standing("recommended", SCORES | change, {"passed": passed, "total": 88})
    warning = Comparison(own, Standing("shipped", SCORES, {"passed": 88, "total": 88})).warning
    assert said in warning if said else warning is None


def test_another_shipped_model_is_fine_tuned_anew(site, tmp_path, monkeypatch):
    folder = shutil.copytree(site, tmp_path / "project")
    run_stages(folder, "train")
    content = json.loads(_shipped.shipped_path().read_text())
    del content["checksum"]
    content["settings"]["stages"][0]["threshold"] = 99.0
    (tmp_path / "data/shipped").mkdir(parents=True)
    (tmp_path / "data/shipped/recommended.json").write_text(json.dumps(content))
    monkeypatch.setattr(_shipped, "PACKAGE_ROOT", tmp_path)
    run_stages(folder, "train")
    assert load_model(folder / "data/models/recommended.json").detector.stages[0].threshold == 99


def test_a_worse_model_is_warned_of(site, monkeypatch, capsys):
    edit_params(site, lambda params: params["detectors"]["recommended"].update(hidden=[2]))
    run_stages(site, "train", "score", "evidence", "report")
    said = capsys.readouterr().err
    assert "cannot start from the shipped model, since 'hidden'" in said
    [card] = site.glob("data/cards/recommended-*.md")
    assert all(WARNING in text for text in (said, card.read_text(), (site / "reports/report.html").read_text()))
    monkeypatch.chdir(site)
    trial = CliRunner().invoke(app, ["trial", "--events", "12", "--json"], catch_exceptions=False)
    assert list(json.loads(trial.stdout)) == ["recommended", "shipped"]
    assert WARNING in trial.stderr
