"""The windows of all the indices, a sample of them to learn from, and the space that both methods learn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...datasets.events import Events
from ...features.frames import NAMES, PHASE_EXTREMES, Frames
from ...records.errors import InputError
from ...relay.detectors.nearest_pattern import Patterns, island_lead, with_magnitudes
from ...relay.detectors.summaries import Signal, Summaries, squash
from ..frame_sampling import weighted_draw
from .onsets import SHOWS_AFTER_S, early_gains, started_late, stepped_islands

#: The newest interval is also compared with every older one for these: frequency, voltage, P and Q.
_REACHING = ("angle_rate_hz", "log_voltage", "positive_active_power_pu", "positive_reactive_power_pu")
_CHANGES = (*_REACHING, *(name for name in NAMES if name not in _REACHING + PHASE_EXTREMES))
#: The levels of frequency, voltage and power tell the operating point, and nothing of an island.
_LEVELS = (
    *("voltage_unbalance", "unbalance_power_pu", "line_voltage_thd", "distortion_power_pu", "runaway_pu"),
    *("df_dp_hz_pu", "dv_dq_pu", "oscillation_hz", "negative_impedance_pu", "incremental_impedance_pu"),
    "voltage_deviation_pu",
)
_UNSCALED = Summaries(
    changes=tuple(Signal(name, 1.0) for name in _CHANGES),
    reach_count=len(_REACHING),
    levels=tuple(Signal(name, 1.0) for name in _LEVELS),
    edges_s=tuple(round(frames / 120, 5) for frames in (4, 11, 27, 51, 100, 145, 215)),
)
#: As many intervals, so that the relay has no more work, but the newest is one cycle.
_UNSCALED_FAST = replace(_UNSCALED, edges_s=tuple(round(frames / 120, 5) for frames in (2, 5, 11, 27, 60, 120, 215)))
_SCALING_EVENTS, _SCALING_STRIDE = 300, 10
_ISLAND_SHOWS_S = (0.05, 1.5)
_ISLAND_WEIGHT, _CALM_WEIGHT = 1.5, 0.15
_LATE_START_SHARE = 0.2
#: Further windows, over the events': of ride-through waves, and of islands whose frequency has stepped.
_WAVES_SHARE, _STEPPED_SHARE = 0.05, 0.025
_STEPPED_SPREAD = 0.3
#: So many stay in the processor's cache.
_ROWS_AT_ONCE, _POINTS_AT_ONCE = 1024, 512


def row_chunks(count: int, size: int = _ROWS_AT_ONCE) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


class Sample(NamedTuple):
    """`windows` has shape (n_windows, n_summaries), and lacks the magnitudes."""

    summaries: Summaries
    windows: np.ndarray
    is_island: np.ndarray

    def full(self, rows: np.ndarray | slice) -> np.ndarray:
        return with_magnitudes(self.windows[rows])

    def pieces(self) -> Iterator[np.ndarray]:
        """Yield every window with its magnitudes, a few at a time."""
        return map(self.full, row_chunks(len(self.windows)))

    def projected(self, weights: np.ndarray) -> np.ndarray:
        weights = weights.astype(np.float32)
        points = np.empty((len(self.windows), weights.shape[1]), np.float32)
        for rows in row_chunks(len(points)):
            points[rows] = self.full(rows) @ weights
        return points


class Space(NamedTuple):
    """A projection of the windows, and the patterns of both classes in it. A handicap adds to a squared distance.

    `weights` has shape (n_values, n_dimensions), `points` (n_patterns, n_dimensions), and the rest (n_patterns,).
    """

    weights: np.ndarray
    points: np.ndarray
    handicaps: np.ndarray
    is_island: np.ndarray

    @property
    def classes(self) -> tuple[Patterns, Patterns]:
        """The islands' patterns, and the others."""
        islands, others = (Patterns(self.points[own], self.handicaps[own]) for own in (self.is_island, ~self.is_island))
        return islands, others

    def scores(self, points: np.ndarray) -> np.ndarray:
        classes = self.classes
        chunks = row_chunks(len(points), _POINTS_AT_ONCE)
        return np.concatenate([island_lead(points[rows], *classes) for rows in chunks])


def draw_sample(
    parts: Sequence[Events],
    event_count: int,
    count: int,
    rng: np.random.Generator,
    is_fast: bool = False,
    waves: Events | None = None,
) -> Sample:
    """Draw about `count` windows, equally many from each of the `event_count` events in `parts`.

    `is_fast` draws them for a detector with a fast stage. Ride-through `waves` add some more.
    """
    per_event = math.ceil(count / event_count)
    per_wave = math.ceil(_WAVES_SHARE * count / len(waves)) if waves else 0
    stepped_count = math.ceil(_STEPPED_SHARE * count) if is_fast else 0
    most = per_event * event_count + per_wave * len(waves or ()) + stepped_count
    unscaled = _UNSCALED_FAST if is_fast else _UNSCALED
    # Filled in place: a list of small pieces would take twice the memory, and never give it back.
    windows = np.empty((most, len(unscaled.signal_of_input)), np.float32)
    summaries, labels, stepped, filled = None, [], [], 0
    for events in chain(parts, [waves] if waves else []):
        summaries = summaries or _scaled_to(unscaled, events)
        for frames, rows, is_island in _draw_rows(events, per_wave if events is waves else per_event, is_fast, rng):
            for piece in _windows_at(summaries, frames, rows):
                windows[filled : filled + len(piece)] = piece
                filled += len(piece)
            labels.append(is_island)
        for frames, rows in stepped_islands(events, rng) if is_fast else ():
            stepped += _windows_at(summaries, frames, rows)
    if summaries and stepped:
        # These islands are the surest and the shortest, but too rare to earn a pattern by their number.
        copies = Sample(summaries, rng.choice(np.vstack(stepped), stepped_count), np.ones(stepped_count, bool))
        resize_windows(copies, _STEPPED_SPREAD, rng)
        windows[filled : filled + stepped_count] = copies.windows
        filled += stepped_count
        labels.append(copies.is_island)
    is_island = np.concatenate(labels)
    if summaries is None or min(is_island.sum(), (~is_island).sum()) < 2:
        raise InputError(
            "It needs windows of islands and of other events. Add training events of both kinds that last "
            f"over {_ISLAND_SHOWS_S[0]:g} s after they begin, or raise 'frames'."
        )
    return Sample(summaries, windows[:filled], is_island)


def resize_windows(sample: Sample, gain_spread: float, rng: np.random.Generator) -> None:
    """Give each window a random gain for all its changes, and one for each signal, in place.

    A few events' windows then stand for larger and smaller disturbances too, on other feeders.
    """
    if not gain_spread:
        return
    changes, levels = len(sample.summaries.changes), len(sample.summaries.levels)
    for rows in row_chunks(len(sample.windows)):
        windows = sample.windows[rows]
        gains = rng.lognormal(0, gain_spread, (len(windows), changes + levels)).astype(np.float32)
        gains[:, :changes] *= rng.lognormal(0, gain_spread, (len(windows), 1))
        unsquashed = np.sinh(2 * windows)
        windows[:] = squash(unsquashed * gains[:, sample.summaries.signal_of_input])


def _scaled_to(unscaled: Summaries, events: Events) -> Summaries:
    """Each signal's unit is the median size of its summaries, which is near its noise."""
    stretches = chain.from_iterable(frames.stretches() for frames in events.frames[:_SCALING_EVENTS])
    sizes = np.abs(np.vstack([unscaled.raw(s, np.arange(0, len(s), _SCALING_STRIDE)) for s in stretches]))
    signals = []
    for place, name in enumerate(_CHANGES + _LEVELS):
        own = sizes[:, unscaled.signal_of_input == place]
        median = np.median(own[own > 0]) if own.any() else 1.0
        signals.append(Signal(name, float(f"{median:.2g}")))
    return replace(unscaled, changes=tuple(signals[: len(_CHANGES)]), levels=tuple(signals[len(_CHANGES) :]))


def _draw_rows(
    events: Events, count: int, is_fast: bool, rng: np.random.Generator
) -> Iterator[tuple[Frames, np.ndarray, np.ndarray]]:
    """Yield each event's frames, the numbers of up to `count` of them, and whether each is of an island.

    The slow stages average the score over a long time, so late frames count too.
    """
    shows_after_s = SHOWS_AFTER_S if is_fast else _ISLAND_SHOWS_S[0]
    for frames, event_s, island_s in zip(events.frames, events.table["event_s"], events.island_s, strict=True):
        if is_fast and rng.random() < _LATE_START_SHARE:
            frames = started_late(frames, event_s, rng)
        time_s = frames.time_s
        age_s = time_s - island_s
        shows_island = (age_s > shows_after_s) & (age_s < _ISLAND_SHOWS_S[1])
        weights = np.where(age_s > 0, _ISLAND_WEIGHT * shows_island, np.where(time_s < event_s, _CALM_WEIGHT, 1))
        if is_fast:
            weights *= early_gains(time_s, event_s, island_s)
        rows = np.sort(weighted_draw(weights, count, rng))
        yield frames, rows, time_s[rows] > island_s


def _windows_at(summaries: Summaries, frames: Frames, rows: np.ndarray) -> Iterator[np.ndarray]:
    first = 0
    for stretch in frames.stretches():
        own_rows = rows[(rows >= first) & (rows < first + len(stretch))] - first
        if len(own_rows):
            yield squash(summaries.raw(stretch, own_rows))
        first += len(stretch)
