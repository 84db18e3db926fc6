"""Rates, their intervals and detection times. docs/explanation/scoring.md states the rules."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from ..datasets.outcomes import Outcomes

Metrics = dict[str, float | int | None]
_LOADED_PU = 0.2


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Return the 95% Wilson score interval of a rate.

    Parameters
    ----------
    successes, trials : int
        The rate is the first count over the second, which must be at least 1.

    Returns
    -------
    low, high : float
        The interval's ends, as fractions.

    Examples
    --------
    >>> from islanding.evaluation import wilson_interval
    >>> wilson_interval(20, 20)
    (0.838..., 1.0)
    """
    if not 0 <= successes <= trials > 0:
        raise ValueError(f"{successes} successes of {trials} trials are no rate.")
    # scipy refuses a count that is held as a float.
    return _wilson_interval(round(successes), round(trials))  # noqa: RUF057


@lru_cache(maxsize=4096)
def _wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    # It is slow to import, and most commands need no interval.
    from scipy.stats import binomtest

    # The interval does not depend on `p`. At the observed rate, the test's unused p-value takes the least time.
    low, high = binomtest(successes, trials, p=successes / trials).proportion_ci(0.95, method="wilson")
    return float(low), float(high)


def summarise(outcomes: Outcomes) -> Metrics:
    """Score one detector, as in its entry of metrics.json.

    Parameters
    ----------
    outcomes : Outcomes
        Its trips on some events.

    Returns
    -------
    dict
        The fractions `dependability` (islands detected), `security` (other events with no trip) and `accuracy`, each
        with its 95% Wilson interval in `_low` and `_high`; the detection times `median_ms` and `p95_ms`; and the counts
        `islands`, `non_islands`, `early_trips` and `self_ended`. `required_trips` counts the other events on which the
        grid code demands a trip, and `dead_within_2_s` is the share of all islands that ended in time by any means.
        A figure with no events behind it is None.

    Examples
    --------
    >>> import numpy as np
    >>> from islanding.datasets import Outcomes
    >>> from islanding.evaluation import summarise
    >>> scores = summarise(Outcomes(trip_s=np.array([1.2, np.nan, np.nan]), island_s=np.array([1.0, 1.0, np.nan])))
    >>> scores["dependability"], scores["security"], scores["median_ms"]
    (0.5, 1.0, 200.0)
    """
    detected = outcomes.detected[outcomes.is_island & ~outcomes.self_ended]
    secure = ~outcomes.false_trip[~outcomes.is_island]
    metrics: Metrics = {}
    for name, right in (("dependability", detected), ("security", secure), ("accuracy", np.append(detected, secure))):
        figures = (right.mean(), *wilson_interval(int(right.sum()), len(right))) if len(right) else (None,) * 3
        metrics |= {name + end: _rounded(figure, 6) for end, figure in zip(("", "_low", "_high"), figures, strict=True)}
    times_ms = 1e3 * outcomes.detection_s[outcomes.detected]
    for name, percent in (("median_ms", 50), ("p95_ms", 95)):
        metrics[name] = _rounded(np.percentile(times_ms, percent) if len(times_ms) else None, 1)
    early = int(outcomes.false_trip[outcomes.is_island].sum())
    counts = {"islands": len(detected), "non_islands": len(secure), "early_trips": early}
    counts["self_ended"] = int(outcomes.self_ended.sum())
    counts["required_trips"] = int(outcomes.required[~outcomes.is_island].sum())
    return metrics | counts | {"dead_within_2_s": _share(outcomes.is_dead[outcomes.is_island])}


def scores_in_relay(outcomes: Outcomes) -> Metrics:
    """Return the figures that say what a detector adds to the grid code's elements, from its trips among them."""
    figures = summarise(outcomes)
    return {f"{name}_in_relay": figures[name] for name in ("dependability", "security")}


def open_phase_scores(
    trips_s: np.ndarray, opened_s: np.ndarray, power_pu: np.ndarray | None = None, required_s: np.ndarray | None = None
) -> Metrics:
    """Return how many open phases there were, and the share that a trip cleared within the deadline.

    With the plant's power, it gives that share for a loaded plant too. Those that a required trip forestalled are
    in neither share.
    """
    outcomes = Outcomes(trips_s, opened_s, required_s=required_s)
    counts = ~outcomes.required
    scores: Metrics = {"open_phases": len(opened_s), "open_phases_cleared": _share(outcomes.detected[counts])}
    if power_pu is not None:
        scores["open_phases_cleared_above_20_pct"] = _share(outcomes.detected[counts & (np.abs(power_pu) > _LOADED_PU)])
    return scores


def breakdown(table: pd.DataFrame, outcomes: Mapping[str, Outcomes], columns: list[str]) -> pd.DataFrame:
    """Score each detector within groups of events, such as each kind or each feeder.

    Parameters
    ----------
    table : DataFrame
        One row for each event.
    outcomes : mapping of str to Outcomes
        Each detector's trips on those events, by its name.
    columns : list of str
        Columns of `table`. Each value in each of them is a group.

    Returns
    -------
    DataFrame
        One row for each detector and group: `detector`, `by` (the column), `group`, and the figures of `summarise`.
    """
    groups = [
        (column, value, (table[column] == value).to_numpy())
        for column in columns
        for value in sorted(table[column].dropna().unique())
    ]
    return pd.DataFrame(
        {"detector": name, "by": column, "group": value, **summarise(o.where(rows))}
        for name, o in outcomes.items()
        for column, value, rows in groups
    )


def _share(flags: np.ndarray) -> float | None:
    return _rounded(flags.mean() if len(flags) else None, 6)


def _rounded(figure: float | np.floating | None, digits: int) -> float | None:
    return None if figure is None else round(float(figure), digits)
