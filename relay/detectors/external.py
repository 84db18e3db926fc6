"""A detector that is code. Its model file holds only its thresholds and a description, and can run nothing."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from ...features.frames import NAMES, Frames, SampledFrames
from ...records.errors import InputError
from ...records.record import Record
from .detector import Detector, require
from .scored import Scored

#: From frames with no restart between to their scores.
Scorer = Callable[[Frames], np.ndarray]
WAVEFORMS = "waveforms"
#: Code may remember all since the last restart. A stream keeps this much for it.
_MEMORY_S = 600.0


@dataclass(frozen=True, eq=False)
class External(Scored):
    """`source` and `obstacle` are words for people: what the code is, and why it is no plain data.

    Attributes
    ----------
    reads : tuple of str
        Indices, or only WAVEFORMS.
    code_hash : str
        Of the recipe and the files that it was trained with.
    sample_scores : ndarray
        Some of its scores on the validation split, by which a second fit is known to be the same.
    """

    kind = "external"
    source: str
    obstacle: str
    reads: tuple[str, ...]
    code_hash: str
    sample_scores: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.reads == (WAVEFORMS,) or set(self.reads) <= set(NAMES), f"reads must be indices or {WAVEFORMS}.")

    @property
    def memory_s(self) -> float:
        return _MEMORY_S

    @property
    def features(self) -> tuple[str, ...]:
        return self.reads

    @property
    def reads_samples(self) -> bool:
        return WAVEFORMS in self.reads

    def scores(self, frames: Frames) -> np.ndarray:
        raise InputError(self.why_it_cannot_run)

    @property
    def why_it_cannot_run(self) -> str:
        return (
            f"This model file holds only the thresholds of {self.source}, and a model file never runs code. "
            "Use the detector by its name, in the project whose params.yaml has it."
        )

    def parts(self, frames: Frames) -> Iterator[tuple[Frames, int]]:
        return ((stretch, 0) for stretch in frames.stretches())


class Running(External):
    """An external detector with its code at hand. It is saved as an `External`, without the code."""

    _scorer: Scorer

    def __init__(self, stored: External, scorer: Scorer) -> None:
        super().__init__(**{field.name: getattr(stored, field.name) for field in fields(stored)})
        object.__setattr__(self, "_scorer", scorer)

    def scores(self, frames: Frames) -> np.ndarray:
        return self._scorer(frames)


def needs_waveforms(detectors: Iterable[Detector]) -> bool:
    return any(detector.reads_samples for detector in detectors)


def samples_behind(stretch: Frames) -> tuple[Record, np.ndarray]:
    """Return a copy of the samples from the last gap to the last frame, and how many of them each frame has seen."""
    record = stretch.record if isinstance(stretch, SampledFrames) else None
    if record is None:
        raise InputError(
            "It reads waveforms, and only frames are kept here. Score it with 'dvc repro', or with islanding's "
            "replay, trial, typetest or stress."
        )
    ends = np.floor(stretch.time_s * record.sample_rate_hz + 1e-6).astype(int) + 1
    ends = np.minimum(ends, len(record.voltage_v))
    is_valid = np.isfinite(record.voltage_v[: ends[0]] + record.current_a[: ends[0]]).all(axis=1)
    start = int(np.flatnonzero(~is_valid).max(initial=-1)) + 1
    voltage_v, current_a = (np.array(x[start : ends[-1]], float) for x in (record.voltage_v, record.current_a))
    return replace(record, voltage_v=voltage_v, current_a=current_a), ends - start


def external_members(detector: Detector) -> list[External]:
    return [member for member in detector.contents if isinstance(member, External)]


def require_runnable(detector: Detector, place: object) -> None:
    for member in external_members(detector):
        require(isinstance(member, Running), f"{place}: {member.why_it_cannot_run}")


def cannot_ship(name: str, source: str, obstacle: str) -> str:
    return (
        f"{name} cannot ship: {source} {obstacle}. A relay package holds only plain data, which scikit-learn's "
        "linear models, trees, forests, boosting and perceptrons become."
    )


def require_plain_data(detector: Detector, name: str) -> None:
    for member in external_members(detector):
        raise InputError(f"{cannot_ship(name, member.source, member.obstacle)} Export one of those.")
