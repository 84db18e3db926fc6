"""The rows of a COMTRADE .dat, held against what its .cfg declares."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...recording import rows_in_block
from .config import BINARY_TYPES, Config

NO_STAMP = 0xFFFFFFFF
_PADDING = b"\0\x1a\r\n "
_TEXT_PADDING = " \t\n\x1a\0\xef\xbb\xbf"
_PROBED_ROWS = 200
_CUT_OFF = "The data end in the middle of a row, which is not read."

#: Sample numbers, time stamps and the chosen channels' raw values.
Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class DataFile:
    """The data start `offset` bytes into the file. `row_bytes` is zero for text."""

    path: Path
    offset: int
    row_bytes: int

    def rows(self, config: Config, chosen: Sequence[int], notes: list[str]) -> Iterator[Rows]:
        if self.row_bytes:
            return (_binary_rows(config, table, chosen) for table in self.binary_tables(notes))
        return _text_rows(config, self._lines(), chosen, notes)

    def binary_tables(self, notes: list[str]) -> Iterator[np.ndarray]:
        """Yield the whole rows as bytes, in blocks of shape (n_rows, row_bytes)."""
        with self.path.open("rb") as stream:
            stream.seek(self.offset)
            while content := stream.read(self.row_bytes * rows_in_block(self.row_bytes // 4)):
                count = len(content) // self.row_bytes
                if content[count * self.row_bytes :].strip(_PADDING):
                    notes.append(_CUT_OFF)
                if count := min(count, -(-len(content.rstrip(_PADDING)) // self.row_bytes)):
                    yield np.frombuffer(content, np.uint8, count * self.row_bytes).reshape(count, -1)

    def filled_lines(self) -> Iterator[str]:
        return filter(None, (line.strip(_TEXT_PADDING) for line in self._lines()))

    def _lines(self) -> Iterator[str]:
        with self.path.open("rb") as stream:
            stream.seek(self.offset)
            with io.TextIOWrapper(stream, "latin-1") as text:
                yield from text

    def count_rows(self) -> int:
        if self.row_bytes:
            return (self.path.stat().st_size - self.offset) // self.row_bytes
        return sum("," in line for line in self._lines())


def open_data(config: Config, path: Path, offset: int, notes: list[str]) -> DataFile:
    return DataFile(path, offset, 0 if config.format == "ASCII" else _row_bytes(config, path, offset, notes))


def with_last_samples(config: Config, data: DataFile, notes: list[str]) -> Config:
    """Some writers give each rate's own count of samples where the standard wants the last one's number."""
    numbers = [number for _, number in config.rates]
    if len(numbers) < 2:
        return config
    rows = data.count_rows()
    is_rising = numbers == sorted(numbers)
    fits_counts = abs(rows - sum(numbers)) < abs(rows - max(numbers))
    if not fits_counts and (is_rising or rows == numbers[-1] or rows == max(numbers)):
        return config
    notes.append("Each sample rate gives its own count of samples, not the last one's number, and is read so.")
    rates = [(rate_hz, last) for (rate_hz, _), last in zip(config.rates, accumulate(numbers), strict=True)]
    return replace(config, rates=rates, declared_samples=sum(numbers))


def _row_bytes(config: Config, path: Path, offset: int, notes: list[str]) -> int:
    """Return the rows' true length. A wrong one would turn every sample into noise that may pass for a wave."""
    values_end, declared = config.values_end, config.row_bytes
    lengths = sorted(range(10, 2 * declared + 64), key=lambda length: abs(length - declared))
    with path.open("rb") as stream:
        stream.seek(offset)
        head = np.frombuffer(stream.read(_PROBED_ROWS * max(lengths)), np.uint8)
    found = next((length for length in lengths if _counts_up(head, length)), None)
    if found is None and config.declared_samples:
        # Without sample numbers, only the file's size tells.
        length, rest = divmod(path.stat().st_size - offset, config.declared_samples)
        found = length if not rest and length in lengths and not length % 2 else None
    if found in (None, declared):
        return declared

    mismatch = f"rows have {found} bytes, and the .cfg implies {declared}"
    surplus = _first_rows(head, found)[:, values_end:]
    # Status bits seldom change. Bytes that do are samples, so some channel is not where the .cfg puts it.
    if found < values_end or np.mean((surplus[1:] != surplus[:-1]).any(axis=1)) > 0.2:
        raise InputError(f"its data's {mismatch}. Check the .cfg's format and channel counts, or export it again.")
    notes.append(f"The data's {mismatch}. The difference is taken to lie in the status words.")
    return found


def _first_rows(head: np.ndarray, row_bytes: int) -> np.ndarray:
    count = min(len(head) // row_bytes, _PROBED_ROWS)
    return head[: count * row_bytes].reshape(count, row_bytes)


def _counts_up(head: np.ndarray, row_bytes: int) -> bool:
    numbers = _first_rows(head, row_bytes)[:, :4].copy().view("<u4").ravel()
    return len(numbers) > 2 and bool(np.mean(np.diff(numbers) == 1) > 0.7)


def _binary_rows(config: Config, table: np.ndarray, chosen: Sequence[int]) -> Rows:
    value = BINARY_TYPES[config.format]
    numbers, stamps = table[:, :8].view("<u4").T
    raw = table[:, 8 : config.values_end].view(value)[:, list(chosen)]
    with np.errstate(invalid="ignore"):
        values = np.where(raw == np.iinfo(value).min, np.nan, raw) if value.kind == "i" else raw.astype(float)
    return numbers.astype(float), np.where(stamps == NO_STAMP, np.nan, stamps), values


def _text_rows(config: Config, text: Iterator[str], chosen: Sequence[int], notes: list[str]) -> Iterator[Rows]:
    columns, width, line_count = [0, 1, *(2 + k for k in chosen)], 2 + len(config.channels), 0
    # 99999 is the standard's mark for a missing value; a channel that declares a wider range can reach it.
    marks = np.array(
        [99999 if config.highest[k] <= 99999 else 999999 if config.highest[k] < 999999 else np.nan for k in chosen]
    )
    pending: list[str] = []
    while lines := pending + list(islice(text, rows_in_block(width + config.status_count))):
        first_line = line_count + 1
        line_count += len(lines)
        pending = list(islice(text, 1))  # Empty if this block is the last.
        rows = [(n, row) for n, line in enumerate(lines, first_line) if (row := line.strip(_TEXT_PADDING))]
        if rows and not pending and rows[-1][1].count(",") < (rows[0][1].count(",") if len(rows) > 1 else width - 1):
            rows.pop()
            notes.append(_CUT_OFF)
        if rows:
            if first_line == 1:
                notes += _width_notes(rows[0][1], width, config.status_count)
            table = _text_table(rows, columns, width)
            values = table[:, 2:]
            is_missing = (values == marks) | ((values == 999999) & (marks == 99999))
            yield table[:, 0], table[:, 1], np.where(is_missing, np.nan, values)


def _width_notes(row: str, analog_width: int, status_count: int) -> list[str]:
    found, declared = row.rstrip(", ").count(",") + 1, analog_width + status_count
    if found <= declared <= row.count(",") + 1:
        return []
    return [f"The data's rows have {found} values, and the .cfg implies {declared}. They are read from the left."]


def _text_table(rows: list[tuple[int, str]], columns: list[int], width: int) -> np.ndarray:
    for number, row in rows:
        if row.count(",") < width - 1:
            raise InputError(
                f"line {number} of its data has {row.count(',') + 1} of {width} values. Export the record again."
            )
    try:
        return np.loadtxt([row for _, row in rows], delimiter=",", usecols=columns, comments=None, ndmin=2)
    except ValueError:
        table = np.empty((len(rows), len(columns)))
    for k, (number, row) in enumerate(rows):
        cells = row.split(",")
        try:
            table[k] = [float(cells[column].strip() or "nan") for column in columns]
        except ValueError:
            raise InputError(
                f"line {number} of its data holds something that is no number. Check the .cfg's format."
            ) from None
    return table
