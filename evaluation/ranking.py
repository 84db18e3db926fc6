"""The order of the detectors, which the report, its plots and MLflow share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

#: For callers that name no target.
_USUAL_TARGET = 0.999
_LEADERS, _LEADERS_AT_EACH_TARGET = 6, 2
_ALWAYS_SHOWN = ("relay", "recommended")


@dataclass(frozen=True)
class Place:
    """One detector's rank, from 1, with its entry of metrics.json and the security that is asked of it."""

    rank: int
    name: str
    metrics: Mapping[str, Any]
    security_target: float

    @property
    def meets_target(self) -> bool:
        return _meets(self.metrics, self.security_target)

    @property
    def reaches_target(self) -> bool:
        return self.metrics["security"] >= self.security_target

    @property
    def standing(self) -> str:
        """The target, and how the detector stands to it."""
        verdict = "reached" if self.reaches_target else "within the interval" if self.meets_target else "missed"
        return f"{100 * self.security_target:g}%, {verdict}"

    @property
    def false_trips(self) -> int:
        return round((1 - self.metrics["security"]) * self.metrics["non_islands"])


def rank_detectors(
    metrics: Mapping[str, Mapping[str, Any]], security_targets: Mapping[str, float] | None = None
) -> list[Place]:
    """Return those that meet their target by dependability, then the rest by security.

    A lower target buys dependability, so those that were set for one come after those that meet a stricter one.
    """
    targets = dict.fromkeys(metrics, _USUAL_TARGET) | dict(security_targets or {})

    def merit(name: str) -> tuple[float, float, float]:
        # A detector that leaves every island to its inverters has no dependability.
        dependability, security = metrics[name]["dependability"] or 0, metrics[name]["security"]
        if _meets(metrics[name], targets[name]):
            return targets[name], dependability, security
        return 0, security, dependability

    names = sorted(metrics, key=merit, reverse=True)
    return [Place(rank, name, metrics[name], targets[name]) for rank, name in enumerate(names, 1)]


def leaders(places: Sequence[Place]) -> list[Place]:
    """Return the few to show first: the two that ship, the best at each target, then the next in rank."""
    at_each_target = groupby((place for place in places if place.meets_target), lambda place: place.security_target)
    best = {place.name for _, group in at_each_target for place in islice(group, _LEADERS_AT_EACH_TARGET)}
    by_interest = sorted(places, key=lambda place: (place.name not in _ALWAYS_SHOWN, place.name not in best))
    return sorted(by_interest[:_LEADERS], key=lambda place: place.rank)


def _meets(metrics: Mapping[str, Any], security_target: float) -> bool:
    """A threshold that is set for the target falls short of it on about half of all test splits, by chance."""
    return metrics["security_high"] >= security_target
