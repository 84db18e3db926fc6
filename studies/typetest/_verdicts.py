"""Verdicts, and how they are counted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Verdict:
    """`trip_s` counts from the wave's first sample."""

    standard: str
    test: str
    detector: str
    trip_s: float | None
    pole_slip: bool

    @property
    def passed(self) -> bool:
        return self.trip_s is None

    def as_row(self) -> dict[str, Any]:
        names = ("standard", "test", "detector", "passed", "trip_s", "pole_slip")
        return {name: getattr(self, name) for name in names}


def summarise(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """Return one detector's counts, in all and by standard, its failed tests, and the runs with a pole slip.

    A machine that is out of step has to be tripped, so those runs count neither way.
    """
    counted = [verdict for verdict in verdicts if not verdict.pole_slip]
    standards = dict.fromkeys(verdict.standard for verdict in verdicts)
    return {
        **_counts(counted),
        "standards": {name: _counts([v for v in counted if v.standard == name]) for name in standards},
        "failed": [_listed(verdict) for verdict in counted if not verdict.passed],
        "pole_slips": [_listed(verdict) for verdict in verdicts if verdict.pole_slip],
    }


def _counts(verdicts: Sequence[Verdict]) -> dict[str, int]:
    return {"passed": sum(verdict.passed for verdict in verdicts), "total": len(verdicts)}


def _listed(verdict: Verdict) -> dict[str, Any]:
    trip_s = None if verdict.trip_s is None else round(verdict.trip_s, 4)
    return {"standard": verdict.standard, "test": verdict.test, "trip_s": trip_s}
