"""Records in text tables. The plain form is `time_s,va,vb,vc,ia,ib,ic`, in volts to ground and amperes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import atomic_path, read_head
from ..record import CURRENT_NAMES, VOLTAGE_NAMES, Record
from ..recording import Recording, rows_in_block
from ..text import SNIFFED_BYTES, encoding_notes, guess_encoding
from .columns import ColumnReader, table_recording
from .table_layout import Layout, find_layout, is_blank, number_or_nan
from .time_of_day import has_date, parse_time, seconds_of_day, seconds_since

_MAX_FOOTER_LINES = 20


def read_table(path: Path) -> Recording:
    notes: list[str] = []
    layout, encoding = _read_layout(path, notes, has_names=True)
    read_state = lru_cache(maxsize=64)(partial(number_or_nan, layout.decimal))
    lenient = replace(layout, converters=dict.fromkeys(range(layout.width), read_state))
    states = partial(_read_columns, path, encoding, lenient, [])

    clock, origin_s = _clock_column(layout)
    start_time = None if clock is None else _start_time(layout.first_cells[0], clock, notes)
    # Whole seconds cannot time the samples.
    if clock is not None and any(seconds_of_day(row[clock]) % 1 > 0 for row in layout.first_cells):
        layout = replace(layout, converters={clock: partial(seconds_since, origin_s)})
    else:
        clock = None
    tables = partial(_read_columns, path, encoding, layout, notes)
    table = table_recording(layout.names, layout.units, layout.first_rows, tables, notes, states, clock)
    return replace(table, start_time=start_time or table.start_time)


def _clock_column(layout: Layout) -> tuple[int | None, float]:
    """Return the first column that holds times of day, and its first time in seconds from midnight."""
    for k in np.flatnonzero(np.isnan(layout.first_rows).all(axis=0)).tolist():
        times_s = np.array([seconds_of_day(row[k]) for row in layout.first_cells])
        if np.isfinite(times_s).mean() > 0.5:
            return k, float(times_s[np.isfinite(times_s)][0])
    return None, 0.0


def _start_time(cells: list[str], clock: int, notes: list[str]) -> datetime | None:
    """The date may have a column of its own. Only where there is AM or PM is the month expected first."""
    date = "" if has_date(cells[clock]) else next(filter(has_date, cells), "")
    text = f"{date} {cells[clock]}".strip()
    is_month_first = text.upper().endswith(("AM", "PM"))
    start_time = parse_time(text, is_month_first)
    if start_time and "/" in text and start_time != parse_time(text, not is_month_first):
        notes.append(f"The date in '{text}' could be read two ways, and is taken as {start_time:%Y-%m-%d}.")
    return start_time


def has_column_names(table: Recording) -> bool:
    return not table.channels[-1].name.startswith("#")


def open_table(path: Path, notes: list[str], has_names: bool = True) -> tuple[Layout, ColumnReader]:
    layout, encoding = _read_layout(path, notes, has_names)
    return layout, partial(_read_columns, path, encoding, layout, notes)


def _read_layout(path: Path, notes: list[str], has_names: bool) -> tuple[Layout, str]:
    """Return the table's layout and its encoding."""
    head = read_head(path, SNIFFED_BYTES)
    encoding = guess_encoding(head)
    lines = head.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0").split("\n")
    if any("\0" in line for line in lines):
        raise InputError("is no text table, COMTRADE, Parquet, MATLAB or TDMS file. Save it as CSV.")
    layout = find_layout(lines[:-1] if len(head) == SNIFFED_BYTES else lines)
    if has_names:
        notes += encoding_notes(encoding)
    # Where the names are kept in another file, a first line is the run's title.
    if unused := [number for number in layout.unused_lines if has_names or number > 1]:
        first = " ".join(lines[unused[0] - 1].split())[:60]
        notes.append(f"{len(unused)} line(s) above the samples are not used, from line {unused[0]}: {first}")
    return layout, encoding


@dataclass
class _Skipped:
    """The lines that were no samples. Those in `footer` are an error only if more samples follow."""

    footer: list[str] = field(default_factory=list)
    count: int = 0
    first_number: int = 0


def _read_columns(
    path: Path, encoding: str, layout: Layout, notes: list[str], columns: Sequence[int]
) -> Iterator[np.ndarray]:
    done, skipped = layout.first_line, _Skipped()
    with path.open(encoding=encoding, errors="replace") as stream:
        rows = islice(stream, layout.first_line, None)
        while lines := list(islice(rows, rows_in_block(layout.width * 3))):
            table = None if skipped.footer else _parse_block(lines, layout, columns)
            if table is None:
                table = _parse_lines(lines, done + 1, layout, columns, skipped)
            done += len(lines)
            if len(table):
                yield table
    if skipped.count:
        notes.append(
            f"{skipped.count} row(s) are empty or repeat the header, from line {skipped.first_number}, and are skipped."
        )
    if skipped.footer:
        notes.append(f"The end of the file is not read, from {skipped.footer[0]}.")


def _parse_block(lines: list[str], layout: Layout, columns: Sequence[int]) -> np.ndarray | None:
    """Return the block by numpy's parser, or None if anything in it is irregular."""
    text = "".join(lines)
    if layout.separator and text.count(layout.separator) != len(lines) * layout.separator_count:
        return None
    if layout.decimal == ",":
        if "." in text or layout.separator == ",":
            return None
        lines = text.replace(",", ".").split("\n")
    if is_blank(text):
        return None
    converters: dict[Any, Any] = dict(layout.converters)
    load = partial(np.loadtxt, lines, comments=None, ndmin=2, converters=converters)
    try:
        if layout.separator:
            return load(delimiter=layout.separator, usecols=columns, quotechar='"')
        table = load()
    except ValueError:
        return None
    return table[:, columns] if table.shape[1] == layout.width else None


def _parse_lines(
    lines: list[str], first_number: int, layout: Layout, columns: Sequence[int], skipped: _Skipped
) -> np.ndarray:
    rows, footer = [], skipped.footer
    for number, line in enumerate(lines, first_number):
        if is_blank(line) or line.strip() in layout.header_lines:
            if line.strip(" \n\x1a\0\ufeff"):
                skipped.count += 1
                skipped.first_number = skipped.first_number or number
            continue
        try:
            row = layout.numbers(line, columns)
        except ValueError as fault:
            footer.append(f"line {number}: {fault}")
            if len(footer) <= _MAX_FOOTER_LINES:
                continue
        else:
            rows.append(row)
        if footer:
            raise InputError(f"{footer[0]}. Mend or remove the line.")
    return np.reshape(rows, (-1, len(columns)))


def write_csv(path: Path, record: Record) -> None:
    with atomic_path(path) as scratch:
        np.savetxt(
            scratch,
            np.column_stack([record.time_s, record.voltage_v, record.current_a]),
            fmt=["%.9f"] + ["%.9g"] * 6,
            delimiter=",",
            header=",".join(("time_s", *VOLTAGE_NAMES, *CURRENT_NAMES)),
            comments="",
        )
