"""A project's own model beside the shipped one, on the same events."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..models.shipped import is_shipped
from ..package_data import RECOMMENDED
from ..relay.detectors.network import Network
from ..relay.model_file import Model

#: A median must be later by both of these to count as slower. Less is a frame or two.
_SLOWER_RATIO, _SLOWER_MS = 1.25, 20.0


@dataclass(frozen=True)
class ModelResults:
    """One model's entries of metrics.json and, if it has one, of typetest.json."""

    name: str
    metrics: dict[str, Any]
    type_tests: dict[str, Any] | None = None

    @property
    def detected(self) -> str:
        return _count(self.metrics["dependability"], self.metrics["islands"])

    @property
    def untripped(self) -> str:
        return _count(self.metrics["security"], self.metrics["non_islands"])

    @property
    def median(self) -> str:
        return _milliseconds(self.metrics["median_ms"])

    @property
    def ridden_through(self) -> str:
        return passed_of_total(self.type_tests) if self.type_tests else "-"

    def as_row(self) -> dict[str, str]:
        return {
            "detector": self.name,
            "islands detected": self.detected,
            "other events with no trip": self.untripped,
            "median": self.median,
            "95th percentile": _milliseconds(self.metrics["p95_ms"]),
            "ride-through tests passed": self.ridden_through,
        }


@dataclass(frozen=True)
class Comparison:
    own: ModelResults
    shipped: ModelResults

    @property
    def rows(self) -> list[dict[str, str]]:
        return [self.own.as_row(), self.shipped.as_row()]

    @property
    def warning(self) -> str | None:
        """How the own model is worse, if it is. One event's difference is enough, since a small project has few."""
        if not (shortfalls := self._shortfalls()):
            return None
        return (
            f"Warning: {self.own.name} is worse than the shipped model on the same events. {' '.join(shortfalls)} "
            "A difference of a few events can be chance, and 'islanding trial' compares them on more. "
            f"'islanding export --detector {self.shipped.name} -o DIR' exports the shipped model."
        )

    def _shortfalls(self) -> list[str]:
        own, shipped, found = self.own, self.shipped, []
        if self._is_lower("dependability"):
            found.append(f"Islands detected: {own.detected}, against {shipped.detected}.")
        if self._is_lower("security"):
            found.append(f"Other events with no trip: {own.untripped}, against {shipped.untripped}.")
        own_ms, shipped_ms = own.metrics["median_ms"], shipped.metrics["median_ms"]
        if own_ms and shipped_ms and own_ms > max(_SLOWER_RATIO * shipped_ms, shipped_ms + _SLOWER_MS):
            found.append(f"Median detection time: {own.median}, against {shipped.median}.")
        if own.type_tests and shipped.type_tests and own.type_tests["passed"] < shipped.type_tests["passed"]:
            found.append(f"Ride-through tests passed: {own.ridden_through}, against {shipped.ridden_through}.")
        return found

    def _is_lower(self, rate: str) -> bool:
        own, shipped = self.own.metrics[rate], self.shipped.metrics[rate]
        # A detector that leaves every island to its inverters has no dependability.
        return shipped is not None and (own or 0) < shipped


def passed_of_total(counts: Mapping[str, Any]) -> str:
    return f"{counts['passed']} of {counts['total']}"


def _count(share: float | None, events: int) -> str:
    return "-" if share is None else f"{round(share * events)} of {events} ({share:.1%})"


def _milliseconds(time_ms: float | None) -> str:
    return "-" if time_ms is None else f"{time_ms:.0f} ms"


def compare_with_shipped(
    models: Mapping[str, Model], metrics: Mapping[str, Any], type_tests: Mapping[str, Any]
) -> dict[str, Comparison]:
    """Return `recommended` and each other network beside the shipped model, if that is among `models`."""
    results = {name: ModelResults(name, metrics[name], type_tests.get(name)) for name in models}
    # A project's own `recommended` can be a copy of the shipped file, which comes after it.
    shipped = next((name for name in reversed(list(models)) if _is_shipped_network(models[name])), None)
    if shipped is None:
        return {}
    own = [name for name, model in models.items() if name == RECOMMENDED or isinstance(model.detector, Network)]
    return {name: Comparison(results[name], results[shipped]) for name in own if name != shipped}


def _is_shipped_network(model: Model) -> bool:
    return is_shipped(model) and isinstance(model.detector, Network)


def print_warnings(comparisons: Iterable[Comparison]) -> None:
    for comparison in comparisons:
        if comparison.warning:
            print(comparison.warning, file=sys.stderr)
