"""Questions to one detector beyond its score: how it trades speed for security, and what it leans on."""

from dataclasses import replace

import numpy as np

from ..features.frames import NAMES, Frames
from ..models.dataset import Events
from ..models.thresholds import Levels
from ..relay.detector import Detector
from .scores import Metrics, summarise

_FALSE_TRIP_COUNTS = (0, 1, 2, 3, 5, 8, 13, 20, 35, 60, 100)


def trade_off(levels: Levels) -> list[Metrics]:
    """Return the scores as the thresholds move. It shows the trade; no setting is taken from it."""
    return [summarise(levels.outcomes(levels.threshold_for(count))) for count in _FALSE_TRIP_COUNTS]


def reliance(detector: Detector, events: Events) -> dict[str, Metrics]:
    """Return the scores with each index in turn frozen at its mean before the event."""

    def frozen(frames: Frames, event_s: float, column: int) -> Frames:
        values = frames.values.copy()
        values[:, column] = values[: max(np.searchsorted(frames.time_s, event_s) - 1, 1), column].mean(dtype=float)
        return replace(frames, values=values)

    pairs = list(zip(events.frames, events.table["event_s"], strict=True))
    scores = {"none": summarise(events.outcomes(detector))}
    for name in detector.features:
        trips_s = [detector.trip_s(frozen(frames, event_s, NAMES.index(name))) for frames, event_s in pairs]
        scores[name] = summarise(events.judge(trips_s))
    return scores
