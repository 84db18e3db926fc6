from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from helpers import PARAMS
from islanding.evaluation.leakage import pre_event_auc
from islanding.features.extractor import extract
from islanding.models.dataset import Events
from islanding.models.training import train_detector
from islanding.simulator.events import run_event
from islanding.simulator.feeder_file import load_feeder
from islanding.simulator.plan import plan_events


@pytest.fixture(scope="module")
def splits():
    settings = PARAMS.simulate.but(events=400, feeders=("gomes",), kinds={"island": 2, "load_switch": 1, "fault": 1})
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
