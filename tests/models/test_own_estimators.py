"""scikit-learn's estimators as plain data, in Python and in C, against scikit-learn itself."""

import json
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import expit

from helpers import ROOT, run
from islanding.export.firmware.model_data import model_files
from islanding.features.frames import NAMES, Frames
from islanding.models.custom.estimators import build_classifier, estimator_scores
from islanding.models.custom.plain_data import as_plain_data, obstacle_of
from islanding.models.network.inputs import SUMMARIES
from islanding.models.settings import parse_recipe
from islanding.records.errors import InputError
from islanding.relay.detectors.detector import any_of
from islanding.relay.detectors.estimators import Inputs, ScaledIndex
from islanding.relay.model_file import Model, load_model, save_model

INDICES = Inputs(indices=tuple(ScaledIndex(name, 0.01, 0.02) for name in ("frequency_hz", "voltage_pu", "runaway_pu")))
INVARIANT = Inputs(SUMMARIES)
SMALL_TREE = {"estimator": "sklearn.tree.DecisionTreeClassifier", "params": {"max_depth": 3}}
FEW = {"n_estimators": 6}
PLAIN = [
    ("linear_model.LogisticRegression", {}, INVARIANT),
    ("linear_model.LogisticRegression", {"fit_intercept": False}, INDICES),
    ("linear_model.SGDClassifier", {}, INDICES),
    ("linear_model.RidgeClassifier", {}, INDICES),
    ("linear_model.Perceptron", {}, INDICES),
    ("discriminant_analysis.LinearDiscriminantAnalysis", {}, INVARIANT),
    ("svm.LinearSVC", {}, INDICES),
    ("svm.SVC", {"kernel": "linear"}, INDICES),
    ("tree.DecisionTreeClassifier", {"class_weight": "balanced", "min_samples_leaf": 5}, INDICES),
    ("tree.DecisionTreeClassifier", {"max_leaf_nodes": 20}, INVARIANT),
    ("tree.DecisionTreeClassifier", {"min_impurity_decrease": 1.0}, INDICES),
    ("ensemble.RandomForestClassifier", FEW, INVARIANT),
    ("ensemble.ExtraTreesClassifier", FEW, INDICES),
    ("ensemble.BaggingClassifier", FEW | {"max_features": 2}, INDICES),
    ("ensemble.GradientBoostingClassifier", FEW, INDICES),
    ("ensemble.GradientBoostingClassifier", FEW | {"loss": "exponential", "init": "zero"}, INDICES),
    ("ensemble.HistGradientBoostingClassifier", {"max_iter": 6}, INDICES),
    ("ensemble.AdaBoostClassifier", FEW, INDICES),
    ("ensemble.AdaBoostClassifier", FEW | {"estimator": SMALL_TREE}, INDICES),
    *(
        ("neural_network.MLPClassifier", {"hidden_layer_sizes": [18, 3], "max_iter": 8, "activation": name}, inputs)
        for name, inputs in {"relu": INVARIANT, "tanh": INDICES, "logistic": INVARIANT, "identity": INDICES}.items()
    ),
]
# It runs each member's tasks on frames from stdin, and prints the score that its decision is about to get.
PRINT_SCORES = """
#include <stdio.h>
#include "isl_detector.h"
static float frame[ISL_INDEX_COUNT], floats[ISL_MODEL_FLOATS];
static uint32_t counters[ISL_MODEL_COUNTERS];
int main(void) {
    for (uint32_t n = 0; fread(frame, sizeof frame, 1, stdin); n++)
        for (const isl_task *task = isl_tasks; task < isl_tasks + ISL_MODEL_TASKS; task++)
            for (uint32_t piece = 0; piece < task->pieces; piece++) {
                isl_context context = {frame, frame[ISL_FREQUENCY_HZ] - 50.0f, 100.0f, n,
                    counters + task->first_counter, floats + task->first_float, piece, piece + 1, 0.0f};
                const isl_network *network = task->settings;
                if (task->run == isl_decide_network)
                    printf("%g %.9g\\n", network->stages.windows_s_and_thresholds[0][1],
                        context.floats[network->score_place]);
                task->run(task->settings, &context);
            }
}
"""


def wandering(seed):
    values = np.cumsum(np.random.default_rng(seed).normal(0, 0.004, (400, len(NAMES))), axis=0)
    values[:, 0] += 50
    return Frames(np.arange(400) / 100, values.astype(np.float32), 50.0)


@cache
def fitted(case):
    name, params, inputs = PLAIN[case]
    estimator, frames = build_classifier(f"sklearn.{name}", params, seed=0), wandering(0)
    noisy = frames["voltage_pu"] + frames["runaway_pu"] + np.random.default_rng(2).normal(0, 0.03, len(frames))
    with warnings.catch_warnings(action="ignore"):
        return estimator.fit(inputs.rows(frames).astype(float), (noisy > np.quantile(noisy, 0.6)).astype(int))


def assert_scores_as_sklearn(scores, case, frames, tolerance):
    estimator, rows = fitted(case), PLAIN[case][2].rows(frames).astype(float)
    if hasattr(estimator, "decision_function"):
        theirs = estimator.decision_function(rows)
    else:
        theirs = estimator.predict_proba(rows)[:, 1]
        scores = expit(scores) if "MLP" in PLAIN[case][0] else scores
    np.testing.assert_allclose(scores, theirs, rtol=0, atol=tolerance * np.abs(theirs).max(), err_msg=PLAIN[case][0])


@pytest.mark.parametrize("case", range(len(PLAIN)), ids=[name for name, *_ in PLAIN])
def test_a_model_file_scores_as_sklearn_does(case, tmp_path):
    assert obstacle_of(fitted(case)) is None
    save_model(tmp_path / "model.json", Model("mine", as_plain_data(fitted(case), PLAIN[case][2])))
    detector = load_model(tmp_path / "model.json").detector
    for frames in (wandering(0), wandering(1)):
        assert_scores_as_sklearn(detector.scores(frames), case, frames, 1e-11)


def test_an_input_on_a_trees_limit_goes_sklearns_way():
    """The limit between two neighbours in single precision is no number of single precision."""
    low = np.float32(1000.00006)
    rows = np.array([[low], [np.nextafter(low, np.float32(2000))]] * 30, np.float32)
    for name in ("tree.DecisionTreeClassifier", "ensemble.HistGradientBoostingClassifier"):
        estimator = build_classifier(f"sklearn.{name}", {}, 0).fit(rows.astype(float), [0, 1] * 30)
        scores = as_plain_data(estimator, Inputs(indices=INDICES.indices[:1])).scores_of_rows(rows)
        assert scores[0] < scores[1]
        np.testing.assert_allclose(scores, estimator_scores(estimator, rows))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_scores_as_sklearn_does(tmp_path):
    members = [as_plain_data(fitted(case), inputs) for case, (*_, inputs) in enumerate(PLAIN)]
    # The C orders the members by their work, so each carries its number as its threshold.
    members = [replace(each, stages=(replace(each.stages[0], threshold=case),)) for case, each in enumerate(members)]
    shutil.copytree(ROOT / "relay/c/src", tmp_path / "src")
    for name, text in (model_files(Model("all", any_of(*members)), 1024) | {"main.c": PRINT_SCORES}).items():
        (tmp_path / name).write_text(text)
    sources = [f"src/isl_{name}.c" for name in ("model", "detector", "network", "estimators")]
    run("cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-Isrc", "main.c", *sources, "-lm", cwd=tmp_path)
    frames = wandering(1)
    printed = subprocess.run(tmp_path / "a.out", input=frames.values.tobytes(), capture_output=True, check=True).stdout
    cases, scores = np.array(printed.split(), float).reshape(-1, 2).T
    for case in range(len(PLAIN)):
        assert_scores_as_sklearn(scores[cases == case], case, frames, 1e-4)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("neighbors.KNeighborsClassifier", {}),
        ("svm.SVC", {}),
        ("naive_bayes.GaussianNB", {}),
        ("neighbors.NearestCentroid", {}),
        ("multiclass.OutputCodeClassifier", {"estimator": SMALL_TREE, "code_size": 4}),
        ("ensemble.AdaBoostClassifier", FEW | {"estimator": {"estimator": "sklearn.naive_bayes.GaussianNB"}}),
        ("pipeline.Pipeline", {"steps": [["a", {"estimator": "sklearn.decomposition.PCA"}], ["b", SMALL_TREE]]}),
    ],
)
def test_any_other_classifier_scores_islands_higher_and_cannot_ship(name, params):
    rows = np.random.default_rng(0).normal(size=(80, 3))
    is_island = rows[:, 0] > 0
    estimator = build_classifier(f"sklearn.{name}", params, 0)
    assert obstacle_of(estimator)
    scores = estimator_scores(estimator.fit(rows, is_island.astype(int)), rows)
    assert scores.shape == (80,) and np.median(scores[is_island]) > np.median(scores[~is_island])


@pytest.mark.parametrize(
    ("name", "params", "words"),
    [
        ("sklearn.ensemble.RandomForestClasifier", {}, "Did you mean 'sklearn.ensemble.RandomForestClassifier'"),
        ("sklearn.ensembel.AdaBoostClassifier", {}, "Did you mean 'sklearn.ensemble.AdaBoostClassifier'"),
        ("LogisticRegression", {}, "Did you mean 'sklearn.linear_model.LogisticRegression'"),
        ("absent.Booster", {}, "Give an installed class"),
        ("pathlib.Path", {}, "There is no estimator"),
        ("sklearn.ensemble.RandomForestRegressor", {}, "is a regressor.*sklearn.ensemble.RandomForestClassifier"),
        ("sklearn.cluster.KMeans", {}, "is no classifier"),
        ("sklearn.svm.SVC", {"kernal": "rbf"}, "Did you mean 'kernel'"),
        ("sklearn.svm.SVC", {"C": -1}, "'C' parameter"),
        ("sklearn.ensemble.VotingClassifier", {}, "estimators"),
    ],
)
def test_a_wrong_estimator_is_explained(name, params, words):
    with pytest.raises(InputError, match=words):
        build_classifier(name, params, 0)


@pytest.mark.parametrize(
    ("more", "words"),
    [({"inputs": ["rocof_hz"]}, "rocof_hz_s"), ({"inputs": "waveforms"}, "kind: python"), ({"threshold": 1}, "one w")],
)
def test_wrong_settings_are_explained(more, words):
    with pytest.raises(InputError, match=words):
        parse_recipe({"kind": "sklearn", "estimator": "a.B"} | more, "detectors.mine")


@pytest.mark.parametrize(
    ("case", "damage"),
    [
        (8, lambda settings: settings["right"].__setitem__(0, 0)),
        (8, lambda settings: settings["splits"].__setitem__(0, 3)),
        (1, lambda settings: settings["inputs"]["indices"].pop()),
        (1, lambda settings: settings.update(activation="exec")),
    ],
)
def test_a_damaged_model_is_refused(case, damage, tmp_path):
    save_model(path := tmp_path / "model.json", Model("mine", as_plain_data(fitted(case), PLAIN[case][2])))
    content = json.loads(path.read_text())
    damage(content["settings"])
    del content["checksum"]
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="is damaged"):
        load_model(path)


def test_importing_the_package_loads_no_library():
    loaded = run(sys.executable, "-P", "-c", "import sys, islanding; print(*sys.modules)").stdout.split()
    assert "islanding" in loaded and not {"numpy", "islanding.pipeline"} & set(loaded)
