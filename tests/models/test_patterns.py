"""The parts of SVD+LDA and DAMICORE on all the indices, against scikit-learn and closed forms."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_t
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier

from helpers import PARAMS, synthetic
from islanding.datasets.events import Events
from islanding.export.firmware.package import build_c_package
from islanding.features.extractor import extract
from islanding.models.patterns.metric import StoredWindows, gradient
from islanding.models.patterns.mining import representatives
from islanding.models.patterns.onsets import has_stepped
from islanding.models.patterns.subclass_lda import discriminant, singular_vectors
from islanding.models.patterns.training import set_stages, shared_thresholds, with_floors
from islanding.models.patterns.windows import _UNSCALED, Sample, Space
from islanding.models.settings import fixed_detector
from islanding.relay.detectors.nearest_pattern import FaultRestraint, Patterns, tempered_lead
from islanding.relay.detectors.scored import Stage
from islanding.relay.model_file import Model, load_model, model_to_json, save_model
from islanding.studies.typetest.drawn import draw_ride_through
from m4.stand_ins import stand_in_patterns

SEEDS = st.integers(0, 10**6)


def test_the_singular_vectors_are_scikit_learns_components():
    windows = (np.random.default_rng(0).standard_normal((3000, 5)) * [5, 4, 3, 2, 1] + 2).astype(np.float32)
    sample = Sample(_UNSCALED, windows, np.zeros(3000, bool))
    vectors, spreads = singular_vectors(sample, 4)
    theirs = PCA(4).fit(sample.full(slice(None)))
    np.testing.assert_allclose(np.abs(theirs.components_ @ vectors), np.eye(4), atol=1e-3)
    np.testing.assert_allclose(spreads**2, theirs.explained_variance_, rtol=1e-3)


@given(SEEDS)
def test_the_score_is_the_log_odds_of_scikit_learns_likeliest_subclasses(seed):
    rng = np.random.default_rng(seed)
    subclasses = rng.choice(5, 2000, p=[0.1, 0.2, 0.1, 0.2, 0.4])
    points = rng.standard_normal((5, 8))[subclasses] + rng.standard_normal((2000, 8))
    space = discriminant(points, subclasses, subclasses < 2, np.ones(2000), 8)
    levels = LinearDiscriminantAnalysis(solver="lsqr").fit(points, subclasses).decision_function(points)
    expected = levels[:, :2].max(axis=1) - levels[:, 2:].max(axis=1)
    np.testing.assert_allclose(space.scores(points @ space.weights), expected, atol=0.05)


@given(SEEDS)
def test_without_handicaps_the_score_has_the_sign_of_the_nearest_neighbour(seed):
    stored, points = np.random.default_rng(seed).standard_normal((2, 50, 4))
    is_island = np.arange(50) < 20
    scores = Space(np.eye(4), stored, np.zeros(50), is_island).scores(points)
    np.testing.assert_array_equal(scores > 0, KNeighborsClassifier(1).fit(stored, is_island).predict(points))


@given(SEEDS)
def test_the_tempered_score_is_the_log_odds_of_two_t_distributions(seed):
    points = 4 * np.random.default_rng(seed).standard_normal((20, 2))
    centres, far_distance = points[:2], 5.0
    # Its density is (1 + d² / far_distance) to the power of minus far_distance.
    freedom = 2 * far_distance - 2
    island, other = (multivariate_t(centre, far_distance / freedom, df=freedom).logpdf(points) for centre in centres)
    classes = (Patterns(centre[None], np.zeros(1)) for centre in centres)
    np.testing.assert_allclose(tempered_lead(points, *classes, far_distance), island - other, atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_frequency_has_stepped_only_if_it_goes_far_and_stays(sign):
    numbers = np.arange(60)
    step, spike, ramp = 4.0 * (numbers >= 20), 20.0 * np.isin(numbers, [20, 21]), 0.1 * numbers
    assert np.flatnonzero(has_stepped(60 + sign * step))[0] == 22
    assert not has_stepped(60 + sign * spike)[:30].any()
    assert not has_stepped(60 + sign * ramp).any()


def test_a_deep_fault_holds_back_every_stage_but_the_last():
    record = synthetic(duration_s=2)
    record.voltage_v[len(record.voltage_v) // 4 : len(record.voltage_v) // 3] *= 0.3
    frames = extract(record)
    eager, never = Stage(0.033, -1e8), Stage(0.2, 1e9)
    detector = replace(stand_in_patterns(_UNSCALED, 4, 10), fault_restraint=FaultRestraint(0.65, 0.5, 1e9))
    is_held = ~replace(detector, stages=(eager, never)).decide(frames)
    held_s = frames.time_s[5:][is_held[5:]]
    assert (held_s[0], held_s[-1]) == pytest.approx((0.5, 2 / 3 + 0.5), abs=0.05)
    assert replace(detector, stages=(never, eager)).decide(frames)[5:].all()


def test_no_drawn_wave_trips_even_after_the_stages_are_set_again():
    waves = draw_ride_through(6, np.random.default_rng(0))
    table = pd.DataFrame({"kind": ["quiet"], "event_s": 0.5, "island_s": np.nan})
    calm = Events(table, [extract(synthetic(duration_s=1))])
    windows_s = (0.033, 0.2)
    bare = replace(stand_in_patterns(_UNSCALED, 4, 10), far_distance=5.0, fault_restraint=FaultRestraint(0.65, 0.5, 1))
    bare = replace(bare, stages=set_stages(bare, windows_s, [calm], 0.99))
    floored = with_floors(bare, waves)
    set_again = replace(floored, stages=set_stages(floored, windows_s, [calm], 0.6))
    trips = [any(each.trip_s(frames) for frames in waves.frames) for each in (bare, floored, set_again)]
    assert trips == [True, False, False]


@given(SEEDS)
def test_the_metrics_gradient_is_that_of_the_cross_entropy(seed):
    rng = np.random.default_rng(seed)
    windows, stored_windows = rng.standard_normal((2, 12, 6))
    weights, direction = 0.3 * rng.standard_normal((2, 6, 3))
    is_island, stored = rng.random(12) < 0.5, StoredWindows(np.arange(12), np.arange(12) < 5, rng.random(12))

    def loss(weights):
        nearness = -np.square((windows[:, None] - stored_windows) @ weights).sum(axis=2) - stored.handicaps
        own = logsumexp(nearness, axis=1, b=is_island[:, None] == stored.is_island)
        return np.mean(logsumexp(nearness, axis=1) - own)

    slope = (loss(weights + 1e-6 * direction) - loss(weights - 1e-6 * direction)) / 2e-6
    found = gradient(weights, windows, is_island, stored_windows, stored)
    assert np.sum(found * direction) == pytest.approx(slope, abs=1e-6)


def test_a_cluster_is_stored_as_its_middle_with_its_majoritys_label():
    places = np.array([0, 1, 2, 10, 11, 12, 20])
    is_island = np.array([1, 0, 1, 0, 0, 0, 1], bool)
    stored = representatives(np.array([0, 0, 0, 1, 1, 1, 2]), np.abs(places[:, None] - places), is_island)
    assert (stored.rows.tolist(), stored.is_island.tolist()) == ([1, 4, 6], [True, False, True])
    mixed, pure, lone = stored.handicaps
    assert pure < lone < mixed


@given(SEEDS, st.integers(0, 30))
def test_the_stages_together_trip_on_no_more_than_is_allowed(seed, allowed):
    peaks = np.random.default_rng(seed).standard_normal((200, 2))
    trips = (peaks > shared_thresholds(peaks, allowed)).any(axis=1).sum()
    assert allowed - 3 <= trips <= allowed


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_later_frames_and_the_start_of_a_block_change_no_score(nominal_hz):
    detector = stand_in_patterns(_UNSCALED, 4, 10)
    frames = extract(synthetic(nominal_hz, ramp_hz_s=0.5, duration_s=4, noise=0.003))
    whole = detector.scores(frames)
    np.testing.assert_allclose(detector.scores(frames.between(0, 101)), whole[:101], rtol=1e-5)
    np.testing.assert_allclose(detector.scores(frames.between(33, len(frames)))[-50:], whole[-50:], rtol=1e-4)


def test_only_a_new_kind_asks_for_the_new_format(tmp_path):
    model = Model("patterns", stand_in_patterns(_UNSCALED, 4, 10))
    save_model(tmp_path / "model.json", model)
    assert model_to_json(load_model(tmp_path / "model.json")) == model_to_json(model)
    old = Model("old", fixed_detector(PARAMS.recipe("rocof_1")))
    assert [json.loads(model_to_json(each))["format_version"] for each in (old, model)] == [2, 3]
    released = {"stages", "summaries", "projection", "islands", "others", "interval_s"}
    assert json.loads(model_to_json(model))["settings"].keys() == released


@pytest.mark.parametrize(
    "field",
    [{"far_distance": 5.0}, {"fault_restraint": FaultRestraint(0.65, 0.75, 1.0)}, {"floors": (Stage(0.1, 2.0),)}],
)
def test_each_field_of_a_fast_detector_is_stored_and_asks_for_format_4(tmp_path, field):
    save_model(tmp_path / "model.json", Model("patterns", replace(stand_in_patterns(_UNSCALED, 4, 10), **field)))
    assert json.loads((tmp_path / "model.json").read_text())["format_version"] == 4
    loaded = load_model(tmp_path / "model.json").detector
    assert {name: getattr(loaded, name) for name in field} == field


def test_the_default_sizes_fit_a_relay(tmp_path):
    lda, damicore = PARAMS.recipe("svd_lda_indices"), PARAMS.recipe("damicore_indices")
    subclasses = lda.island_subclasses + lda.other_subclasses
    for dimensions, patterns in ((lda.dimensions, subclasses), (damicore.dimensions, damicore.stored)):
        model = Model("patterns", stand_in_patterns(_UNSCALED, dimensions, patterns))
        # The code takes about 25 kB of the 256.
        assert build_c_package(model, "", tmp_path / str(patterns), max_flash_kb=230).is_dir()
