"""A split of a project's events, as a table or as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...features.frames import NAMES, Frames
from ...models._invariant.inputs import SUMMARIES
from ...models._own.rows import draw_frames, sample_rows
from ...models._own.settings import SklearnSettings
from ...models.dataset import Events
from ...records.errors import InputError, suggest
from ...records.record import Record
from ...relay._estimators import Inputs, index_values
from ...relay.classifiers import INDICES
from ...simulator.schema import validate
from .._event_sets import name_of_events
from .._own.waveforms import records_of
from ..dataset_files import _Split
from ..project import Project
from .places import project_with_events

_SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class Split:
    """Labelled events.

    Attributes
    ----------
    events : str
        The name of the set that they belong to.
    table : DataFrame
        One row an event. `island_s` is when the breaker opened, or NaN.
    frames : sequence of Frames
        Each event's indices, twice a cycle.
    """

    events: str
    table: pd.DataFrame = field(repr=False)
    frames: Sequence[Frames] = field(repr=False)
    _project: Project = field(repr=False)

    def __len__(self) -> int:
        return len(self.table)

    def records(self) -> Iterator[Record]:
        """Yield each event's waveforms, from disk."""
        return records_of(self._project, self.table)

    def to_frame(self) -> pd.DataFrame:
        """Return one row a frame: its event's `row` in `table`, `time_s`, `is_island` and the indices."""
        values = np.vstack([frames.values for frames in self.frames])
        rows = np.repeat(np.arange(len(self)), [len(frames) for frames in self.frames])
        time_s = np.concatenate([frames.time_s for frames in self.frames])
        is_island = time_s > self.table["island_s"].to_numpy(float)[rows]
        indices = dict(zip(NAMES, values.T, strict=False))
        return pd.DataFrame({"row": rows, "time_s": time_s, "is_island": is_island, **indices})

    def to_arrays(
        self, inputs: str | Sequence[str] = "invariant", frames: int = 60_000, seed: int = 0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return X, y and groups for about `frames` frames, drawn as the pipeline draws them.

        `inputs` is "invariant", "indices" or a list of indices. Indices come unscaled, with frequency as its
        deviation. `groups` is each frame's row in `table`: keep an event's frames in one fold.
        """
        given = {"kind": "sklearn", "estimator": "", "inputs": inputs, "frames": frames, "seed": seed}
        choice = validate(SklearnSettings, given, "to_arrays").inputs
        events = Events(self.table, self.frames)
        if choice == "invariant":
            return tuple(sample_rows(events, Inputs(SUMMARIES), frames, seed))  # pyright: ignore[reportReturnType]
        names = INDICES if choice == "indices" else tuple(choice)
        numbers, labels = zip(*draw_frames(events, frames, seed), strict=True)
        values = [index_values(each, names)[drawn] for each, drawn in zip(self.frames, numbers, strict=True)]
        return np.vstack(values), np.concatenate(labels), np.repeat(np.arange(len(self)), list(map(len, numbers)))


def open_rows(project: Project, name: str, limit: int | None) -> tuple[_Split, np.ndarray]:
    if name not in _SPLITS:
        raise InputError(f"There is no split '{name}'. {suggest(str(name), _SPLITS)}")
    if limit is not None and not (isinstance(limit, int | np.integer) and limit > 0):
        raise InputError(f"limit is {limit!r}. Give a count of events, or None for all.")
    split = _Split(project, name)
    return split, np.arange(len(split.table))[:limit]


def load_split(name: str, limit: int | None = None, *, project: str | Path | None = None) -> Split:
    """Return the split "train", "validation" or "test". Its first `limit` events are a random sample."""
    found = project_with_events(project)
    split, rows = open_rows(found, name, limit)
    events = split.load(rows)
    return Split(name_of_events(found), events.table, events.frames, found)
