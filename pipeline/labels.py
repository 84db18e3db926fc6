"""The table that says what happened in each of the user's recordings."""

import logging
from collections import Counter
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, Self

from pydantic import NonNegativeFloat, PositiveFloat, field_validator, model_validator

from ..records.assembly import Polarity
from ..records.errors import InputError, suggest
from ..records.table_layout import is_blank, split_cells
from ..records.text import read_text
from ..simulator.schema import Strict, validate
from ..simulator.settings import ISLAND_KINDS, KINDS
from .params import Params
from .project import Project

logger = logging.getLogger(__name__)

OTHER = "other"
_TEXT_COLUMNS = ("file", "voltage", "current")


class Label(Strict):
    """Times count from the record's first sample. `island_s` is needed where it is later than `event_s`."""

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
        if self.island_s is None and self.kind == "fault_island":
            raise ValueError("a fault_island needs island_s, the time at which the breaker opens.")
        if self.island_s is not None and (self.kind not in ISLAND_KINDS or self.island_s < self.event_s):
            raise ValueError("island_s is for islands only, and cannot be before event_s.")
        return self

    @property
    def opening_s(self) -> float | None:
        return self.event_s if self.kind == "island" and self.island_s is None else self.island_s


def recordings_folder(project: Project, params: Params) -> Path:
    return project.root / params.recordings.folder


def read_labels(project: Project, params: Params) -> list[Label]:
    folder = recordings_folder(project, params)
    path = folder / params.recordings.labels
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
