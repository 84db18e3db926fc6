"""The user's labelled recordings: the table that says what happened in each, their splits and their frames."""

import logging
import shlex
import zlib
from collections import Counter
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, field_validator, model_validator

from ..records.channels.assembly import Polarity
from ..records.errors import InputError, suggest
from ..records.formats.table_layout import is_blank, split_cells
from ..records.text import read_text
from ..relay.replay import ReadOptions, log_notes
from ..simulator.events.plan import interleave
from ..simulator.events.settings import ISLAND_KINDS, KINDS, EventSettings
from ..simulator.schema import Strict, validate
from .shards import pack_frames
from .splits import RECORDED

logger = logging.getLogger(__name__)

OTHER = "other"
_TEXT_COLUMNS = ("file", "voltage", "current")
SPLITS_OF_USE = {
    "none": (),
    "training": ("train", "validation"),
    "testing": ("test",),
    "all": ("train", "validation", "test"),
}


class Label(Strict):
    """One row of the table that says what happened in each of the user's recordings.

    Attributes
    ----------
    file : str
        The record's path within the folder of recordings.
    kind : str
        A kind of event that the simulator knows, such as "island" or "fault", or else "other".
    event_s : float
        When the event begins, in seconds from the first sample.
    island_s : float, optional
        When the breaker opens, in seconds, if that is later than `event_s`.
    kv, mva : float
        The generator's rated line-to-line voltage in kV, and its rated power in MVA.
    voltage, current : str, optional
        The three channels' names, with commas between them. By default they are recognised.
    rate : float, optional
        Samples per second, for a file that does not say.
    polarity : {"auto", "recorded", "reversed"}
        Of the current transformers. "auto" makes the power flow out of the generator.
    split : {"train", "validation", "test"}, optional
        By default the rows are dealt out in the project's proportions.
    dp_pu, dq_pu : float, optional
        An island's surplus of active and of reactive power, in per unit of the rating.
    """

    file: str
    kind: str
    event_s: NonNegativeFloat
    island_s: NonNegativeFloat | None = None
    kv: PositiveFloat
    mva: PositiveFloat
    voltage: str | None = None
    current: str | None = None
    rate: PositiveFloat | None = None
    polarity: Polarity = "auto"
    split: Literal["train", "validation", "test"] | None = None
    dp_pu: float | None = None
    dq_pu: float | None = None

    @field_validator("kind")
    @classmethod
    def _is_known(cls, kind: str) -> str:
        # Free text would turn a mistyped "island" into an event that must not trip.
        if kind not in (*KINDS, OTHER):
            raise ValueError(f"'{kind}' is no kind of event. {suggest(kind, (*KINDS, OTHER))}")
        return kind

    @model_validator(mode="after")
    def _times_fit_the_kind(self) -> Self:
        if self.island_s is None and self.kind in ISLAND_KINDS and self.kind != "island":
            raise ValueError(f"a {self.kind} needs island_s, the time at which the breaker opens.")
        if self.island_s is not None and (self.kind not in ISLAND_KINDS or self.island_s < self.event_s):
            raise ValueError("island_s is for islands only, and cannot be before event_s.")
        return self

    @property
    def opening_s(self) -> float | None:
        return self.event_s if self.kind == "island" and self.island_s is None else self.island_s


def read_label_table(path: Path, folder: Path) -> list[Label]:
    """Read and check a table of labelled recordings.

    Parameters
    ----------
    path : Path
        A CSV file whose columns are the fields of `Label`.
    folder : Path
        The folder in which the records that it names must lie.

    Returns
    -------
    list of Label
        One for each row.
    """
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if not is_blank(line)]
    separator, names = "", []
    while lines and "file" not in names:
        line = lines.pop(0)[1]
        separator = max(",;\t|", key=line.count)
        names = [name.lower() for name in split_cells(line, separator)]
    if not lines:
        raise InputError(f"{path}: lists no record. It needs the header file,kind,event_s,kv,mva and a row for each.")
    # A column of notes is the user's own business, but a mistyped one must be refused by name.
    wanted = {name for name in names if get_close_matches(name, Label.model_fields, cutoff=0.7)}
    if ignored := [name for name in names if name and name not in wanted]:
        logger.warning("%s: these columns are not used: %s.", path, ", ".join(ignored))
    labels = []
    for number, line in lines:
        place, cells = f"{path}, line {number}", split_cells(line, separator)
        if any(cell for name, cell in zip([*names, *[""] * len(cells)], cells, strict=False) if not name):
            raise InputError(f"{place}: has more values than there are columns. Quote values that hold a comma.")
        row = {
            name: cell if name in _TEXT_COLUMNS else cell.lower().replace(",", ".")
            for name, cell in zip(names, cells, strict=False)
            if cell and name in wanted
        }
        labels.append(validate(Label, row, place))
        record = (folder / labels[-1].file.replace("\\", "/")).resolve()
        if not record.is_file() or not record.is_relative_to(folder.resolve()):
            raise InputError(f"{place}: there is no {labels[-1].file} in {folder}. Put the record there.")
    if repeated := [file for file, count in Counter(label.file for label in labels).items() if count > 1]:
        raise InputError(f"{path}: lists {repeated[0]} twice, so it could be both trained and tested on. Keep one row.")
    return labels


def with_splits(labels: list[Label], use: str, settings: EventSettings) -> list[Label]:
    """Deal the rows that name no split out in proportion, islands and other events each on their own."""
    names = SPLITS_OF_USE[use]
    shares = [getattr(settings.splits, name) for name in names]
    dealt = [label for label in labels if label.split in names]
    for is_island in (True, False):
        group = [label for label in labels if label.split is None and (label.opening_s is not None) == is_island]
        group.sort(key=lambda label: zlib.crc32(f"{settings.seed} {label.file}".encode()))
        dealt += [label.but(split=names[k]) for label, k in zip(group, interleave(shares, len(group)), strict=True)]
    return sorted(dealt, key=lambda label: label.file)


def measure_labelled(source: Path, labels: list[Label]) -> bytes:
    """Return a shard with the frames of the labelled records in `source`."""
    rows, measured = [], []
    for label in labels:
        path = source / label.file.replace("\\", "/")
        options = ReadOptions(label.voltage, label.current, label.kv, label.mva, label.rate, label.polarity)
        record, frames = options.measure(path)
        frames = frames.without_samples()
        if not record.has_current:
            raise InputError(f"{path}: has no currents, so the detectors would not all meet it alike. Remove its row.")
        if (
            not len(frames)
            or not frames.time_s[0] <= label.event_s <= (label.opening_s or label.event_s) < record.duration_s
        ):
            raise InputError(f"{path}: its event must lie from four cycles after the start to the end. Check event_s.")
        measured.append(frames)
        log_notes(path, record)
        given = label.model_dump(include={"voltage", "current", "kv", "mva", "rate", "polarity"}, exclude_defaults=True)
        flags = [word for flag, value in given.items() for word in (f"--{flag}", str(value))]
        facts = {"island_s": label.opening_s, "dp_pu": label.dp_pu, "dq_pu": label.dq_pu}
        rows.append(
            label.model_dump(include={"file", "kind", "event_s", "split", "kv", "mva"})
            | {name: np.nan if value is None else value for name, value in facts.items()}
            | {"feeder": RECORDED, "nominal_hz": record.nominal_hz, "flags": shlex.join(flags)}
        )
    return pack_frames(list(zip(measured, rows, strict=True)))
