"""Every frame of the training events, as running sums from which any frame's boxes are read at once."""

from typing import NamedTuple

import numpy as np

from ...relay.summaries import Summaries, departures
from ..dataset import Events


class Batch(NamedTuple):
    """`boxes` has shape (n_frames, n_boxes, n_changes), and `levels` (n_frames, n_levels)."""

    boxes: np.ndarray
    levels: np.ndarray


class History:
    """Frames are numbered through all events.

    Attributes
    ----------
    event, time_s : ndarray of shape (n_frames,)
    starts : ndarray of shape (n_events + 1,)
        Each event's first frame.
    """

    def __init__(self, summaries: Summaries, events: Events) -> None:
        counts = [len(frames) for frames in events.frames]
        self.starts = np.cumsum([0, *counts])
        self.event = np.repeat(np.arange(len(events), dtype=np.int32), counts)
        self.time_s = np.concatenate([frames.time_s for frames in events.frames], dtype=np.float32)
        steps_s, self._step_of_event = np.unique([frames.step_s for frames in events.frames], return_inverse=True)
        self._edges = np.array([summaries.edges(step_s) for step_s in steps_s])

        total = self.starts[-1]
        self._sums = np.empty((total, len(summaries.changes)), np.float32)
        self._levels = np.empty((total, len(summaries.levels)), np.float32)
        self._restart = np.empty(total, np.int32)
        first = 0
        for stretch in (stretch for frames in events.frames for stretch in frames.stretches()):
            rows, values = slice(first, first + len(stretch)), departures(stretch, summaries.changes)
            self._sums[rows] = np.cumsum(values - values[0], axis=0)
            self._levels[rows] = departures(stretch, summaries.levels)
            self._restart[rows], first = first, rows.stop

    def __len__(self) -> int:
        return len(self.event)

    def at(self, rows: np.ndarray) -> Batch:
        """Return what `Summaries.raw` would use. The sum at a restart is zero, as it is for all time before."""
        edges = self._edges[self._step_of_event[self.event[rows]]]
        ends = self._sums.take(np.maximum(rows[:, None] - edges, self._restart[rows, None]), axis=0)
        return self._batch(rows, edges, ends)

    def restarted(self, rows: np.ndarray, firsts: np.ndarray) -> Batch:
        """Return the same, had measurement begun at the frames `firsts`."""
        edges = self._edges[self._step_of_event[self.event[rows]]]
        firsts = np.maximum(firsts, self._restart[rows])
        first_values = self._sums[firsts] - self._sums[np.maximum(firsts - 1, self._restart[rows])]
        places = rows[:, None] - edges
        unseen = np.maximum(firsts[:, None] - places, 0)
        ends = self._sums.take(places + unseen, axis=0) - unseen[:, :, None].astype(np.float32) * first_values[:, None]
        return self._batch(rows, edges, ends)

    def _batch(self, rows: np.ndarray, edges: np.ndarray, ends: np.ndarray) -> Batch:
        boxes = ends[:, :-1] - ends[:, 1:]
        boxes /= np.diff(edges).astype(np.float32)[:, :, None]
        return Batch(boxes, self._levels[rows])
