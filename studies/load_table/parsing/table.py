"""A table as columns of text, and the notes on how it was read."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ....records.errors import InputError
from .headings import Meaning, meaning_of, words_of
from .numbers import is_no_reading, is_number, reading_of, unit_in_cells

_PROBED_CELLS = 400


class Unclear(InputError):
    """A table can be read in several ways. Either a flag or an edit of the table chooses one."""

    def __init__(self, cause: str, flag: str, edit: str) -> None:
        super().__init__(f"{cause}. Give {flag}, or {edit}.")
        self.without_flag = f"{cause}. To go on, {edit}."


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` is an array of strings, and `lines` says where each stands in the file."""

    heading: str
    cells: np.ndarray
    lines: np.ndarray

    @cached_property
    def distinct(self) -> list[str]:
        """The cells that are not empty, once each, in the file's order."""
        return [cell for cell in dict.fromkeys(self.cells.tolist()) if cell]

    @cached_property
    def probe(self) -> list[str]:
        return self.distinct[:: max(len(self.distinct) // _PROBED_CELLS, 1)]

    @cached_property
    def is_numeric(self) -> bool:
        numbers = sum(map(is_number, self.probe))
        return numbers > 0 and numbers >= sum(not is_number(cell) and not is_no_reading(cell) for cell in self.probe)

    @cached_property
    def meaning(self) -> Meaning:
        meaning = meaning_of(self.heading)
        if meaning.unit is None and (unit := unit_in_cells(self.probe)):
            return meaning_of(f"{self.heading} ({unit.name})")
        return meaning

    @cached_property
    def words(self) -> frozenset[str]:
        return frozenset(words_of(self.heading))

    def taking(self, rows: np.ndarray) -> Self:
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def readings(self, decimal: str) -> np.ndarray:
        values = {"": np.nan}
        for cell in self.distinct:
            try:
                values[cell] = reading_of(cell, decimal, self.meaning.unit)
            except ValueError as fault:
                raise InputError(f"{self.place_of(cell)}: {fault}. Mend or remove the line.") from None
        return np.array([values[cell] for cell in self.cells.tolist()])

    def place_of(self, cell: str) -> str:
        return f"line {self.lines[np.argmax(self.cells == cell)]}, under '{self.heading}'"


@dataclass(frozen=True)
class Table:
    """`title` is the text above the headings. `times_s` count from 1970 if `is_dated`, and else from any midnight."""

    columns: list[Column]
    title: str = ""
    times_s: np.ndarray | None = None
    is_dated: bool = False
    time_headings: tuple[str, ...] = ()
    #: Rows that were a copy of another, and are gone.
    copies: int = 0
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def taking(self, rows: np.ndarray) -> Self:
        times_s = None if self.times_s is None else self.times_s[rows]
        return replace(self, columns=[column.taking(rows) for column in self.columns], times_s=times_s)


def counted(count: int | np.integer, noun: str = "row") -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"
