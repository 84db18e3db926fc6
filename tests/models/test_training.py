from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.svm import SVC

from helpers import ONE_CAUSE, PARAMS, frames_of
from islanding.datasets.events import Events
from islanding.evaluation.diagnostics import pre_event_auc
from islanding.evaluation.scores import summarise
from islanding.features.extractor import extract
from islanding.models.baselines.classifiers import as_forest
from islanding.models.baselines.relays import tune_relays
from islanding.models.patterns.windows import draw_sample
from islanding.models.training import train_detector
from islanding.records.errors import InputError
from islanding.relay.detectors.classifiers import KernelMachine, index_rows, standardised
from islanding.relay.detectors.scored import Stage
from islanding.simulator.events.event import run_event
from islanding.simulator.events.plan import plan_events
from islanding.simulator.feeder.files import load_feeder
from islanding.studies.damicore.mining import compare_choices, rank_indices


@pytest.fixture(scope="module")
def splits():
    settings = ONE_CAUSE.but(events=400, feeders=("gomes",), kinds={"island": 2, "load_switch": 1, "fault": 1})
    # Few events cannot teach the small islands, and this is about the labels.
    settings = settings.but(operating_point=settings.operating_point.but(mismatch_bands_pu=(0.4,), inverter_share=0))
    feeder = load_feeder("gomes")
    events = [(extract(record), row) for record, row in (run_event(s, feeder, settings) for s in plan_events(settings))]
    chosen = [[event for event in events if event[1]["split"] == name] for name in ("train", "validation", "test")]
    return [Events(pd.DataFrame([row for _, row in part]), [frames for frames, _ in part]) for part in chosen]


def shuffled(events, rng):
    is_island = rng.permutation(~np.isnan(events.island_s))
    return replace(events, table=events.table.assign(island_s=np.where(is_island, events.onset_s, np.nan)))


@pytest.mark.parametrize("name", ["damicore_5", "damicore_10_euclidean"])
def test_damicore_loses_its_skill_on_shuffled_labels(splits, name):
    train, validation, test = splits
    recipe, rng = PARAMS.recipe(name).but(windows=500), np.random.default_rng(0)
    assert test.outcomes(train_detector(recipe, train, validation)[0]).balanced_accuracy > 0.7
    fakes = [train_detector(recipe, shuffled(train, rng), shuffled(validation, rng))[0] for _ in range(4)]
    assert np.mean([test.outcomes(fake).balanced_accuracy for fake in fakes]) < 0.6


def test_svd_lda_loses_its_skill_on_shuffled_labels(splits):
    """Arming at 50 mHz is a detector by itself, so the learned part is judged on the events that arm it."""
    train, validation, test = splits
    recipe, rng = PARAMS.recipe("svd_lda").but(window_s=(0.25,), delay_s=(0.05,)), np.random.default_rng(0)

    def skill(detector):
        scores = [detector.projection(frames.frequency_deviation_hz, frames.step_s) for frames in test.frames]
        armed = np.array([np.isfinite(score).any() for score in scores])
        means = [score[np.isfinite(score)][:12].mean() for score in scores if np.isfinite(score).any()]
        return roc_auc_score(~np.isnan(test.island_s[armed]), means)

    assert skill(train_detector(recipe, train, validation)[0]) > 0.85
    fakes = [train_detector(recipe, shuffled(train, rng), shuffled(validation, rng))[0] for _ in range(12)]
    assert np.mean([skill(fake) for fake in fakes]) == pytest.approx(0.5, abs=0.12)


def test_the_time_before_an_event_does_not_give_it_away(splits):
    train, _, test = splits
    assert pre_event_auc(train, test) == pytest.approx(0.5, abs=0.13)
    # The same check does find a leak: here islands are said to begin a little late.
    late = [
        replace(e, table=e.table.assign(event_s=e.table["event_s"] + 0.05 * e.table["island_s"].notna()))
        for e in (train, test)
    ]
    assert pre_event_auc(*late) > 0.9


@pytest.mark.parametrize("name", ["recommended", "decision_tree", "random_forest", "svm", "classical_tuned"])
def test_a_detector_keeps_to_its_security_target_and_needs_true_labels(splits, name):
    train, validation, test = splits
    small = {"recommended": {"epochs": 8}, "classical_tuned": {}}.get(name, {"frames": 3000})
    recipe, rng = PARAMS.recipe(name).but(**small), np.random.default_rng(0)
    detector, _ = train_detector(recipe, train, validation, security_target=0.95)
    assert summarise(validation.outcomes(detector))["security"] >= 0.95
    assert test.outcomes(detector).balanced_accuracy > 0.8
    if name != "classical_tuned":
        fakes = [train_detector(recipe, shuffled(train, rng), shuffled(validation, rng), 0.95)[0] for _ in range(3)]
        assert np.mean([test.outcomes(fake).balanced_accuracy for fake in fakes]) < 0.62


SMALL_PATTERNS = {
    "svd_lda_indices": {"components": 40, "island_subclasses": 2, "other_subclasses": 4},
    "damicore_indices": {"windows": 160, "stored": 40, "dimensions": 8, "steps": 80},
}


@pytest.mark.parametrize("name", SMALL_PATTERNS)
def test_a_method_on_all_indices_keeps_to_its_own_target_and_needs_true_labels(splits, name):
    train, validation, test = splits
    recipe = PARAMS.recipe(name).but(frames=4000, security_target=0.95, **SMALL_PATTERNS[name])
    rng = np.random.default_rng(0)
    detector, notes = train_detector(recipe, train, validation, security_target=0.6)
    assert notes == {"security_target": 0.95}
    assert summarise(validation.outcomes(detector))["security"] >= 0.95
    assert test.outcomes(detector).balanced_accuracy > 0.85
    fakes = [train_detector(recipe, shuffled(train, rng), shuffled(validation, rng))[0] for _ in range(2)]
    assert np.mean([test.outcomes(fake).balanced_accuracy for fake in fakes]) < 0.62


def test_the_mining_study_compares_both_choices_and_finds_that_frequency_tells(splits):
    train, validation, _ = splits
    recipe = PARAMS.recipe("damicore_indices").but(**SMALL_PATTERNS["damicore_indices"])
    sample = draw_sample([train], len(train), 3000, np.random.default_rng(0))
    rows = pd.DataFrame(compare_choices(recipe, sample, validation.take(np.arange(40)), 0.9, 0))
    assert rows.groupby(["stored", "metric"])["choice"].agg(list).tolist() == [["damicore", "random"]] * 4
    assert (rows["security"] >= 0.9).all()
    # The frequency's intervals come first, then the voltage's, which are spoilt here.
    spoilt, voltage_columns = sample.windows.copy(), slice(1, None, len(sample.summaries.changes))
    spoilt[:, voltage_columns] = np.random.default_rng(0).permutation(spoilt[:, voltage_columns])
    frequency, voltage = islice(rank_indices(sample._replace(windows=spoilt), 0), 2)
    assert frequency["mutual_information"] > 0.3 > 0.03 > voltage["mutual_information"]


def test_our_run_time_gives_scikit_learns_scores(splits):
    frames = splits[0].frames[0]
    rows = np.vstack([index_rows(f)[::9] for f in splits[0].frames[:40]])
    labels = np.abs(rows[:, 0]) > 0.05
    fitted = RandomForestClassifier(5, random_state=0, bootstrap=False).fit(rows, labels)
    leaves = [(t.tree_, t.apply(index_rows(frames))) for t in fitted.estimators_]
    expected = np.mean(
        [(t.value[n, 0, 1] * t.n_node_samples[n] + 1) / (t.n_node_samples[n] + 2) for t, n in leaves], axis=0
    )
    np.testing.assert_allclose(as_forest([t.tree_ for t in fitted.estimators_]).scores(frames), expected, atol=1e-6)

    points = standardised(rows, np.zeros(32), np.ones(32))
    machine = SVC(gamma=0.1).fit(points, labels)
    ours = KernelMachine(
        (Stage(0, 0),), np.zeros(32), np.ones(32), machine.support_vectors_, machine.dual_coef_[0], 0.1
    )
    np.testing.assert_allclose(
        ours.scores(frames) + machine.intercept_, machine.decision_function(np.arcsinh(index_rows(frames))), atol=1e-9
    )


@pytest.mark.parametrize("target", [0.51, 1.0])
def test_relays_are_tuned_to_any_target_though_nothing_tells_the_events_apart(target):
    frames = frames_of(frequency_hz=lambda time_s: 3 * time_s)
    events = Events(pd.DataFrame({"event_s": 0.5, "island_s": [0.5, np.nan, np.nan]}), [frames] * 3)
    scheme = tune_relays(("frequency", "rocof", "vector_shift", "voltage"), events, target)
    assert summarise(events.outcomes(scheme))["security"] == 1


@pytest.mark.parametrize(
    ("island_s", "target", "cause"),
    [([0.5, np.nan], 99.9, "no relay can meet"), ([0.5, 0.5], 0.99, "of both"), ([np.nan, np.nan], 0.99, "of both")],
)
def test_relays_that_cannot_be_tuned_say_why(island_s, target, cause):
    events = Events(pd.DataFrame({"event_s": 0.5, "island_s": island_s}), [frames_of()] * 2)
    with pytest.raises(InputError, match=cause):
        tune_relays(("frequency",), events, target)
