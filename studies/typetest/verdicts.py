"""A detector's verdict on each type test, and the counts that reports/typetest.json keeps of them."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...evaluation.report.model_card import card_name
from ...records.errors import InputError
from ...records.files import write_json
from ...relay.detectors.detector import Detector
from ...relay.model_file import Model
from ...relay.protection.comparison import Comparison
from ...relay.protection.protection import Protection
from ...relay.protection.trips import DETECTOR, Trip
from ...simulator.events.settings import DEADLINE_S

Result = dict[str, Any]
_KEYS = {"card", "passed", "total", "standards", "failed", "pole_slips"}


class Island(NamedTuple):
    """When a test's switch opened, and when the inverter stopped by itself."""

    way: str
    opened_s: float
    ceased_s: float | None


class Check(NamedTuple):
    """What a grid code expects of an element or of the permissive, and what the relay did, both in words."""

    code: str
    expected: str
    found: str
    is_met: bool


@dataclass(frozen=True)
class Verdict:
    """A test with neither an `island` nor a `check` is one to ride through.

    `trip_s` counts from the wave's first sample, and `element` is what tripped. `required` says that the grid code
    demanded that trip.
    """

    standard: str
    test: str
    detector: str
    trip_s: float | None
    pole_slip: bool
    island: Island | None = None
    element: str | None = None
    required: bool = False
    check: Check | None = None

    @classmethod
    def of(
        cls,
        standard: str,
        test: str,
        detector: str,
        trip: Trip | None,
        *,
        pole_slip: bool = False,
        island: Island | None = None,
        check: Check | None = None,
    ) -> "Verdict":
        trip_s, element, required = (trip.time_s, trip.element, trip.required) if trip else (None, None, False)
        return cls(standard, test, detector, trip_s, pole_slip, island, element, required, check)

    @property
    def passed(self) -> bool:
        if self.check:
            return self.check.is_met
        if self.island is None:
            return self.trip_s is None
        return 0 < self.run_on_s <= DEADLINE_S

    @property
    def run_on_s(self) -> float:
        """From the opening to whichever ends the island first, the relay or the inverter."""
        assert self.island
        ends_s = [time_s for time_s in (self.trip_s, self.island.ceased_s) if time_s is not None]
        return min(ends_s, default=math.inf) - self.island.opened_s

    def as_row(self) -> dict[str, Any]:
        names = ("standard", "test", "detector", "passed", "trip_s", "pole_slip", "element", "required")
        row = {name: getattr(self, name) for name in names}
        if self.island:
            row |= {"island_s": self.island.opened_s, "ceased_s": self.island.ceased_s}
        if self.check:
            row |= {"code": self.check.code, "expected": self.check.expected, "found": self.check.found}
        return row


def first_trip_of(detector: Detector, comparison: Comparison) -> Trip | None:
    """Return the first trip of a complete relay, or of a detector alone, in the record that is being compared on."""
    if isinstance(detector, Protection):
        return comparison.trip_of(detector)
    trip_s = comparison.times_of(detector).trip_s
    return None if math.isnan(trip_s) else Trip(trip_s, DETECTOR)


def summarise(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """Return one detector's ride-through counts, in all and by standard, and the runs that failed or do not count.

    A machine that is out of step has to be tripped, and so has a plant beyond its code's mandatory limits. Those runs
    count neither way. The island tests are under `islands`, and a complete relay's own tests under `elements`, by code.
    """
    islands: dict[str, list[Verdict]] = {}
    checks: dict[str, list[Verdict]] = {}
    for verdict in verdicts:
        if verdict.island:
            islands.setdefault(verdict.island.way, []).append(verdict)
        elif verdict.check:
            checks.setdefault(verdict.check.code, []).append(verdict)
    verdicts = [verdict for verdict in verdicts if not (verdict.island or verdict.check)]
    counted = [verdict for verdict in verdicts if not (verdict.pole_slip or verdict.required)]
    standards = dict.fromkeys(verdict.standard for verdict in verdicts)
    return {
        **_counts(counted),
        "standards": {name: _counts([v for v in counted if v.standard == name]) for name in standards},
        "failed": [_listed(verdict) for verdict in counted if not verdict.passed],
        "pole_slips": [_listed(verdict) for verdict in verdicts if verdict.pole_slip],
        "required_trips": [_listed(verdict) for verdict in verdicts if verdict.required and not verdict.pole_slip],
        "elements": {code: _check_counts(tried) for code, tried in checks.items()},
        "islands": {way: _island_counts(tried) for way, tried in islands.items()},
    }


def _check_counts(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    rows = [verdict.as_row() for verdict in verdicts if not verdict.passed]
    return {**_counts(verdicts), "failed": [{key: row[key] for key in ("test", "expected", "found")} for row in rows]}


def _island_counts(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    longest_s = max((verdict.run_on_s for verdict in verdicts if verdict.passed), default=None)
    failed = [verdict.test for verdict in verdicts if not verdict.passed]
    return {**_counts(verdicts), "longest_cleared_s": longest_s and round(longest_s, 4), "failed": failed}


def _counts(verdicts: Sequence[Verdict]) -> dict[str, int]:
    return {"passed": sum(verdict.passed for verdict in verdicts), "total": len(verdicts)}


def _listed(verdict: Verdict) -> dict[str, Any]:
    trip_s = None if verdict.trip_s is None else round(verdict.trip_s, 4)
    return {"standard": verdict.standard, "test": verdict.test, "trip_s": trip_s, "element": verdict.element}


def write_results(path: Path, models: Mapping[str, Model], results: Mapping[str, Result]) -> None:
    write_json(path, {name: {"card": card_name(model), **results[name]} for name, model in models.items()})


def read_results(path: Path, models: Mapping[str, Model]) -> dict[str, Result]:
    """Return the results of these very models. A project whose dvc.yaml has no typetest stage has none."""
    if not path.is_file():
        return {}
    try:
        stored = json.loads(path.read_bytes())
    except ValueError:
        stored = None
    if not (isinstance(stored, dict) and all(isinstance(r, dict) and r.keys() >= _KEYS for r in stored.values())):
        raise InputError(f"{path}: is damaged. Write it again with 'islanding stage typetest'.")
    return {
        name: result for name, result in stored.items() if name in models and result["card"] == card_name(models[name])
    }


def as_metrics(result: Result) -> dict[str, int]:
    """Return the counts under names that MLflow takes."""
    metrics = {
        "typetest_passed": result["passed"],
        "typetest_total": result["total"],
        "typetest_pole_slips": len(result["pole_slips"]),
        "typetest_required_trips": len(result.get("required_trips", ())),
    }
    islands = {f"island {way}": counts for way, counts in result.get("islands", {}).items()}
    elements = {f"elements {code}": counts for code, counts in result.get("elements", {}).items()}
    for group, counts in (result["standards"] | islands | elements).items():
        key = re.sub(r"\W+", "_", group.lower().replace("'", ""))
        metrics |= {f"typetest_{key}_{name}": counts[name] for name in ("passed", "total")}
    return metrics
