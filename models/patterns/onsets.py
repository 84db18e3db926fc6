"""What a fast stage learns from: an event's first cycles, often with almost nothing measured before them."""

from collections.abc import Iterator

import numpy as np

from ...datasets.events import Events
from ...features.frames import Frames
from ..frame_sampling import can_mirror

#: An island shows in a window so soon after the opening.
SHOWS_AFTER_S = 0.025
_EARLY_S, _EARLY_WEIGHT = 0.12, 3.0
_LATE_START_FRAMES = 10
#: No grid's frequency steps so far within 0.1 s, and stays there for three frames.
_STEP_HZ, _STEP_FRAMES, _STAYING_FRAMES = 3.0, 13, 3
_STEPPED_UNTIL_S = 0.2


def early_gains(time_s: np.ndarray, event_s: float, island_s: float) -> np.ndarray:
    """Return how much more each frame counts. An island's first cycles must be told from any other event's."""
    age_s = time_s - np.where(time_s > island_s, island_s, event_s)
    return 1 + _EARLY_WEIGHT * np.exp(-np.abs(age_s) / _EARLY_S) * (age_s > 0)


def started_late(frames: Frames, onset_s: float, rng: np.random.Generator) -> Frames:
    """Return the frames as if measurement had begun only a few of them before `onset_s`."""
    onset = int(frames.time_s.searchsorted(onset_s))
    return frames.between(max(onset - int(rng.integers(1, _LATE_START_FRAMES)), 0), len(frames))


def has_stepped(frequency_hz: np.ndarray) -> np.ndarray:
    """Return whether the frequency has stepped, and stayed, at each frame."""
    numbers = np.arange(len(frequency_hz))
    newest_hz = frequency_hz[np.maximum(numbers - np.arange(_STAYING_FRAMES)[:, None], 0)]
    steps_hz = newest_hz - frequency_hz[np.maximum(numbers - _STEP_FRAMES, 0)]
    return np.maximum(steps_hz.min(axis=0), -steps_hz.max(axis=0)) > _STEP_HZ


def stepped_islands(events: Events, rng: np.random.Generator) -> Iterator[tuple[Frames, np.ndarray]]:
    """Yield each island's frames, started late, and the numbers of the early ones in which its frequency has stepped.

    In a fault the frequency can leap while the grid is still there, so islands with one are left out.
    """
    table = events.table
    causes = table["causes"].fillna(table["kind"]) if "causes" in table else table["kind"]
    for row in np.flatnonzero(can_mirror(causes) & ~np.isnan(events.island_s)).tolist():
        frames = started_late(events.frames[row], events.island_s[row], rng)
        age_s = frames.time_s - events.island_s[row]
        is_early = (age_s > SHOWS_AFTER_S) & (age_s < _STEPPED_UNTIL_S)
        yield frames, np.flatnonzero(is_early & has_stepped(frames["angle_rate_hz"]))
