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
from .framing import SURE_STEPS, counting_end, counting_start, find_rows

NO_STAMP = 0xFFFFFFFF
_PADDING = b"\0\x1a\r\n "
_TEXT_PADDING = " \t\n\x1a\0\xef\xbb\xbf"
_ROWS_AHEAD = 200
_MOST_BREAKS = 100
_CUT_OFF = "The data end in the middle of a row, which is not read."

#: Sample numbers, time stamps and the chosen channels' raw values.
Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class DataFile:
    """The data start `offset` bytes into the file. `row_bytes` is zero for text."""

    path: Path
    offset: int
    row_bytes: int
    #: How many binary rows should have sample numbers that count up.
    counted_rows: float = 0
    #: How many of the record's first rows were lost among stray bytes.
    lost_rows: int = 0

    def rows(self, config: Config, chosen: Sequence[int], notes: list[str]) -> Iterator[Rows]:
        if self.row_bytes:
            return (_binary_rows(config, table, chosen) for table in self.binary_tables(notes))
        return _text_rows(config, self._lines(), chosen, notes)

    def binary_tables(self, notes: list[str]) -> Iterator[np.ndarray]:
        """Yield the whole rows as bytes, in blocks of shape (n_rows, row_bytes)."""
        size, start, done, breaks = self.row_bytes, self.offset, 0, []
        most = rows_in_block(size // 4)
        with self.path.open("rb") as stream:
            stream.seek(start)
            # The rows beyond the block show whether its last ones are sound.
            while content := stream.read(size * (most + _ROWS_AHEAD)):
                count, used = min(len(content) // size, most), size * most
                if found := self._break_in(content, most, done):
                    count, used = found
                    breaks.append(done + count)
                elif len(content) < used and content[count * size :].strip(_PADDING):
                    notes.append(_CUT_OFF)
                if count := min(count, -(-len(content[: count * size].rstrip(_PADDING)) // size)):
                    yield np.frombuffer(content, np.uint8, count * size).reshape(count, size)
                if len(breaks) > _MOST_BREAKS:
                    raise InputError(f"its data's rows break off in over {_MOST_BREAKS} places. Export it again.")
                start, done = stream.seek(start + used), done + count
        if breaks:
            notes.append(
                f"The data have stray or missing bytes in {len(breaks)} place(s), first after row {breaks[0]}. "
                "The rows were found again by their sample numbers, and the damaged ones are left out."
            )

    def _break_in(self, content: bytes, most: int, done: int) -> tuple[int, int] | None:
        """Return the count of sound rows, and the byte at which rows go on, if they break off in the first `most`."""
        size = self.row_bytes
        is_cut = len(content) % size > 0
        end = counting_end(content.rstrip(_PADDING), size, is_cut) if self.counted_rows else None
        if end is None or end >= most or done + end + 1 >= self.counted_rows:
            return None
        resumed = counting_start(content[end * size + 1 :], size)
        if resumed is not None:
            return end, end * size + 1 + resumed
        if len(content) // size - end <= 2 * SURE_STEPS:
            return end, len(content)
        raise InputError(
            f"its data's sample numbers cease to count up after row {done + end + 1}, and no more rows can be found. "
            "Export it again, or declare only that many samples in the .cfg."
        )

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
    if config.format == "ASCII":
        return DataFile(path, offset, 0)
    stray, row_bytes, is_counted = find_rows(config, path, offset, notes)
    if not is_counted:
        return DataFile(path, offset + stray, row_bytes)
    [number] = np.fromfile(path, "<u4", 1, offset=offset + stray).tolist()
    lost_rows = number - 1 if stray and 1 < number <= stray // row_bytes + 2 else 0
    return DataFile(path, offset + stray, row_bytes, config.declared_samples or np.inf, lost_rows)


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
            table = _text_table(rows, columns, width)
            if first_line == 1:
                notes += _width_notes(rows[0][1], width, config.status_count, table[:, 0])
            values = table[:, 2:]
            is_missing = (values == marks) | ((values == 999999) & (marks == 99999))
            yield table[:, 0], table[:, 1], np.where(is_missing, np.nan, values)


def _width_notes(row: str, analog_width: int, status_count: int, numbers: np.ndarray) -> list[str]:
    found, declared = row.rstrip(", ").count(",") + 1, analog_width + status_count
    if found <= declared <= row.count(",") + 1:
        return []
    mismatch = f"rows have {found} values, and the .cfg implies {declared}"
    if len(numbers) > 2 and np.mean(np.diff(numbers) == 1) < 0.7:
        raise InputError(
            f"its data's {mismatch}, and they start with no sample numbers that count up. Export it again."
        )
    return [f"The data's {mismatch}. They are read from the left."]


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
