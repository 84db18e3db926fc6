"""From a text file or a workbook to rows of cells."""

import csv
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from ....records.errors import InputError, listed, suggest
from ....records.formats.table_layout import is_blank, split_cells
from ....records.text import decode
from .table import Unclear

#: Of the text, or of a workbook once it is unpacked. A year of minutes in ten columns is about 50 MB of text.
MOST_BYTES = 300_000_000
_PROBED_LINES = 60
_FEWEST_ROWS_OF_A_SHEET = 7
_MOST_LINES_OF_A_CELL = 5
_ONE_NUMBER = re.compile(r'"?\s*-?[\d.]+(,\d+)?\s*"?')
_SPACED_CELL = re.compile(
    r'"[^"]*"|\S+\d \d\d?:[\d:.]+(?: [AP]M\b)?|\S+(?: [(\[][^)\]]*[)\]]| [kM](?:W|var|VA)h?\b)?', re.IGNORECASE
)
_OTHER_FORMATS = {
    r"\s*<": "is XML or HTML",
    r'\s*(\{|\[\s*[\[{"])': "is JSON",
    r'"?(100"?,"?NEM1[23]|MEPMD01|UNA:|UNB\+)': "is in a meter market's own format",
    r"%PDF": "is a PDF",
}


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_rows(path: Path, sheets: tuple[str, ...]) -> list[Row]:
    """Return the rows that are not empty, with their numbers in the file."""
    if not path.is_file():
        raise InputError(f"{'is a folder' if path.is_dir() else 'no such file'}. Check the path.")
    _check_size(path.stat().st_size)
    raw = path.read_bytes()
    if raw.startswith(b"PK\3\4"):
        return _workbook_rows(path, sheets)
    if sheets:
        raise InputError("is no workbook, so it has no sheets. Leave --load-sheet out.")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an .xls workbook, or one with a password. Save it as a plain .xlsx, or as CSV.")
    text = decode(raw)
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, text):
            raise InputError(f"{kind}. Export the readings as CSV or .xlsx, with a row for each time.")
    if "\0" in text:
        raise InputError("is neither text nor a workbook. Check the path, or save it as CSV or .xlsx.")
    return _text_rows(text.replace("\ufeff", "").split("\n"))


def _check_size(size_bytes: int) -> None:
    if size_bytes > MOST_BYTES:
        raise InputError(
            f"holds {size_bytes / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:.0f}. "
            "Export one feeder, at 15 minutes or an hour."
        )


def _text_rows(lines: list[str]) -> list[Row]:
    filled = [(number, line) for number, line in enumerate(lines, 1) if not is_blank(line)]
    filled = [(number, line) for number, line in filled if not re.fullmatch(r"[-=+|:\s]{4,}", line)]
    separator = _separator([line for _, line in filled])
    if separator is None:
        return [Row(number, [line.strip().strip('"')]) for number, line in filled]
    if separator == " ":
        return _spaced_rows(filled)
    rows, done = [], 0
    reader = csv.reader((line + "\n" for _, line in filled), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num - done > _MOST_LINES_OF_A_CELL:
                raise csv.Error
            rows.append(Row(filled[done][0], [" ".join(cell.split()) for cell in cells]))
            done = reader.line_num
    except csv.Error:
        # A stray quotation mark would swallow the lines after it.
        return [Row(number, split_cells(line, separator)) for number, line in filled]
    return rows


def _separator(lines: list[str]) -> str | None:
    """Return what parts the cells, or None for a single column."""
    probe = lines[:: max(len(lines) // _PROBED_LINES, 1)]

    def is_usual(pattern: str) -> bool:
        return (
            sum(bool(re.search(pattern, re.sub(r'"[^"]*"', "x", line).strip(" "))) for line in probe) > len(probe) / 2
        )

    for separator in ";\t|":
        if is_usual(re.escape(separator)):
            return separator
    numbers = [bool(_ONE_NUMBER.fullmatch(line.strip())) for line in lines[:_PROBED_LINES]]
    if sum(numbers) > len(numbers) / 2:
        first = numbers.index(True)
        if not first or "," not in lines[first - 1]:
            return None
    if is_usual(r",") and not is_usual(r"^[^,]*\d\s+-?[\d.]+,\d+(\s+-?[\d.,]+)*$"):
        return ","
    return " " if is_usual(r"\S\s+[-\d]") else None


def _spaced_rows(lines: list[tuple[int, str]]) -> list[Row]:
    """Spaces also stand inside headings and times, so each line is split in the way that gives the usual width."""

    def splits(line: str) -> list[list[str]]:
        return [_SPACED_CELL.findall(line), re.split(r"\s{2,}", line.strip()), line.split()]

    width = len(splits(lines[len(lines) // 2][1])[0])
    rows = []
    for number, line in lines:
        options = splits(re.sub(r"^\W*date\s+time\b", "time", line, flags=re.IGNORECASE))
        cells = next((cells for cells in options if len(cells) == width), options[0])
        rows.append(Row(number, [cell.strip('"') for cell in cells]))
    return rows


def _workbook_rows(path: Path, chosen: tuple[str, ...]) -> list[Row]:
    sheets = _read_sheets(path)
    for name in chosen:
        if name not in sheets:
            raise InputError(f"has no sheet '{name}'. {suggest(name, sheets)}")
    names = list(chosen) or [name for name, rows in sheets.items() if _has_readings(rows)] or list(sheets)[:1]
    if len(names) > 1 and not chosen:
        cause = f"has readings on several sheets: {listed(names)}"
        raise Unclear(cause, "--load-sheet NAME, once for each that is part of the year", "keep one sheet")
    return [row for name in names for row in sheets[name]]


def _has_readings(rows: list[Row]) -> bool:
    numeric = [row for row in rows if any(_ONE_NUMBER.fullmatch(cell) for cell in row.cells)]
    return len(numeric) >= _FEWEST_ROWS_OF_A_SHEET and sum(len(row.cells) for row in numeric) >= 24


def _read_sheets(path: Path) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    sheets = {}
    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
                # Some exporters state a wrong size, which would cut the sheet short.
                sheet.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
                rows = (Row(number, [*map(_as_text, values)]) for number, values in enumerate(sheet.values, 1))
                sheets[sheet.title] = [row for row in rows if any(row.cells)]
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise.
        raise InputError("is an archive, but no sound .xlsx workbook. Save the table as .xlsx or CSV.") from None
    return sheets


def _as_text(value: Any) -> str:
    if isinstance(value, datetime):
        # Excel keeps times as fractions of a day, which fall just short of the second.
        return (value + timedelta(seconds=0.5)).strftime("%Y-%m-%d %H:%M:%S" if value.year > 1900 else "24:%M")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        # A fourth decimal shows that the point is no thousands mark.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{value:.15g}")
    return "" if value is None else " ".join(str(value).split())
