"""Fit the user's estimator or class, check it, and set its threshold."""

import inspect
import random
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from logging import getLogger
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from ...datasets.events import Events
from ...features.frames import NAMES, Frames, SampledFrames
from ...records.errors import InputError
from ...records.record import Record
from ...relay.detectors.estimators import Fitted
from ...relay.detectors.external import WAVEFORMS, External, Running
from ...relay.detectors.scored import Scored, Stage
from ..custom_settings import CustomSettings, PythonSettings, SklearnSettings
from ..frame_sampling import sample_rows
from ..thresholds import by_stretch, fastest_stage
from .estimators import CHECK_PARAMS, choose_inputs, estimator_scores
from .guard import guarded
from .look_ahead import LookAheadCheck
from .plain_data import as_plain_data, obstacle_of
from .scorers import ClassScorer, EstimatorScorer, Scorer, own_copy

_logger = getLogger(__name__)
_CLASS_OBSTACLE = "is Python code"
#: Estimators that are no plain data mostly keep their rows, and take time by their square.
_FRAMES, _FRAMES_OF_OTHERS = 60_000, 8000
_PROBED_EVENTS, _COMPARED_ROWS = 16, 2000
SAMPLED_EVENTS, _SAMPLED_SCORES = 4, 12


@dataclass(frozen=True)
class EventsWithRecords:
    """A split's events. `records` yields their waveforms from disk, in order."""

    events: Events
    records: Callable[[], Iterator[Record]]

    def frames(self, with_waveforms: bool) -> Iterable[Frames]:
        return map(SampledFrames.of, self.events.frames, self.records()) if with_waveforms else self.events.frames


@dataclass(frozen=True)
class Example:
    """A training event. `island_s` is NaN if there is no island, and `record` is None for a detector on frames."""

    frames: Frames
    record: Record | None
    kind: str
    event_s: float
    island_s: float


@dataclass(frozen=True)
class Examples:
    """What a class's `fit` gets. It can be walked through many times, and holds few waveforms in memory."""

    _train: EventsWithRecords
    _with_waveforms: bool

    def __len__(self) -> int:
        return len(self._train.events)

    def __iter__(self) -> Iterator[Example]:
        facts = self._train.events.table[["kind", "event_s", "island_s"]].to_numpy().tolist()
        for frames, fact in zip(self._train.frames(self._with_waveforms), facts, strict=True):
            record = _until_last_frame(frames) if isinstance(frames, SampledFrames) else None
            yield Example(own_copy(frames), record, *fact)


def _until_last_frame(frames: SampledFrames) -> Record:
    """An island's frames stop where its inverters have ended it."""
    assert frames.record
    count = int(frames.time_s[-1] * frames.record.sample_rate_hz + 1e-6) + 1
    voltage_v, current_a = (np.array(x[:count], float) for x in (frames.record.voltage_v, frames.record.current_a))
    return replace(frames.record, voltage_v=voltage_v, current_a=current_a)


@contextmanager
def seeded_on_one_thread(seed: int) -> Iterator[None]:
    """Seed the global generators, which most code draws from, and use one thread."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        with threadpool_limits(1):
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


@dataclass(frozen=True)
class Candidate:
    """An estimator or an instance of the user's class, not yet fitted. `source` is its name for people."""

    settings: CustomSettings
    code: Any
    source: str
    own_files: Collection[Path] = ()

    @property
    def reads_waveforms(self) -> bool:
        return self.settings.inputs == WAVEFORMS

    @property
    def learns(self) -> bool:
        return hasattr(self.code, "fit")

    @cached_property
    def obstacle(self) -> str | None:
        return _CLASS_OBSTACLE if isinstance(self.settings, PythonSettings) else obstacle_of(self.code)

    def fit(self, load_train: Callable[[], EventsWithRecords]) -> Scorer:
        with seeded_on_one_thread(self.settings.seed):
            if isinstance(self.settings, SklearnSettings):
                return self._fit_estimator(self.settings, load_train().events)
            if self.learns:
                examples = Examples(load_train(), self.reads_waveforms)
                with guarded(f"{type(self.code).__name__}.fit", self.own_files):
                    self.code.fit(examples)
            return ClassScorer(self.code, self.reads_waveforms, self.own_files)

    def _fit_estimator(self, settings: SklearnSettings, train: Events) -> EstimatorScorer:
        inputs = choose_inputs(settings.inputs, train)
        frames = settings.frames or (_FRAMES_OF_OTHERS if self.obstacle else _FRAMES)
        rows = sample_rows(train, inputs, frames, settings.seed)
        if len(np.unique(rows.is_island)) < 2:
            raise InputError("The drawn frames are all of one class. Raise its frames, or sample.train.")
        with guarded(f"{self.source}.fit", remedy=CHECK_PARAMS), warnings.catch_warnings(record=True) as caught:
            self.code.fit(rows.values, rows.is_island.astype(int))
        for words in dict.fromkeys(str(warning.message).strip().split("\n")[0] for warning in caught):
            _logger.warning("%s warns: %s", self.source, words)
        return EstimatorScorer(self.code, inputs)


def require_methods(cls: type) -> None:
    """Refuse a class whose `score` or `fit` cannot be called with one argument."""
    if not callable(getattr(cls, "score", None)):
        raise InputError(f"{cls.__name__} has no method 'score'. Add 'def score(self, frames)'.")
    for name, argument in (("score", "frames"), ("fit", "events")):
        method = inspect.getattr_static(cls, name, None)
        try:
            if inspect.isfunction(method):
                inspect.signature(method).bind("self", argument)
        except TypeError:
            raise InputError(
                f"{cls.__name__}.{name} must take one argument, as 'def {name}(self, {argument})'."
            ) from None


def train_custom(
    candidate: Candidate,
    train: EventsWithRecords,
    validation: EventsWithRecords,
    security_target: float,
    code_hash: str = "",
) -> Scored:
    """Return plain data where the code allows it, else an external detector with the code at hand."""
    scorer = candidate.fit(lambda: train)
    with threadpool_limits(1):
        obstacle = candidate.obstacle
        if isinstance(scorer, EstimatorScorer) and not obstacle:
            if plain := _faithful_copy(scorer, validation.events):
                scores = [by_stretch(plain.scores, frames) for frames in validation.events.frames]
                return replace(plain, stages=_stages(candidate.settings, scores, validation.events, security_target))
            obstacle = "is stored by this release of scikit-learn in a form that islanding does not know"
        # These come before any other call of the scorer, as they will when it is fitted again.
        sampled = sample_scores(scorer, validation, candidate.reads_waveforms)
        scores = _checked_scores(scorer, validation, candidate.reads_waveforms)
    stages = _stages(candidate.settings, scores, validation.events, security_target)
    reads = scorer.inputs.features if isinstance(scorer, EstimatorScorer) else NAMES
    reads = (WAVEFORMS,) if candidate.reads_waveforms else reads
    return Running(External(stages, candidate.source, obstacle or "", reads, code_hash, sampled), scorer)


def _faithful_copy(scorer: EstimatorScorer, validation: Events) -> Fitted | None:
    """Return the estimator as plain data, but only if that gives the same scores, since it reads private attributes."""
    try:
        plain = as_plain_data(scorer.estimator, scorer.inputs)
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    some = validation.take(np.arange(min(len(validation), 100)))
    rows = sample_rows(some, scorer.inputs, _COMPARED_ROWS, 0).values
    theirs, ours = estimator_scores(scorer.estimator, rows), plain.scores_of_rows(rows.astype(np.float32))
    if type(scorer.estimator) is MLPClassifier:
        theirs, ours = expit(theirs), expit(ours)
    return plain if np.allclose(ours, theirs, rtol=1e-7, atol=1e-9 * np.abs(theirs).max()) else None


def sample_scores(scorer: Scorer, validation: EventsWithRecords, reads_waveforms: bool) -> np.ndarray:
    """Return a few scores of the first events, and the mean of each, by which to know the scorer again."""
    sampled = []
    for frames in islice(validation.frames(reads_waveforms), SAMPLED_EVENTS):
        scores = np.nan_to_num(by_stretch(scorer, frames), neginf=0)
        sampled += [*scores[np.linspace(0, len(scores) - 1, _SAMPLED_SCORES).astype(int)], scores.mean()]
    return np.array(sampled)


def _checked_scores(scorer: Scorer, validation: EventsWithRecords, reads_waveforms: bool) -> list[np.ndarray]:
    """Return each event's scores. scikit-learn's own estimators judge row by row, and need no check."""
    if isinstance(scorer, EstimatorScorer) and type(scorer.estimator).__module__.startswith("sklearn."):
        return [by_stretch(scorer, frames) for frames in validation.events.frames]
    onsets_s = validation.events.onset_s.tolist()
    probes = zip(validation.frames(reads_waveforms), onsets_s[:_PROBED_EVENTS], strict=False)
    check = LookAheadCheck(scorer, list(probes))
    scores = []
    for frames, onset_s in zip(validation.frames(reads_waveforms), onsets_s, strict=True):
        parts = []
        for stretch in frames.stretches():
            parts.append(scorer(stretch))
            check.cut_once(stretch, onset_s, parts[-1])
        scores.append(np.concatenate(parts))
    if not any(np.isfinite(each).any() for each in scores):
        raise InputError(f"{scorer.name} returned only NaN, on every event. Check what it divides by.")
    return scores


def _stages(
    settings: CustomSettings, scores: list[np.ndarray], validation: Events, security_target: float
) -> tuple[Stage, ...]:
    """Return the recipe's own threshold if it has one, else the fastest stage that keeps to the target."""
    if settings.threshold is not None:
        return (Stage(settings.window_s[0], settings.threshold),)
    return (fastest_stage(validation, scores, settings.window_s, security_target),)
