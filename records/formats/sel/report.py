"""SEL's compressed event reports (.cev): pairs of label and value lines, the samples, then the settings.

Each line ends in a quoted checksum. The relay samples a fixed number of times in each cycle that it tracks.
"""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...channel_names import split_unit
from ...errors import InputError
from ...files import read_head
from ...recording import Block, Channel, Recording, check_size
from ...text import decode, encoding_notes, guess_encoding
from .events import relay_word_bits, start_time

_MAX_BYTES = 64 << 20
_SNIFFED_BYTES = 1 << 13
_CHECKSUM = re.compile(r'(.*,)\s*"([0-9A-Fa-f]{4})"\s*')
_COMPRESSED = re.compile(r'"SAM/CYC(_A)?"')
_TRACKED_HZ = (20.0, 75.0)
_MISSING_VALUE = -99999
#: Reports this coarse come from the relay's cosine filter, and their peaks are RMS values. Finer ones may.
_MOST_FILTERED_PER_CYCLE = 8
_FEWEST_PER_CYCLE, _REBUILT_PER_CYCLE = 12, 32


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[str]
    #: Whether it ends in the right checksum.
    is_intact: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def is_sel_report(path: Path) -> bool:
    """Relays also hand these out under names such as C4_10001.TXT."""
    head = decode(read_head(path, _SNIFFED_BYTES))
    return bool(_COMPRESSED.search(head)) or _is_plain_report(head)


def _is_plain_report(head: str) -> bool:
    has_heading = re.search(r"Date:.*Time:", head) and re.search(r"^\W*FID ?=", head, re.M)
    return bool(has_heading and re.search(r"\bIA +IB +IC\b", head)) and not _COMPRESSED.search(head)


def read_sel(path: Path) -> Recording:
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"is over the {_MAX_BYTES >> 20} MiB that an event report can have. Save one event a file.")
    raw = path.read_bytes()
    text, encoding = decode(raw), guess_encoding(raw)
    if _is_plain_report(text):
        raise InputError(
            "is SEL's plain-text event report, from the EVE command, which does not give its samples' times. "
            "Download the compressed report with the CEV command, or the event as COMTRADE."
        )
    notes = encoding_notes(encoding)
    lines = [_parse(n, line, encoding) for n, line in enumerate(text.split("\n"), 1) if line.strip("\x02\x03 \t")]
    header, titles, rows = _sections(lines, notes)
    names = titles.cells[: titles.cells.index("TRIG")] if "TRIG" in titles.cells else titles.cells
    check_size(channels=len(names))
    table = _samples(rows, len(names), notes)

    per_cycle = _header_number(header, "SAM/CYC_A") or _header_number(header, "SAM/CYC")
    if not per_cycle or not 3 <= per_cycle <= 1024:
        raise InputError("its header gives no usable SAM/CYC_A. Download the event again.")
    declared = round((_header_number(header, "NUM_OF_CYC") or 0) * per_cycle)
    if declared and declared != len(table):
        notes.append(f"The header declares {declared} samples, but the file holds {len(table)}.")
    tracked_hz = _tracked_hz(header, names, table, notes)
    time_s = np.concatenate([[0], np.cumsum(1 / (per_cycle * tracked_hz))])
    channels = [_channel(name, header) for name in names]
    table *= np.array([channel.ratio for channel in channels])
    is_filtered = per_cycle <= _MOST_FILTERED_PER_CYCLE
    if is_filtered:
        table *= np.sqrt(2)
        notes.append("The report is taken as filtered, with RMS values for peaks, and was multiplied by 1.414.")
    factor = math.ceil(_REBUILT_PER_CYCLE / per_cycle) if per_cycle < _FEWEST_PER_CYCLE else 1
    if factor > 1:
        notes.append(f"The waves were rebuilt from {per_cycle:g} samples a cycle, so they have no harmonics.")

    def blocks(chosen: Sequence[int]) -> Iterator[Block]:
        values = table[:, list(chosen)]
        yield _rebuilt(time_s, values, per_cycle, factor) if factor > 1 else (time_s[:-1], values)

    nominal_hz = _header_number(header, "NFREQ") or (50.0 if tracked_hz[0] < 55 else 60.0)
    start = start_time(header, [row.cell(len(names)) for row in rows[: len(table)]], time_s, notes)
    is_believed = np.asarray(np.isfinite(table).any(axis=1))
    words = [row.cell(len(names) + 1) if is_sound else "" for row, is_sound in zip(rows, is_believed, strict=False)]
    status = relay_word_bits(titles.cell(len(names) + 1), words, factor)
    return Recording(
        channels,
        blocks,
        header_hz=nominal_hz,
        notes=notes,
        may_be_rms=not is_filtered,
        start_time=start,
        status=status,
        may_be_kv=not _is_secondary(header),
        likely_kv=_likely_kv(text),
    )


def _parse(number: int, line: str, encoding: str) -> _Line:
    line = line.strip("\x02\x03")
    match = _CHECKSUM.fullmatch(line)
    body = match[1][:-1] if match else line
    code_page = "utf-8" if encoding.startswith("utf") else encoding
    is_intact = match is not None and sum(match[1].encode(code_page, "replace")) % 0x10000 == int(match[2], 16)
    try:
        cells = next(csv.reader([body], skipinitialspace=True), [])
    except csv.Error:
        cells = []
    return _Line(number, [cell.strip() for cell in cells] or [""], is_intact)


def _sections(lines: list[_Line], notes: list[str]) -> tuple[dict[str, str], _Line, list[_Line]]:
    """Return the first event's header, its line of the columns' titles, and its rows of samples."""
    starts = [k for k, line in enumerate(lines) if {"SAM/CYC_A", "SAM/CYC"} & set(line.cells)]
    first = starts[0] if starts else len(lines)
    names_at = next((k for k in range(first + 2, len(lines)) if "TRIG" in lines[k].cells), first + 2)
    if names_at >= len(lines):
        raise InputError(
            "is no compressed event report: it lacks SAM/CYC_A or the channels' names. "
            "Download the event with the CEV command, or as COMTRADE."
        )
    if len(starts) > 1:
        notes.append(f"The file holds {len(starts)} events, and only the first is read.")
    labels, values = lines[first], lines[first + 1]
    if labels.is_intact and not values.is_intact:
        notes.append(f"Line {values.number}, which gives the sample rate, fails its checksum. Check the frequency.")
    header = {}
    for upper, lower in pairwise(lines[:names_at]):
        is_believed = lower.is_intact or not upper.is_intact
        if upper is labels or (is_believed and {"YEAR", "YEAR_"} & set(upper.cells)):
            header |= dict(zip(upper.cells, lower.cells, strict=False))
    rest = lines[names_at + 1 :]
    end = next((k for k, line in enumerate(rest) if line.cells[0].upper() in ("SETTINGS", "FID")), len(rest))
    return header, lines[names_at], rest[:end]


def _samples(rows: list[_Line], width: int, notes: list[str]) -> np.ndarray:
    """A damaged row keeps its place in time, with no values."""
    table = np.array([_numbers(row.cells, width) for row in rows]).reshape(len(rows), width)
    readable = np.flatnonzero(np.isfinite(table).any(axis=1))
    if len(readable) < 4:
        raise InputError("has no samples under its channels' names. Download the event again.")
    count = readable[-1] + 1
    if count < len(rows):
        notes.append(f"The end of the file is not read, from line {rows[count].number}.")
    table, are_intact = table[:count], np.array([row.is_intact for row in rows[:count]])
    if are_intact.mean() < 0.5:
        notes.append("The rows' checksums are absent or wrong throughout, and are ignored.")
    elif not are_intact.all():
        first = rows[int(np.argmin(are_intact))].number
        notes.append(f"{np.count_nonzero(~are_intact)} row(s) fail their checksum and are left out, from line {first}.")
        table[~are_intact] = np.nan
    return np.where(table == _MISSING_VALUE, np.nan, table)


def _numbers(cells: list[str], width: int) -> list[float]:
    return [_number(cell) for cell in cells[:width]] if len(cells) >= width else [np.nan] * width


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _header_number(header: dict[str, str], label: str) -> float | None:
    value = _number(header.get(label, ""))
    return value if 0 < value < 1e9 else None


def _tracked_hz(header: dict[str, str], names: list[str], table: np.ndarray, notes: list[str]) -> np.ndarray:
    """Return the frequency that set each row's step. An island's frequency shows in the steps, not in the samples."""
    rows, titles = np.arange(len(table)), [re.sub(r"\W.*", "", name).upper() for name in names]
    if "FREQ" in titles:
        column_hz = table[:, titles.index("FREQ")]
        is_known = (column_hz > _TRACKED_HZ[0]) & (column_hz < _TRACKED_HZ[1])
        if is_known.any():
            if np.ptp(column_hz[is_known]) or column_hz[is_known][0] != _header_number(header, "FREQ"):
                notes.append("The sample times follow the FREQ column, as the relay's sampling does, not the header.")
            return np.interp(rows, rows[is_known], column_hz[is_known])
    header_hz = _header_number(header, "FREQ") or _header_number(header, "NFREQ")
    if header_hz is None or not _TRACKED_HZ[0] < header_hz < _TRACKED_HZ[1]:
        raise InputError("gives no usable FREQ, so its samples have no times. Download the event as COMTRADE.")
    notes.append(f"The times rest on the header's one FREQ, {header_hz:g} Hz. A change that the relay tracked is lost.")
    return np.full(len(table), header_hz)


def _likely_kv(text: str) -> tuple[float, ...]:
    """Return the nominal voltage by the report's settings. VNOM is between phases in some relays, and in some not."""
    settings = [re.search(rf"\b{name} *:?= *(\d+\.?\d*)", text) for name in ("VNOMY?", "PTRY?")]
    kv = math.prod(float(match[1]) if match else 0 for match in settings) / 1e3
    return (kv, kv * math.sqrt(3)) if 0 < kv < 2000 else ()


def _is_secondary(header: dict[str, str]) -> bool:
    return header.get("PRIM_VAL", "").upper().startswith("N")


def _channel(name: str, header: dict[str, str]) -> Channel:
    bare, unit = split_unit(name)
    if not unit and re.fullmatch(r"I[ABC]\w{0,2}", bare):
        unit = "A"
    if not _is_secondary(header):
        return Channel(name, unit)
    kind = "CTR" if bare.startswith("I") else "PTR"
    ratios = (_header_number(header, label) for label in (f"{kind}_{bare}", kind + bare[-1:], kind))
    ratio = next(filter(None, ratios), None)
    note = "" if ratio else f"The values are secondary, and stay so: the header gives no {kind}."
    return Channel(name, unit, ratio=ratio or 1.0, note=note)


def _rebuilt(time_s: np.ndarray, values: np.ndarray, per_cycle: float, factor: int) -> Block:
    """Interpolate each wave's phasor, which changes slowly, and turn it back into a wave of `factor` times the rate.

    `time_s` has one more entry than `values`: the end of the last step.
    """
    # Imported here, since it is slow to load and most records do without.
    from scipy.interpolate import CubicSpline

    step_rad, rows = 2 * np.pi / per_cycle, np.arange(len(values))
    before = 2 * np.cos(step_rad) * values[0] - values[1]
    after = 2 * np.cos(step_rad) * values[-1] - values[-2]
    padded = np.vstack([before, values, after])
    quadrature = (padded[:-2] - padded[2:]) / (2 * np.sin(step_rad))
    envelope = (values + 1j * quadrature) * np.exp(-1j * step_rad * rows)[:, None]

    places = np.arange(len(values) * factor) / factor
    waves = np.full((len(places), values.shape[1]), np.nan)
    for column, points in enumerate(envelope.T):
        is_known = np.isfinite(points)
        if is_known.sum() >= 2:
            smooth = CubicSpline(rows[is_known], points[is_known])(np.minimum(places, rows[-1]))
            is_covered = np.interp(places, rows, is_known) == 1
            waves[is_covered, column] = (smooth * np.exp(1j * step_rad * places)).real[is_covered]
    return np.interp(places, np.arange(len(time_s)), time_s), waves
