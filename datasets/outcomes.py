"""The rule that says whether a trip was right, and the mismatch of power by which islands are grouped."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..simulator.events.settings import DEADLINE_S

CLEAR_MISMATCH_PU = 0.02
Times = Sequence[float | None] | np.ndarray | pd.Series


@dataclass(frozen=True)
class Outcomes:
    """A detector's trips beside what happened. Times are in seconds from each record's first sample.

    Attributes
    ----------
    trip_s : ndarray of shape (n_events,)
        The first trip, or NaN.
    island_s : ndarray of shape (n_events,)
        When the breaker opened, or NaN for an event without an island.
    ended_s : ndarray of shape (n_events,), optional
        When an island's inverters ended it by themselves within the deadline of 2 s, or NaN.
    required_s : ndarray of shape (n_events,), optional
        For a complete relay: when its grid code demands a trip, or NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from islanding.datasets import Outcomes
    >>> outcomes = Outcomes(trip_s=np.array([1.2, 3.5, 0.7]), island_s=np.array([1.0, 1.0, np.nan]))
    >>> outcomes.detected, outcomes.false_trip
    (array([ True, False, False]), array([False, False,  True]))
    """

    trip_s: np.ndarray
    island_s: np.ndarray
    ended_s: np.ndarray | None = None
    required_s: np.ndarray | None = None

    @classmethod
    def of(cls, trips_s: Times, table: pd.DataFrame, required_s: Times | None = None) -> "Outcomes":
        """Pair trip times with a table of events, which has `island_s` and may have `ended_s`."""
        ended_s = table["ended_s"].to_numpy(float) if "ended_s" in table else None
        demanded_s = None if required_s is None else np.array(required_s, dtype=float)
        return cls(np.array(trips_s, dtype=float), table["island_s"].to_numpy(float), ended_s, demanded_s)

    @classmethod
    def in_table(cls, table: pd.DataFrame, name: str) -> "Outcomes":
        """Read one detector's columns of a table such as trips.csv."""
        return cls.of(table[f"{name}_trip_s"], table, table.get(f"{name}_required_s"))

    def where(self, rows: np.ndarray) -> "Outcomes":
        ended_s, required_s = (
            None if times_s is None else times_s[rows] for times_s in (self.ended_s, self.required_s)
        )
        return Outcomes(self.trip_s[rows], self.island_s[rows], ended_s, required_s)

    @cached_property
    def is_island(self) -> np.ndarray:
        return ~np.isnan(self.island_s)

    @cached_property
    def detected(self) -> np.ndarray:
        """The first trip came after the breaker opened, in time, and while the island lasted."""
        latest_s = np.fmin(self.island_s + DEADLINE_S, np.nan if self.ended_s is None else self.ended_s)
        return (self.trip_s > self.island_s) & (self.trip_s <= latest_s)

    @cached_property
    def self_ended(self) -> np.ndarray:
        """The inverters ended the island first, or a required trip forestalled it. It is neither seen nor missed."""
        has_ended = np.zeros(len(self.trip_s), bool) if self.ended_s is None else ~np.isnan(self.ended_s)
        return (has_ended & ~self.detected & ~self.false_trip) | (self.is_island & self.required)

    @cached_property
    def required(self) -> np.ndarray:
        """The grid code demands a trip with no island, or before it. It does not matter which element was first."""
        if self.required_s is None:
            return np.zeros(len(self.trip_s), bool)
        return ~np.isnan(self.required_s) & ~(self.required_s > self.island_s)

    @property
    def is_dead(self) -> np.ndarray:
        """An island that was over within the deadline, by any means but a false trip."""
        return self.detected | self.self_ended

    @cached_property
    def missed(self) -> np.ndarray:
        """An island that was not detected. One with an early trip counts too."""
        return self.is_island & ~self.detected & ~self.self_ended

    @cached_property
    def false_trip(self) -> np.ndarray:
        """A trip with no island, or before it, that the grid code does not demand."""
        return ~np.isnan(self.trip_s) & ~(self.trip_s > self.island_s) & ~self.required

    @property
    def detection_s(self) -> np.ndarray:
        """The time from the opening to the trip, or NaN where no island was detected."""
        return np.where(self.detected, self.trip_s - self.island_s, np.nan)

    @property
    def balanced_accuracy(self) -> float:
        """The mean of dependability and security."""
        return float(self.detected[self.is_island].mean() + 1 - self.false_trip[~self.is_island].mean()) / 2

    @property
    def mean_wait_s(self) -> float:
        """The mean detection time, in which a missed island counts as twice the deadline."""
        return float(np.nan_to_num(self.detection_s[self.is_island], nan=2 * DEADLINE_S).mean())

    @property
    def merit(self) -> tuple[float, float]:
        """What tuning maximises: balanced accuracy, then speed."""
        times_s = self.detection_s[self.detected]
        return round(self.balanced_accuracy, 12), -float(times_s.mean()) if len(times_s) else -DEADLINE_S


def at_opening(table: pd.DataFrame) -> pd.DataFrame:
    """Return the events with each island's mismatch as it formed: a moving grid shifts it from the drawn one."""
    moved = {
        name: table[f"opening_{name}"].fillna(table[name]) for name in ("dp_pu", "dq_pu") if f"opening_{name}" in table
    }
    return table.assign(**moved)


def largest_mismatch_pu(table: pd.DataFrame) -> pd.Series:
    return pd.Series(table[["dp_pu", "dq_pu"]].abs().max(axis=1))
