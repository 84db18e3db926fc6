"""COMTRADE (IEEE C37.111) records. The standard has no field for ratings, so ours go in the .hdr file."""

import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from .comtrade_config import Config, parse_config
from .errors import InputError
from .files import atomic_path, write_text
from .record import Record
from .recording import MAX_FILE_BYTES, Block, Recording, rows_in_block
from .text import decode

_ROW = np.dtype([("number", "<u4"), ("time_us", "<u4"), ("values", "<f4", 6)])
_MAX_HEADER_BYTES = 16 << 20
_SECTION = re.compile(
    rb"^(?:\xef\xbb\xbf)?[ \t]*-+[ \t]*file[ \t]*type[ \t:]*(cfg|inf|hdr|dat)[^\r\n]*\r?\n", re.I | re.M
)
_BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF

#: Sample numbers, time stamps and the chosen channels' raw values.
_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


def companion(path: Path, suffix: str) -> Path | None:
    """Return the file beside `path` with this suffix, in any letter case."""
    if path.suffix.lower() == suffix:
        return path
    alike = [
        p for p in path.parent.iterdir() if p.name.lower() == path.with_suffix(suffix).name.lower() and p.is_file()
    ]
    return min(alike, key=lambda p: p.stem != path.stem, default=None)


def read_comtrade(path: Path) -> Recording:
    if path.suffix.lower() == ".cff":
        config_text, header, data, offset = _sections(path)
    else:
        config_path, data, header_path = (companion(path, suffix) for suffix in (".cfg", ".dat", ".hdr"))
        if config_path is None or data is None:
            raise InputError(f"its {'.dat' if config_path else '.cfg'} file is missing. Keep the two in one folder.")
        config_text, header, offset = decode(_head(config_path)), decode(_head(header_path)) if header_path else "", 0
    if data.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"its data are over the limit of {MAX_FILE_BYTES >> 30} GiB. Export a shorter stretch.")
    config, notes = parse_config(config_text), []
    blocks = partial(_blocks, config, data, offset, notes)
    kv, mva = (_rating(header, unit) for unit in ("kv", "mva"))
    return Recording(config.channels, blocks, header_hz=config.frequency_hz, kv=kv, mva=mva, notes=notes)


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_MAX_HEADER_BYTES)


def _sections(path: Path) -> tuple[str, str, Path, int]:
    head, texts = _head(path), {}
    marks = list(_SECTION.finditer(head))
    for mark, following in zip(marks, [*marks[1:], None], strict=True):
        if mark[1].lower() == b"dat" and b"cfg" in texts:
            return texts[b"cfg"], texts.get(b"hdr", ""), path, mark.end()
        texts[mark[1].lower()] = decode(head[mark.end() : following.start() if following else None])
    raise InputError("lacks the '--- file type: CFG ---' or the DAT section of a .cff file. Export it again.")


def _rating(header: str, unit: str) -> float | None:
    match = re.search(rf"^rated_{unit} = (\d+\.?\d*(?:e[-+]?\d+)?)\s*$", header, re.MULTILINE)
    return float(match[1]) if match else None


def _blocks(config: Config, data: Path, offset: int, notes: list[str], chosen: Sequence[int]) -> Iterator[Block]:
    gains, offsets = np.array(config.gains)[list(chosen)], np.array(config.offsets)[list(chosen)]
    clock, count = _Clock(config), 0
    with data.open("rb") as stream:
        stream.seek(offset)
        for numbers, stamps, raw in (_text_rows if config.format == "ASCII" else _binary_rows)(config, stream, chosen):
            wanted = config.declared_samples - count if config.declared_samples else len(raw)
            if wanted <= 0:
                break
            count += len(raw[:wanted])
            with np.errstate(over="ignore", invalid="ignore"):
                block = clock.times_s(numbers[:wanted], stamps[:wanted]), raw[:wanted] * gains + offsets
            yield block
    if not count:
        raise InputError("its data hold no whole sample. Export the record again.")
    if count < config.declared_samples:
        notes.append(f"The header declares {config.declared_samples} samples, but the file holds {count}.")


def _binary_rows(config: Config, stream: io.BufferedReader, chosen: Sequence[int]) -> Iterator[_Rows]:
    value = np.dtype(_BINARY_TYPES[config.format])
    status = ("status", "<u2", (-(-config.status_count // 16),))
    row = np.dtype([("number", "<u4"), ("stamp", "<u4"), ("values", value, (len(config.channels),)), status])
    while len(content := stream.read(row.itemsize * rows_in_block(row.itemsize // 4))) >= row.itemsize:
        rows = np.frombuffer(content, row, len(content) // row.itemsize)
        raw = rows["values"][:, list(chosen)]
        with np.errstate(invalid="ignore"):
            values = np.where(raw == np.iinfo(value).min, np.nan, raw) if value.kind == "i" else raw.astype(float)
        yield rows["number"].astype(float), np.where(rows["stamp"] == _NO_STAMP, np.nan, rows["stamp"]), values


def _text_rows(config: Config, stream: io.BufferedReader, chosen: Sequence[int]) -> Iterator[_Rows]:
    with io.TextIOWrapper(stream, "latin-1") as text:
        yield from _text_blocks(config, text, chosen)


def _text_blocks(config: Config, text: io.TextIOWrapper, chosen: Sequence[int]) -> Iterator[_Rows]:
    columns, width, line_count = [0, 1, *(2 + k for k in chosen)], 2 + len(config.channels), 0
    # 99999 is the standard's mark for a missing value; a channel that declares a wider range can reach it.
    marks = np.array(
        [99999 if config.highest[k] <= 99999 else 999999 if config.highest[k] < 999999 else np.nan for k in chosen]
    )
    pending: list[str] = []
    while lines := pending + list(islice(text, rows_in_block(width + config.status_count))):
        first_line, line_count, pending = line_count + 1, line_count + len(lines), list(islice(text, 1))
        rows = [(n, row) for n, line in enumerate(lines, first_line) if (row := line.strip(" \t\n\x1a\0\xef\xbb\xbf"))]
        if rows and not pending and rows[-1][1].count(",") < (rows[0][1].count(",") if len(rows) > 1 else width - 1):
            rows.pop()  # cut off in mid-line
        if rows:
            table = _text_table(rows, columns, width)
            values = table[:, 2:]
            yield (
                table[:, 0],
                table[:, 1],
                np.where((values == marks) | ((values == 999999) & (marks == 99999)), np.nan, values),
            )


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


class _Clock:
    """Times from the table of rates where there is one, else from the time stamps."""

    def __init__(self, config: Config) -> None:
        self._config, self._rows, self._time_s = config, 0, 0.0
        self._last: np.ndarray | None = None

    def times_s(self, numbers: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        config = self._config
        before = np.array([numbers[0] - 1, stamps[0]]) if self._last is None else self._last
        skips, ticks = np.diff(numbers, prepend=before[0]), np.diff(stamps, prepend=before[1])
        is_first, self._last = self._last is None, np.array([numbers[-1], stamps[-1]])
        # Stamps wrap round at a power of two, or of ten in a text field.
        wrapped = np.flatnonzero((ticks < 0) & (-ticks > 100 * np.abs(stamps)))
        for k in wrapped:
            fall = -ticks[k]
            ticks[k] += min(2 ** np.ceil(np.log2(fall)), 10 ** np.ceil(np.log10(fall)))
        if not config.rates:
            if np.isnan(ticks).any():
                raise InputError("has neither a sample rate nor all its time stamps. Give --rate.")
            steps_s = ticks * config.stamp_s
        else:
            rates_hz, lasts = np.transpose(config.rates)
            segments = np.searchsorted(np.maximum.accumulate(lasts), self._rows + 1 + np.arange(len(numbers)))
            steps_s = 1 / rates_hz[np.minimum(segments, len(rates_hz) - 1)]
            # Writers disagree on the step between two rates, so the table has the last word there.
            at_change = np.diff(steps_s, prepend=steps_s[0]) != 0
            steps_s = np.where(at_change, steps_s, _with_gaps(steps_s, skips, ticks * config.stamp_s))
        if is_first:
            steps_s[0] = 0
        self._rows += len(numbers)
        # Extended precision keeps a long sum of equal steps on its straight line.
        times_s = self._time_s + np.cumsum(steps_s, dtype=np.longdouble)
        self._time_s = times_s[-1]
        return times_s.astype(float)


def _with_gaps(steps_s: np.ndarray, skips: np.ndarray, stamped_s: np.ndarray) -> np.ndarray:
    """Lengthen the steps where sound sample numbers or time stamps show that rows are missing."""
    if np.mean(np.abs(stamped_s - steps_s) < 0.3 * steps_s) > 0.9:
        return np.where(stamped_s > 1.6 * steps_s, stamped_s, steps_s)
    return steps_s * np.where(skips > 1, skips, 1) if np.mean(skips == 1) > 0.9 else steps_s


def write_comtrade(path: Path, record: Record) -> None:
    """Write the 2013 FLOAT32 form: the .dat and .hdr files, then the .cfg that makes them a record."""
    rows = np.zeros(len(record.voltage_v), _ROW)
    rows["number"] = np.arange(1, len(rows) + 1)
    rows["time_us"] = np.round(record.time_s * 1e6).astype(np.int64) % _NO_STAMP
    rows["values"] = np.hstack([record.voltage_v, record.current_a])
    limits = np.ceil(np.abs(np.nan_to_num(rows["values"])).max(axis=0))
    channels = [(f"{q}{p.lower()}", p, unit) for q, unit in (("v", "V"), ("i", "A")) for p in "ABC"]
    config = [
        "PCC,islanding,2013",
        "6,6A,0D",
        *(
            f"{k},{name},{phase},PCC,{unit},1,0,0,{-limit:.0f},{limit:.0f},1,1,P"
            for k, ((name, phase, unit), limit) in enumerate(zip(channels, limits, strict=True), 1)
        ),
        f"{record.nominal_hz:g}",
        "1",
        f"{record.sample_rate_hz:.15g},{len(rows)}",
        *["01/01/2000,00:00:00.000000"] * 2,
        "FLOAT32",
        "1",
        "0,0",
        "F,0",
    ]
    ratings = [f"rated_{unit} = {value!r}" for unit, value in (("kv", record.kv), ("mva", record.mva)) if value]
    with atomic_path(path.with_suffix(".dat")) as scratch:
        rows.tofile(scratch)
    write_text(path.with_suffix(".hdr"), "".join(f"{line}\r\n" for line in ratings))
    write_text(path, "".join(f"{line}\r\n" for line in config))
