"""What a detector does on a case: whether it fails, by what margin, and under which cause the failure is filed."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from ...datasets.outcomes import CLEAR_MISMATCH_PU, Outcomes
from ...features.extractor import extract
from ...features.frames import PHASE_EXTREMES, Frames
from ...models.thresholds import by_stretch, sustained
from ...records.errors import InputError
from ...relay.detectors.classical import FrequencyRelay, RocofRelay, VectorShiftRelay, VoltageRelay
from ...relay.detectors.detector import Detector, Scheme, first_time_s
from ...relay.detectors.scored import Scored
from ...relay.protection.comparison import Comparison
from ...relay.protection.protection import Protection
from ...simulator.events.settings import DEADLINE_S, EventSettings
from ...simulator.feeder.feeder import Feeder
from .search_space import Case, Space

Failure = Literal["false trip", "miss"]
_SMALL_MISMATCH_PU = 0.05

#: A voltage element's margin counts in this much of the rated voltage.
_VOLTAGE_SCALE_PU = 0.1


class Finding(NamedTuple):
    """`severity` is the margin by which the detector was wrong, and is under zero where it was right.

    A case with no operating point, or whose run diverged, has an `error` and no `row`.
    """

    case: Case
    row: dict[str, Any] | None = None
    failure: Failure | None = None
    severity: float = -math.inf
    trip_s: float | None = None
    frames: Frames | None = None
    error: str = ""

    @property
    def cause(self) -> str:
        assert self.row
        plant = self.row.get("plant", self.row["unit"])
        if self.failure == "miss":
            return f"{self.row['kind']} {_mismatch_in_words(self.row)}, {plant}"
        return f"{self.row['kind']} on a {self.row.get('grid', 'steady')} grid, {plant}"


def _mismatch_in_words(row: dict[str, Any]) -> str:
    largest_pu = max(abs(row.get(f"opening_{name}", row[name])) for name in ("dp_pu", "dq_pu"))
    limits_pu = [limit for limit in (CLEAR_MISMATCH_PU, _SMALL_MISMATCH_PU) if largest_pu <= limit]
    return f"within {limits_pu[0]:.0%} of balance" if limits_pu else f"over {_SMALL_MISMATCH_PU:.0%} from balance"


def run_cases(
    cases: Sequence[Case], feeders: Mapping[str, Feeder], settings: EventSettings, detector: Detector, keep_frames: bool
) -> list[Finding]:
    """Simulate each case, and judge the detector on it."""
    spaces = {is_island: Space(settings, is_island) for is_island in {case.is_island for case in cases}}
    findings = []
    for case in cases:
        try:
            record, row = case.run(feeders[case.feeder], spaces[case.is_island])
        except InputError as error:
            findings.append(Finding(case, error=str(error)))
            continue
        frames = extract(record)
        findings.append(
            _judge(case, row, frames, detector)._replace(frames=frames.without_samples() if keep_frames else None)
        )
    return findings


def _judge(case: Case, row: dict[str, Any], frames: Frames, detector: Detector) -> Finding:
    if isinstance(detector, Protection):
        trip_s, _, required_s = Comparison(frames).times_of(detector)
        trip_s = None if math.isnan(trip_s) else trip_s
        # The search steers by the detector's margin, since the elements have nothing to learn from.
        held = detector.detector
        excess = by_stretch(partial(margins, held), frames) if held else np.full(len(frames), -1.0)
    else:
        excess, required_s = by_stretch(partial(margins, detector), frames), None
        trip_s = first_time_s(excess > 0, frames.time_s)
    outcome = Outcomes(*(np.array([s], float) for s in (trip_s, row["island_s"], row.get("ended_s"), required_s)))
    if outcome.required[0]:
        return Finding(case, row, trip_s=trip_s)
    if outcome.false_trip[0] or not case.is_island:
        severity = excess[~(frames.time_s > row["island_s"])].max(initial=-math.inf)
        return Finding(case, row, "false trip" if outcome.false_trip[0] else None, float(severity), trip_s)
    if "ended_s" in row:
        # An island that ended by itself cannot be missed, so it tells the search nothing.
        return Finding(case, row, trip_s=trip_s)
    in_time = (frames.time_s > row["island_s"]) & (frames.time_s <= row["island_s"] + DEADLINE_S)
    severity = -excess[in_time].max(initial=-math.inf)
    return Finding(case, row, None if outcome.detected[0] else "miss", float(severity), trip_s)


def margins(detector: Detector, frames: Frames) -> np.ndarray:
    """Return how far the detector is from a trip at each frame. Above zero it trips.

    A classical element's margin is a share of its setting. A detector that only decides has 1 or -1.
    """
    if isinstance(detector, Scored):
        return detector.margins(frames)
    if isinstance(detector, Scheme):
        return np.max([margins(member, frames) for member in detector.members], axis=0)
    stages = _stages(detector, frames)
    if not stages:
        return np.where(detector.decide(frames), 1.0, -1.0)
    # A blocked element is as far from a trip as one that reads zero.
    return np.max([sustained(np.nan_to_num(excess, nan=-1), s, frames.step_s) for excess, s in stages], axis=0)


def _stages(detector: Detector, frames: Frames) -> list[tuple[np.ndarray, float]]:
    """Return each stage's excess over its setting, and its delay."""
    if isinstance(detector, FrequencyRelay):
        hz = detector.evidence(frames).signal
        return [(np.maximum(hz / s.over_hz, -hz / s.under_hz) - 1, s.delay_s) for s in detector.stages]
    if isinstance(detector, RocofRelay):
        return [(detector.evidence(frames).signal / detector.threshold_hz_s - 1, detector.delay_s)]
    if isinstance(detector, VectorShiftRelay):
        return [(detector.evidence(frames).signal / detector.threshold_deg - 1, 0.0)]
    if isinstance(detector, VoltageRelay):
        lowest_pu, highest_pu = (frames[name] for name in PHASE_EXTREMES)
        under = [((s.limit_pu - lowest_pu) / _VOLTAGE_SCALE_PU, s.delay_s) for s in detector.under]
        return under + [((highest_pu - s.limit_pu) / _VOLTAGE_SCALE_PU, s.delay_s) for s in detector.over]
    return []
