"""Fit the layers, on frames that are drawn more and more where the network errs."""

import numpy as np
from scipy.special import expit

from ...relay.network import Layer, forward
from ...relay.summaries import squash
from ..dataset import Events
from ..settings import NetworkSettings
from . import variations
from .descent import Descent
from .history import Batch, History
from .inputs import SUMMARIES

_FRAMES_PER_EVENT = 40
_CHUNK_FRAMES, _BATCH_FRAMES = 1024, 1024
_LEARNING_RATE, _WARM_UP_SHARE = 4e-3, 0.03
_ROUNDS = 4
_STORED_DECIMALS = 4
_ISLAND_SHARE = 0.3
#: The first frame after the opening holds almost nothing of it.
_ISLAND_SHOWS_S = 0.012
#: Once an island's score has been this high a relay has tripped, and the later frames matter little.
_SURE_SCORE, _AFTER_TRIP_WEIGHT = 6.0, 0.1
_ALARM_WEIGHT, _ALARM_SCORE = 20.0, -1.0
_SUPERPOSED_SHARE, _PASSIVE_SHARE, _BACKGROUND_SHARE = 0.25, 0.05, 0.3
_RESTARTED_SHARE, _RESTARTED_FRAMES = 0.1, 50
_SCORED_STRIDE = 4
# Faults and sags are far from linear, so their mirror image is no real event.
_UNMIRRORED = ("fault", "sag")


class _Sampler:
    def __init__(self, events: Events, rng: np.random.Generator) -> None:
        self._history = history = History(SUMMARIES, events)
        self._rng, table = rng, events.table
        causes = table["causes"].fillna(table["kind"]) if "causes" in table else table["kind"]
        self._may_mirror = ~causes.str.contains("|".join(_UNMIRRORED)).to_numpy(bool)
        island_age_s = history.time_s - events.island_s.astype(np.float32)[history.event]
        event_age_s = history.time_s - table["event_s"].to_numpy(np.float32)[history.event]
        self._is_island = island_age_s > 0
        self._usual = np.where(event_age_s < 0, 0.1, 0.15 + _fading(event_age_s))
        self._usual[self._is_island] = (_fading(island_age_s) * (island_age_s > _ISLAND_SHOWS_S))[self._is_island]
        is_calm = table["kind"].eq("quiet").to_numpy(bool)[history.event] & ~self._is_island
        self._calm_totals = np.cumsum(is_calm, dtype=float)
        self._usual_totals = np.cumsum(self._usual * ~self._is_island, dtype=float)
        self._set_weights(self._usual)

    def favour_errors(self, layers: tuple[Layer, ...]) -> None:
        scores = self._scores(layers)
        is_sure = np.cumsum(self._is_island & (scores > _SURE_SCORE))
        has_tripped = is_sure - is_sure[self._history.starts[self._history.event]] > _SCORED_STRIDE
        others = self._usual + _ALARM_WEIGHT * expit(scores - _ALARM_SCORE)
        islands = np.where(has_tripped, _AFTER_TRIP_WEIGHT * self._usual, self._usual + 0.2 * (self._usual > 0))
        self._set_weights(np.where(self._is_island, islands, others))

    def draw(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the inputs of varied frames, and whether each is of an island."""
        rng, history = self._rng, self._history
        is_island = rng.random(count) < _ISLAND_SHARE
        rows = np.empty(count, int)
        rows[is_island] = self._rows(self._island_totals, np.count_nonzero(is_island))
        rows[~is_island] = self._rows(self._other_totals, np.count_nonzero(~is_island))

        # A record can begin, or measurement restart, in the midst of a disturbance.
        is_cut = ~is_island & (rng.random(count) < _RESTARTED_SHARE)
        firsts = is_cut * (rows - rng.integers(_RESTARTED_FRAMES, size=count))
        gains = variations.draw_gains(self._may_mirror[history.event[rows]], is_island, rng)
        batch = history.at(rows, gains, firsts)
        variations.scale_levels(batch, gains)

        self._superpose(batch, ~is_island & (rng.random(count) < _SUPERPOSED_SHARE), self._usual_totals)
        if self._calm_totals[-1]:
            # Islands come early in their records. This gives them a past, so that its absence is no sign of one.
            self._superpose(batch, rng.random(count) < _BACKGROUND_SHARE, self._calm_totals)
        variations.make_passive(batch, np.flatnonzero(~is_island & (rng.random(count) < _PASSIVE_SHARE)), rng)
        return squash(SUMMARIES.from_boxes(*batch)), is_island

    def _superpose(self, batch: Batch, is_joined: np.ndarray, totals: np.ndarray) -> None:
        """Add other frames to some of the batch's, as if both had happened at once."""
        count = np.count_nonzero(is_joined)
        other = self._history.at(self._rows(totals, count), variations.draw_superposed_gains(count, self._rng))
        batch.boxes[is_joined] += other.boxes

    def _set_weights(self, weights: np.ndarray) -> None:
        self._island_totals = np.cumsum(weights * self._is_island, dtype=float)
        self._other_totals = np.cumsum(weights * ~self._is_island, dtype=float)

    def _rows(self, totals: np.ndarray, count: int) -> np.ndarray:
        # In order, the searches and the reads that follow go through memory once.
        rows = np.searchsorted(totals, np.sort(self._rng.uniform(0, totals[-1], count)), "right")
        return self._rng.permutation(np.minimum(rows, len(totals) - 1))

    def _scores(self, layers: tuple[Layer, ...]) -> np.ndarray:
        """Neighbouring frames score alike, so one stands for several."""
        rows = np.arange(self._rng.integers(_SCORED_STRIDE), len(self._history), _SCORED_STRIDE)
        chunks = np.split(rows, range(_CHUNK_FRAMES, len(rows), _CHUNK_FRAMES))
        scores = np.concatenate([forward(layers, squash(SUMMARIES.from_boxes(*self._history.at(c)))) for c in chunks])
        nearest = np.round((np.arange(len(self._history)) - rows[0]) / _SCORED_STRIDE).astype(int)
        return scores[np.clip(nearest, 0, len(scores) - 1)]


def _fading(age_s: np.ndarray) -> np.ndarray:
    return 0.15 / (0.1 + np.abs(age_s)) ** 1.2


def fit_layers(settings: NetworkSettings, events: Events) -> tuple[Layer, ...]:
    """Between rounds, the frames that the network gets wrong gain weight."""
    rng = np.random.default_rng(settings.seed)
    sampler, descent = _Sampler(events, rng), Descent((len(SUMMARIES.signal_of_input), *settings.hidden, 1), rng)
    chunks = _ROUNDS * max(settings.epochs * len(events) * _FRAMES_PER_EVENT // (_CHUNK_FRAMES * _ROUNDS), 4)
    for chunk in range(chunks):
        if chunk and chunk % (chunks // _ROUNDS) == 0:
            sampler.favour_errors(descent.layers)
        inputs, is_island = sampler.draw(_CHUNK_FRAMES)
        rate = _LEARNING_RATE * min((chunk + 1) / (_WARM_UP_SHARE * chunks), 1 - chunk / chunks)
        for start in range(0, _CHUNK_FRAMES, _BATCH_FRAMES):
            batch = slice(start, start + _BATCH_FRAMES)
            descent.step(inputs[batch], is_island[batch], rate, settings.weight_decay)
    return tuple(
        Layer(*(array.astype(float).round(_STORED_DECIMALS) for array in (layer.weights, layer.biases)))
        for layer in descent.layers
    )
