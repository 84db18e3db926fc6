import numpy as np
import pandas as pd
import pytest

from islanding.datasets.outcomes import Outcomes
from islanding.evaluation.score_tables import with_groups
from islanding.evaluation.scores import summarise, wilson_interval
from islanding.evaluation.zones import zone_of

NONE = np.nan


@pytest.mark.parametrize(
    ("successes", "trials", "expected"), [(81, 263, (0.2553, 0.3662)), (0, 20, (0, 0.1611)), (1, 29, (0.0061, 0.1718))]
)
def test_wilson_interval_matches_newcombe_1998(successes, trials, expected):
    assert wilson_interval(successes, trials) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("trials", [1, 2, 49, 3000, 200_000])
def test_wilson_interval_is_the_closed_form_and_reaches_the_ends_exactly(trials):
    z = 1.959963984540054
    for successes in {0, 1, trials // 3, trials - 1, trials}:
        half_width = z * np.sqrt(successes * (trials - successes) / trials + z**2 / 4)
        expected = (successes + z**2 / 2 + np.array([-half_width, half_width])) / (trials + z**2)
        assert wilson_interval(successes, trials) == pytest.approx(expected, abs=1e-12)
    assert (wilson_interval(0, trials)[0], wilson_interval(trials, trials)[1]) == (0, 1)


@pytest.mark.parametrize("counts", [(0, 0), (3, 2), (-1, 2)])
def test_counts_that_are_no_rate_are_refused(counts):
    with pytest.raises(ValueError, match="are no rate"):
        wilson_interval(*counts)


def test_the_scoring_rules():
    #                 in time, at the deadline, late, early, never, then three events that are no island
    trip_s = np.array([1.1, 3.0, 3.01, 0.9, NONE, NONE, NONE, 0.2])
    metrics = summarise(Outcomes(trip_s, np.array([1, 1, 1, 1, 1, NONE, NONE, NONE])))
    expected = {"dependability": 2 / 5, "security": 2 / 3, "accuracy": 4 / 8, "median_ms": 1050, "early_trips": 1}
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert (metrics["islands"], metrics["non_islands"]) == (5, 3)


def test_no_detection_gives_no_time():
    assert summarise(Outcomes(np.array([NONE, NONE]), np.array([1, NONE])))["median_ms"] is None


def test_the_zones_area_is_that_of_a_known_rectangle():
    points_pu = 0.02 * np.sinh(np.random.default_rng(0).uniform(-4, 4, (20_000, 2)))
    table = pd.DataFrame(points_pu, columns=["dp_pu", "dq_pu"]).assign(kind="island")
    missed = (np.abs(points_pu) < [0.05, 0.2]).all(axis=1)
    zone = zone_of(table, Outcomes(np.where(missed, NONE, 1.1), np.ones(len(table))), 0.6)
    assert (zone.area_pu2, zone.largest_missed_pu) == pytest.approx((0.1 * 0.4, 0.2), rel=0.04)


def test_an_island_that_its_inverters_end_first_is_no_detection_and_no_miss():
    nan = np.nan
    trips_s, ended_s = [1.1, 1.6, nan, 0.9, nan, nan], [1.5, 1.5, 1.5, 1.5, nan, nan]
    outcomes = Outcomes(np.array(trips_s), np.array([1, 1, 1, 1, 1, nan]), np.array(ended_s))
    assert outcomes.self_ended.tolist() == [False, True, True, False, False, False]
    assert outcomes.missed.tolist() == [False, False, False, True, True, False]
    metrics = summarise(outcomes)
    assert [metrics[key] for key in ("islands", "self_ended", "early_trips", "non_islands")] == [3, 2, 1, 1]
    assert (metrics["dependability"], metrics["median_ms"]) == pytest.approx((1 / 3, 100), abs=1e-6)


@pytest.mark.parametrize("bands_pu", [[0.05, 0.2, 0.6], [0.001, 0.004, 0.025], [0.4]])
def test_each_mismatch_lies_within_its_bands_label(bands_pu):
    sizes_pu = np.random.default_rng(0).uniform(0, 1.5 * bands_pu[-1], 500)
    table = with_groups(pd.DataFrame({"event": 0, "dp_pu": -sizes_pu, "dq_pu": 0.0}), bands_pu, "")
    assert table["mismatch"].nunique() == len(bands_pu) + 1
    for size_pu, words in zip(sizes_pu, table["mismatch"].str.split(), strict=True):
        low, high = (words[1], "inf") if words[0] == "over" else (words[0], words[2])
        assert float(low) < size_pu <= float(high)


def test_a_trip_that_the_code_demands_is_counted_apart():
    nan = np.nan
    # The code trips; it trips after the detector; the detector alone; then islands: forestalled, seen, early, missed.
    trips_s = np.array([1.0, 0.8, 0.8, 0.9, 1.5, 0.9, nan])
    required_s = np.array([1.0, 1.0, nan, 0.9, 1.5, 1.5, nan])
    metrics = summarise(Outcomes(trips_s, np.array([nan] * 3 + [1.0] * 4), required_s=required_s))
    counts = [metrics[key] for key in ("non_islands", "required_trips", "islands", "self_ended", "early_trips")]
    assert counts == [3, 2, 3, 1, 1]
    rates = [metrics[key] for key in ("security", "dependability", "dead_within_2_s")]
    assert rates == pytest.approx([2 / 3, 1 / 3, 2 / 4], abs=1e-6)


def test_a_slow_detector_gains_no_dead_islands_from_those_that_end_by_themselves():
    island_s, ended_s = np.ones(2), np.array([1.5, np.nan])
    quick, slow = (summarise(Outcomes(np.array([s, np.nan]), island_s, ended_s)) for s in (1.1, np.nan))
    assert quick["dead_within_2_s"] == slow["dead_within_2_s"] == 0.5
