"""A file's status channels as the times at which each toggles. No channel is ever held sample by sample."""

import numpy as np

from ..errors import InputError, listed
from ..record import StatusChannel
from ..recording import MAX_STATUS_CHANGES, NO_STATE, UNKNOWN, Recording, StatusBlock


def read_status(recording: Recording, time_s: np.ndarray, rate_hz: float) -> tuple[StatusChannel, ...]:
    """Return the status channels, timed by the rows' `time_s`. What cannot be read gets a note, and is no error."""
    if recording.status is None or not recording.status.names:
        return ()
    names = recording.status.names
    log = _ChangeLog(len(names))
    try:
        for rows, channels, states in recording.status.blocks():
            count = np.searchsorted(rows, len(time_s))
            log.add((rows[:count], channels, states[:count]))
            if not log.is_kept.any():
                break
    except InputError as error:
        recording.notes.append(f"The status channels are not read: {error}")
        return ()
    if log.chattering:
        recording.notes.append(f"Left out, since they toggle too often: {listed([names[k] for k in log.chattering])}.")
    status = []
    for k, rows in log.rows_by_channel().items():
        changes_s = np.round((time_s[rows] - time_s[0]) * rate_hz) / rate_hz
        status.append(StatusChannel(names[k], bool(log.first[k]), tuple(changes_s.tolist())))
    return tuple(status)


class _ChangeLog:
    """Each channel's first state, and the rows at which it changes. An unknown state continues the last known one."""

    def __init__(self, channel_count: int) -> None:
        self.first = np.full(channel_count, UNKNOWN, np.int8)
        self.is_kept = np.ones(channel_count, bool)
        self.chattering: list[int] = []
        self._last = self.first.copy()
        self._counts = np.zeros(channel_count, int)
        #: Arrays of shape (2, n): channels above rows.
        self._changes = [np.empty((2, 0), int)]

    def add(self, block: StatusBlock) -> None:
        rows, channels, states = block
        self.is_kept[channels[(states == NO_STATE).any(axis=0)]] = False
        is_kept = self.is_kept[channels]
        channels = channels[is_kept]
        states = _held(np.vstack([self._last[channels], states[:, is_kept]]))
        first_known = states[np.argmax(states != UNKNOWN, axis=0), np.arange(len(channels))]
        self.first[channels] = np.where(self.first[channels] == UNKNOWN, first_known, self.first[channels])
        self._last[channels] = states[-1]

        changes = (states[1:] != states[:-1]) & (states[:-1] != UNKNOWN)
        self._counts[channels] += changes.sum(axis=0)
        self._drop_chattering()
        at, columns = np.nonzero(changes & self.is_kept[channels])
        self._changes.append(np.array([channels[columns], rows[at]]))

    def _drop_chattering(self) -> None:
        """Past the limit, the channels that change most make room for the others."""
        counts = self._counts * self.is_kept
        if counts.sum() <= MAX_STATUS_CHANGES:
            return
        calmest_first = np.argsort(counts, kind="stable")
        dropped = calmest_first[np.cumsum(counts[calmest_first]) > MAX_STATUS_CHANGES]
        self.is_kept[dropped] = False
        self.chattering += sorted(dropped.tolist())
        self._changes = [changes[:, self.is_kept[changes[0]]] for changes in self._changes]

    def rows_by_channel(self) -> dict[int, np.ndarray]:
        channels, rows = np.hstack(self._changes)
        order = np.argsort(channels, kind="stable")
        parts = np.split(rows[order], np.searchsorted(channels[order], np.arange(1, len(self.first))))
        return {k: parts[k] for k in np.flatnonzero(self.is_kept & (self.first != UNKNOWN)).tolist()}


def _held(states: np.ndarray) -> np.ndarray:
    """Replace each unknown state by the last known one above it."""
    if (states[1:] != UNKNOWN).all():
        return states
    known_rows = np.where(states != UNKNOWN, np.arange(len(states), dtype=np.int32)[:, None], 0)
    return np.take_along_axis(states, np.maximum.accumulate(known_rows), axis=0)
