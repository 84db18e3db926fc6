"""Find the headings and the readings among a file's titles, page breaks and footers."""

import re
from collections import Counter
from itertools import accumulate

import numpy as np

from ....records.errors import InputError
from .cells import Row
from .headings import meaning_of
from .numbers import is_no_reading, is_number
from .table import Column, Table, counted
from .times import is_time

_PROBED_ROWS = 80
_MOST_HEADING_ROWS = 4
_SUMMARY = re.compile(
    r"\W*((grand|sub|daily|day|monthly|month|annual)[- ]?)?(totals?|sum|summe|gesamt|max|maximum|min|minimum|peak|"
    r"avg|average|mean|median|mittelwert|count|std\.? ?dev)\b.*",
    re.IGNORECASE,
)
_FORMAT_OF_A_TIME = re.compile(r"\W*|.*(yy|hh|jj).*|\W*(utc|gmt|local|ts|units?|einheit)\W*", re.IGNORECASE)


class _Body:
    """Which columns hold times, and which numbers, in most of a file's rows."""

    def __init__(self, rows: list[Row]) -> None:
        # Titles are at the top. The odd stride keeps clear of rows that take turns.
        lower = rows[min(len(rows) // 3, 50) :] if len(rows) > 2 else rows[-1:]
        probe = [row.cells for row in lower[:: len(lower) // _PROBED_ROWS | 1]]
        times = Counter(at for cells in probe for at, cell in enumerate(cells) if is_time(cell))
        numbers = Counter(at for cells in probe for at, cell in enumerate(cells) if is_number(cell))
        self.time = next((at for at, count in times.most_common(1) if count > len(probe) / 2), None)
        self.numbers = sorted(at for at, count in numbers.items() if count > len(probe) / 5 and at != self.time)
        self.wordless = [at for at, count in (times + numbers).items() if count > len(probe) / 2]
        self.width = Counter(map(len, probe)).most_common(1)[0][0]

    def values(self, row: Row) -> list[str]:
        return [_cell(row, at) for at in self.numbers]

    def is_reading(self, row: Row) -> bool:
        if self.time is not None:
            return is_time(_cell(row, self.time))
        values = self.values(row)
        return sum(map(is_number, values)) > len(values) / 2 and not _counts_hours(row.cells)

    def is_heading(self, row: Row) -> bool:
        named = [cell for cell in self.values(row) if cell]
        return not self.is_reading(row) and len(named) >= len(self.numbers) / 2


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _counts_hours(cells: list[str]) -> bool:
    return ",".join(map(str, range(1, 24))) in ",".join(cells)


def find_table(rows: list[Row]) -> Table:
    """Return the columns under their headings, without the rows that hold no readings."""
    body = _Body(rows) if rows else None
    if body is None or not body.numbers or not any(map(body.is_reading, rows)):
        raise InputError("has no rows of numbers. Give a row of headings, such as time,load_kw, and then the readings.")
    start = _first_reading(rows, body)
    headings, title = _headings(rows[:start], body)
    notes = []
    readings = _readings(rows, start, body, notes)
    width = max(len(headings), body.width if not headings else 0)
    cells = _aligned(readings, width, body, notes)
    lines = np.array([row.line for row in readings])
    headings += [""] * (width - len(headings))
    columns = [Column(heading or f"column {at + 1}", cells[:, at], lines) for at, heading in enumerate(headings)]
    kept = [column for column, heading in zip(columns, headings, strict=True) if heading or column.distinct]
    return Table(kept, title, notes=notes)


def _first_reading(rows: list[Row], body: _Body) -> int:
    """A title may hold a date or a number too, but then the headings are still to come."""
    places = [at for at, row in enumerate(rows[:1000]) if body.is_reading(row)] or [0]
    for at in places:
        following = rows[at + 1 : min(at + 6, len(rows) - 1)]
        is_title = any(body.is_heading(row) and _has_unit_or_name(row, body) for row in following)
        is_whole = any(body.values(rows[at])) and len(rows[at].cells) >= min(body.width, body.numbers[0] + 1)
        is_headed = at > 0 and body.is_heading(rows[at - 1]) and _has_unit_or_name(rows[at - 1], body)
        if is_headed or (is_whole and not is_title):
            return at
    return places[0]


def _has_unit_or_name(row: Row, body: _Body) -> bool:
    return any(meaning_of(cell).quantity for cell in body.values(row) if not is_number(cell))


def _headings(above: list[Row], body: _Body) -> tuple[list[str], str]:
    """Return each column's heading, which may span rows, and the text of the other rows."""
    candidates = [row for row in above if body.is_heading(row)]
    if not candidates:
        return [], " ".join(cell for row in above for cell in row.cells)
    # A remark may stand between the headings and the readings.
    full = [row for row in candidates if len(row.cells) > body.numbers[-1]] or candidates
    at = above.index(full[-1])
    used, headings = [above[at]], [cell.lstrip("#! ") for cell in above[at].cells]
    while at > 0 and len(used) < _MOST_HEADING_ROWS:
        at -= 1
        upper = _upper_headings(above[at], Row(0, headings), body)
        if upper is None:
            break
        width = max(len(upper), len(headings))
        headings = [f"{_cell(Row(0, upper), k)} {_bracketed(_cell(Row(0, headings), k))}".strip() for k in range(width)]
        used.append(above[at])
    return headings, " ".join(cell for row in above if row not in used for cell in row.cells)


def _bracketed(cell: str) -> str:
    """In a row of units, A is the ampere and no phase."""
    return f"({cell})" if cell in ("A", "V", "VA") else cell


def _upper_headings(upper: Row, lower: Row, body: _Body) -> list[str] | None:
    """Return the cells of `upper` if they belong to the headings below them, and None if it is a title."""
    names, own = body.values(lower), body.values(upper)
    if len(set(names)) < len(names) and sum(map(bool, upper.cells)) > 1:
        # A merged cell names all the columns under it.
        cells = [_cell(upper, at) for at in range(len(lower.cells))]
        return list(accumulate(cells, lambda before, cell: cell or before))
    meanings = [meaning_of(name) for name in names]
    are_units = all(not meaning.names and not meaning.is_load for meaning in meanings)
    lacks_time = body.time is not None and bool(_FORMAT_OF_A_TIME.fullmatch(_cell(lower, body.time)))
    gives_units = not any(meaning.unit for meaning in meanings) and all(meaning_of(cell).unit for cell in own)
    if (lacks_time or not all(names)) and body.is_heading(upper):
        return upper.cells
    return upper.cells if all(own) and (gives_units or (are_units and len(names) > 1)) else None


def _readings(rows: list[Row], start: int, body: _Body, notes: list[str]) -> list[Row]:
    """Return the rows of readings. Only a summary or a footer may have numbers and be left out."""
    above = {tuple(row.cells) for row in rows[:start]}
    texts = Counter(cell for row in rows[start:] for cell in row.cells if _SUMMARY.fullmatch(cell))
    # "Peak" in many rows is a tariff's period.
    summaries = {text for text, count in texts.items() if count < max(3, (len(rows) - start) / 20)}
    last = max(at for at, row in enumerate(rows) if body.is_reading(row))
    kept, left_out = [], []
    for at, row in enumerate(rows[start:], start):
        values, is_reading = body.values(row), body.is_reading(row)
        has_numbers = any(map(is_number, values))
        if tuple(row.cells) in above:
            continue
        is_in_the_body = is_reading and body.time is not None and at < last - len(summaries)
        is_summary = any(_cell(row, place) in texts for place in body.wordless)
        if is_summary or (summaries.intersection(row.cells) and not is_in_the_body):
            left_out.append(row)
        elif is_reading:
            kept.append(row)
        elif at < last and not has_numbers and _has_unit_or_name(row, body) and body.is_heading(row):
            raise InputError(f"line {row.line} starts a second table, with other headings. Keep one table in the file.")
        elif body.time is None:
            is_remark = not has_numbers and (" " in row.cells[0] or row.cells[0].startswith("#")) and at > last
            kept += [] if is_remark else [row]
        elif has_numbers and at < last and _cell(row, body.time):
            raise InputError(f"line {row.line}: '{_cell(row, body.time)[:30]}' is not a time. Mend or remove the line.")
        elif has_numbers:
            left_out.append(row)
    if left_out:
        notes.append(f"Left out {counted(len(left_out))} of totals or without a time, from line {left_out[0].line}.")
    if not kept:
        raise InputError("has only totals. Give a row for each hour, or for a shorter interval.")
    return kept


def _aligned(rows: list[Row], width: int, body: _Body, notes: list[str]) -> np.ndarray:
    """Return the cells as an array of shape (rows, width)."""
    cells = np.full((len(rows), width), "", dtype=object)
    for at, row in enumerate(rows):
        if any(row.cells[width:]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} values under {width} columns. "
                "Mend or remove it. A number with a comma in it needs quotation marks."
            )
        cells[at, : len(row.cells)] = row.cells[:width]
    short = [at for at, row in enumerate(rows) if len(row.cells) <= body.numbers[-1]]
    # Some programs leave out empty cells at a row's end. Where that is rare, the row was cut or has shifted.
    if short and len(short) < len(rows) / 20 and len(body.numbers) < 23:
        suspect = [at for at in short if not all(map(is_no_reading, body.values(rows[at])))]
        cells[np.ix_(suspect, body.numbers)] = ""
        notes += [
            f"Line {rows[at].line} is the first of {counted(len(suspect))} with too few cells." for at in suspect[:1]
        ]
    return cells
