import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import synthetic
from islanding.features.extractor import extract
from islanding.models._invariant.history import History
from islanding.models._invariant.inputs import SUMMARIES
from islanding.models._invariant.stages import tail_threshold
from islanding.models.dataset import Events

FRAMES = [extract(synthetic(hz, 0.2, 1, 0.01, duration_s=1.5, noise=0.01)) for hz in (50, 60)]
HISTORY = History(SUMMARIES, Events(pd.DataFrame(index=range(2)), FRAMES))


def test_training_sees_the_inputs_that_the_relay_will():
    expected = np.vstack([SUMMARIES.raw(frames) for frames in FRAMES])
    np.testing.assert_allclose(SUMMARIES.from_boxes(*HISTORY.at(np.arange(len(HISTORY)))), expected, atol=0.01)


@given(st.integers(0, len(FRAMES[1]) - 1))
def test_a_restarted_history_is_that_of_a_record_cut_there(first):
    rows = np.arange(HISTORY.starts[1] + first, len(HISTORY))
    expected = SUMMARIES.raw(FRAMES[1].between(first, len(FRAMES[1])))
    ours = SUMMARIES.from_boxes(*HISTORY.at(rows, firsts=rows[0]))
    np.testing.assert_allclose(ours, expected, atol=0.02)


def test_the_tails_threshold_is_an_exponentials_quantile_and_no_one_event_moves_it():
    draws = 3 + 2 * np.random.default_rng(0).exponential(size=(200, 2500))
    thresholds = [tail_threshold(peaks, 1e-4) for peaks in draws]
    assert np.mean(thresholds) == pytest.approx(3 + 2 * np.log(1e4), rel=0.02)
    assert np.std(thresholds) < np.std(draws.max(axis=1))
    with_outlier = np.append(draws[0], draws[0].max() + 10)
    assert 0 < tail_threshold(with_outlier, 1e-4) - thresholds[0] < 3
