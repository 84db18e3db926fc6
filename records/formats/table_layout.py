"""How a text table is laid out: separator, decimal mark, and the rows of names and units."""

import csv
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..channel_names import is_time_name, meaning_of, split_unit, unit_of
from ..errors import InputError
from ..recording import Channel, check_size

#: The empty one is any run of white space.
_SEPARATORS = (",", ";", "\t", "|", "")
_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf", "+inf"}
_NUMBER_LIKE = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?")
_PLAIN_NUMBER = re.compile(r"-?[0-9.,]+([eE][-+]?[0-9]+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "d": "e", **dict.fromkeys("'\u2019\u00a0\u202f\u2009\x1a\0")})
# Fortran drops the E to make room for an exponent's third digit.
_FORTRAN_EXPONENT = re.compile(r"^([-+]?\d?\.\d+)([-+]\d{3})$")
_ANY_SEPARATOR = re.compile(r" *[,;|\t] *| +")
_SAMPLED_LINES = 400
_STATE_WORDS = {"false": 0.0, "true": 1.0, "off": 0.0, "on": 1.0}
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/])\w{1,3}\1\d\d.*|(\d\d\.\d\d\.\d+ +)?\d\d?:\d\d:\d\d.*")


def is_blank(line: str) -> bool:
    return not line.strip(' \t\n,;|"\x1a\0\ufeff')


def split_cells(line: str, separator: str) -> list[str]:
    line = line.strip("\n\x1a\0\ufeff")
    if not separator:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _tidy(cell: str) -> str:
    if _PLAIN_NUMBER.fullmatch(cell):
        return cell.lower()
    text = re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "", cell.lower().translate(_TIDY))
    return _FORTRAN_EXPONENT.sub(r"\1e\2", text)


def _is_neutral(cell: str) -> bool:
    """Tell a cell that may stand among samples, though it is no number."""
    return cell.lower() in _MISSING or cell.lower() in _STATE_WORDS or bool(_DATE_OR_TIME.fullmatch(cell))


def _is_number(cell: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(_tidy(cell)))


def parse_number(cell: str, decimal: str) -> float:
    """Return the cell's value, or NaN for the usual marks of a missing one."""
    if cell.lower() in _MISSING:
        return np.nan
    text, grouping = _tidy(cell), "," if decimal == "." else "."
    if _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    if grouping in text or text.count(decimal) > 1 or not _NUMBER_LIKE.fullmatch(text):
        raise ValueError(f"'{cell[:30]}' is not a number with the decimal mark '{decimal}'")
    return float(text.replace(",", "."))


@dataclass(frozen=True)
class Layout:
    """`first_line` counts the lines before the samples. In `first_rows`, cells that are no numbers are NaN."""

    separator: str
    separator_count: int
    decimal: str
    first_line: int
    header_lines: frozenset[str]
    names: list[str]
    units: list[str]
    first_rows: np.ndarray
    #: The numbers of the lines above the samples that gave neither names nor units.
    unused_lines: tuple[int, ...] = ()
    #: The cells of `first_rows`, as text.
    first_cells: Sequence[list[str]] = ()
    #: By column, what reads the cells that are no plain numbers.
    converters: Mapping[int, Callable[[str], float]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.names)

    def numbers(self, line: str, columns: Sequence[int]) -> list[float]:
        cells = split_cells(line, self.separator)
        if len(cells) < self.width or any(cells[self.width :]):
            raise ValueError(f"it has {len(cells)} values under {self.width} columns")
        return [
            self.converters[k](cells[k]) if k in self.converters else parse_number(cells[k], self.decimal)
            for k in columns
        ]


def _is_sample(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not _is_neutral(cell)]
    return len(filled) >= 2 and sum(map(_is_number, filled)) > 0.6 * len(filled)


def _is_gap(line: str) -> bool:
    """Tell a row that has its time and no values, whatever its separator. A decimal comma may part the time."""
    words = _ANY_SEPARATOR.split(line.replace('"', "").strip(" \n").lower())
    return len(words) > 3 and all(word in _MISSING for word in words[2:]) and _is_number(words[0])


def _with_leading_gap(lines: list[str], first: int, separator: str, decimal: str) -> int:
    """Return the first row of the samples, which is before `first` if the record begins without values."""

    def time_in(line: str) -> float:
        return number_or_nan(decimal, split_cells(line, separator)[0])

    while first and _is_gap(lines[first - 1]) and time_in(lines[first - 1]) < time_in(lines[first]):
        first -= 1
    return first


def find_layout(lines: list[str]) -> Layout:
    """Return the layout of a table that starts with these lines."""
    filled = [(number, line) for number, line in enumerate(lines) if not is_blank(line)]
    # Deep in the file, titles and headers are behind us.
    with_values = [line for _, line in filled if not _is_gap(line)]
    probe = with_values[len(with_values) // 2 :][:20]

    def fit(separator: str) -> tuple[bool, float]:
        rows = [[cell for cell in split_cells(line, separator) if cell] for line in probe]
        share = sum(_is_number(cell) for row in rows for cell in row) / max(sum(map(len, rows)), 1)
        return sum(map(_is_sample, rows)) > len(rows) / 2, round(share, 1)

    separator = max(_SEPARATORS, key=fit)
    if not fit(separator)[0]:
        raise InputError("has no samples. A table needs a row of names, then one row of numbers for each sample.")
    if separator == "\t" and _is_aligned_by_tabs([line for _, line in filled]):
        separator = ""
    usual = max((split_cells(line, separator) for line in probe), key=len)
    check_size(channels=len(usual))
    # A title's "Rate,3840,50" is numbers too, but not as many.
    first = next(
        k
        for k, (_, line) in enumerate(filled)
        if _is_sample(cells := split_cells(line, separator)) and len(cells) >= _filled_width([usual]) - 1
    )
    sample = filled[first:][:: max((len(filled) - first) // _SAMPLED_LINES, 1)]
    rows = [cells for _, line in sample if _is_sample(cells := split_cells(line, separator))]
    width = int(np.median([_filled_width([row]) for row in rows]))
    decimal = decimal_mark(rows)
    first = _with_leading_gap([line for _, line in filled], first, separator, decimal)
    header = [line for _, line in filled[:first]]
    names, units, used = _names_and_units(header, separator, width)
    unused = [number + 1 for number, line in filled[:first] if _header_cells(line, separator, width) not in used]
    first_cells = [(row + [""] * width)[:width] for row in rows[:50]]
    first_rows = [[number_or_nan(decimal, cell) for cell in row] for row in first_cells]
    count = filled[first][1].count(separator) if separator else 0
    return Layout(
        separator,
        count,
        decimal,
        filled[first][0],
        frozenset(map(str.strip, header)),
        names,
        units,
        np.array(first_rows),
        tuple(unused),
        first_cells,
    )


def _is_aligned_by_tabs(lines: list[str]) -> bool:
    """Tell tabs that pad from those around a missing value: padding leaves each row, and the names, as many cells."""
    rows = [split_cells(line, "\t") for line in lines[:12] + lines[12 :: max(len(lines) // _SAMPLED_LINES, 1)]]
    samples = [row for row in rows if _is_sample(row)]
    counts = [sum(map(bool, row)) for row in samples]
    width = int(np.median(counts or [0]))
    padded = [count for row, count in zip(samples, counts, strict=True) if _filled_width([row]) > count]
    if not padded or np.median(padded) != width or any(" " in cell for cell in samples[-1]):
        return False
    # A column that has a name and no values is a column still.
    span = _filled_width(samples)
    return not any(_filled_width([row]) == span and sum(map(bool, row)) > width for row in rows[:12])


def _filled_width(rows: list[list[str]]) -> int:
    return max((k + 1 for row in rows for k, cell in enumerate(row) if cell), default=0)


def number_or_nan(decimal: str, cell: str) -> float:
    """Return the cell's value, with 1 for true or on, and 0 for false or off."""
    try:
        return parse_number(cell.strip(), decimal)
    except ValueError:
        return _STATE_WORDS.get(cell.strip().lower(), np.nan)


def decimal_mark(rows: list[list[str]]) -> str:
    """Return "." or ",". 1,234 could have either, so only the numbers that cannot be thousands count."""
    cells = [_tidy(cell) for row in rows for cell in row if _is_number(cell)]
    votes = {
        mark: next((c for c in cells if c.rfind(mark) > c.rfind(other) and not _GROUPED[mark].fullmatch(c)), None)
        for mark, other in (".,", ",.")
    }
    if votes["."] and votes[","]:
        raise InputError(f"has both '{votes['.']}' and '{votes[',']}'. Save it with one decimal mark.")
    if not any(votes.values()) and (unclear := next((cell for cell in cells if "," in cell), None)):
        raise InputError(f"'{unclear}' may have a decimal comma or a thousands mark. Save it with decimal points.")
    return "," if votes[","] else "."


def _header_cells(line: str, separator: str, width: int) -> list[str] | None:
    line = line.lstrip("#%! ") if separator != "\t" else line.lstrip("#%!")
    options = [split_cells(line, separator)]
    if not separator:
        # "Va [kV]" is one name.
        options += [re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line), re.split(r"\s{2,}|\t", line.strip())]
        options += [re.split(r"\s*\t\s*", line.strip())]
        options.sort(key=lambda cells: len(cells) != width)
    return next((cells[:width] for cells in options if len(cells) >= width and not any(cells[width + 2 :])), None)


def _names_and_units(header: list[str], separator: str, width: int) -> tuple[list[str], list[str], list[list[str]]]:
    """Return the names, the units, and the rows that gave them."""
    rows = [cells for line in header[-12:] if (cells := _header_cells(line, separator, width))]

    def is_unit_row(row: list[str]) -> bool:
        units = [cell for cell in row if cell and unit_of(cell)]
        return len(units) >= 2 and len(units) > 0.5 * sum(map(bool, row))

    def recognised(row: list[str]) -> tuple[int, int]:
        known = sum(bool(meaning_of(Channel(cell)).phases) or is_time_name(split_unit(cell)[0]) for cell in row)
        return known, sum(map(bool, row))

    units = next((row for row in reversed(rows) if is_unit_row(row)), [""] * width)
    name_rows = [row for row in rows if not is_unit_row(row) and sum(map(bool, row)) > width / 2]
    if not name_rows:
        return [""] * width, units, [units]
    names = max(reversed(name_rows), key=recognised)
    above = name_rows[name_rows.index(names) - 1]
    used = [names, units, *([above] if len(set(names)) < len(names) else [])]
    # Some programs name the object in one row and its variable in the next.
    if above is not names:
        names = [
            f"{owner} {name}".strip() if names.count(name) > 1 else name
            for owner, name in zip(above, names, strict=True)
        ]
    return names, units, used
