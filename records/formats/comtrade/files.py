"""Read and write COMTRADE records. The standard has no field for ratings, so ours go in the .hdr file."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files import atomic_path, companion, read_head, write_text
from ...record import Record
from ...recording import MAX_FILE_BYTES, Block, Recording
from ...text import decode, encoding_notes, guess_encoding
from ..time_of_day import NO_TIME
from .clock import Clock
from .config import Config, parse_config
from .rows import NO_STAMP, DataFile, Rows, open_data, with_last_samples
from .status import status_source, status_words

_ROW_START = [("number", "<u4"), ("time_us", "<u4"), ("values", "<f4", 6)]
_MAX_HEADER_BYTES = 16 << 20
_SECTION = re.compile(
    rb"^(?:\xef\xbb\xbf)?[ \t]*-+[ \t]*file[ \t]*type[ \t:]*(cfg|inf|hdr|dat)[^\r\n]*\r?\n", re.I | re.M
)


def read_comtrade(path: Path) -> Recording:
    if path.suffix.lower() == ".cff":
        raw_config, header, data, offset = _sections(path)
    else:
        config_path, data, header_path = (companion(path, suffix) for suffix in (".cfg", ".dat", ".hdr"))
        if config_path is None or data is None:
            raise InputError(f"its {'.dat' if config_path else '.cfg'} file is missing. Keep the two in one folder.")
        raw_config = read_head(config_path, _MAX_HEADER_BYTES)
        header = read_head(header_path, _MAX_HEADER_BYTES) if header_path else b""
        offset = 0
    if data.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"its data are over the limit of {MAX_FILE_BYTES >> 30} GiB. Export a shorter stretch.")
    config = parse_config(decode(raw_config))
    notes = [*encoding_notes(guess_encoding(raw_config)), *config.notes]
    data_file = open_data(config, data, offset, notes)
    config = with_last_samples(config, data_file, notes)
    blocks = partial(_blocks, config, data_file, notes)
    kv, mva = (_rating(decode(header), unit) for unit in ("kv", "mva"))
    status = status_source(config, data_file, notes)
    return Recording(
        config.channels,
        blocks,
        header_hz=config.frequency_hz,
        kv=kv,
        mva=mva,
        notes=notes,
        start_time=_start_time(config, data_file),
        status=status,
    )


def _start_time(config: Config, data: DataFile) -> datetime | None:
    if config.start_time is None or not data.lost_rows:
        return config.start_time
    rate_hz = config.rates[0][0] if config.rates else 0
    return config.start_time + timedelta(seconds=data.lost_rows / rate_hz) if rate_hz >= 1 else None


def _sections(path: Path) -> tuple[bytes, bytes, Path, int]:
    """Return a .cff file's configuration, its header, and the file and offset of its data."""
    head, texts = read_head(path, _MAX_HEADER_BYTES), {}
    marks = list(_SECTION.finditer(head))
    for mark, following in zip(marks, [*marks[1:], None], strict=True):
        if mark[1].lower() == b"dat" and b"cfg" in texts:
            return texts[b"cfg"], texts.get(b"hdr", b""), path, mark.end()
        texts[mark[1].lower()] = head[mark.end() : following.start() if following else None]
    raise InputError("lacks the '--- file type: CFG ---' or the DAT section of a .cff file. Export it again.")


def _rating(header: str, unit: str) -> float | None:
    match = re.search(rf"^rated_{unit} = (\d+\.?\d*(?:e[-+]?\d+)?)\s*$", header, re.MULTILINE)
    return float(match[1]) if match else None


def _blocks(config: Config, data: DataFile, notes: list[str], chosen: Sequence[int]) -> Iterator[Block]:
    gains, offsets = np.array(config.gains)[list(chosen)], np.array(config.offsets)[list(chosen)]
    clock, count = Clock(config, notes), 0
    for numbers, stamps, raw in _own_rows(data.rows(config, chosen, notes), config.declared_samples, notes):
        count += len(raw)
        with np.errstate(over="ignore", invalid="ignore"):
            block = clock.times_s(numbers, stamps), raw * gains + offsets
        yield block
    if not count:
        raise InputError("its data hold no whole sample. Export the record again.")
    if config.declared_samples not in (0, count):
        notes.append(f"The header declares {config.declared_samples} samples, but the file holds {count}.")


def _own_rows(blocks: Iterator[Rows], declared: int, notes: list[str]) -> Iterator[Rows]:
    """Past the declared count, rows belong to the record only as long as their numbers run on."""
    count, last_number = 0, np.nan
    for numbers, stamps, raw in blocks:
        is_stray = np.diff(numbers, prepend=last_number) != 1
        is_stray[: max(declared - count, 0) if declared else None] = False
        kept = int(np.argmax(is_stray)) if is_stray.any() else len(numbers)
        count, last_number = count + kept, numbers[-1]
        if kept:
            yield numbers[:kept], stamps[:kept], raw[:kept]
        if kept < len(numbers):
            left = len(numbers) - kept + sum(len(rest) for rest, _, _ in blocks)
            notes.append(f"{left} row(s) after sample {count} are not read: they are undeclared, and out of sequence.")
            return


def write_comtrade(path: Path, record: Record) -> None:
    """Write the 2013 FLOAT32 form: the .dat and .hdr files, then the .cfg that makes them a record."""
    words = status_words(record)
    rows = np.zeros(len(record.voltage_v), [*_ROW_START, ("status", "<u2", (words.shape[1],))])
    rows["status"] = words
    rows["number"] = np.arange(1, len(rows) + 1)
    rows["time_us"] = np.round(record.time_s * 1e6).astype(np.int64) % NO_STAMP
    rows["values"] = np.hstack([record.voltage_v, record.current_a])
    limits = np.ceil(np.abs(np.nan_to_num(rows["values"])).max(axis=0))
    channels = [(f"{q}{p.lower()}", p, unit) for q, unit in (("v", "V"), ("i", "A")) for p in "ABC"]
    config = [
        "PCC,islanding,2013",
        f"{6 + len(record.status)},6A,{len(record.status)}D",
        *(
            f"{k},{name},{phase},PCC,{unit},1,0,0,{-limit:.0f},{limit:.0f},1,1,P"
            for k, ((name, phase, unit), limit) in enumerate(zip(channels, limits, strict=True), 1)
        ),
        *(f"{k},{' '.join(each.name.replace(',', ' ').split())},,,0" for k, each in enumerate(record.status, 1)),
        f"{record.nominal_hz:g}",
        "1",
        f"{record.sample_rate_hz:.15g},{len(rows)}",
        *[f"{record.start_time or NO_TIME:%d/%m/%Y,%H:%M:%S.%f}"] * 2,
        "FLOAT32",
        "1",
        ",".join([_time_code(record.start_time)] * 2),
        "F,0",
    ]
    ratings = [f"rated_{unit} = {value!r}" for unit, value in (("kv", record.kv), ("mva", record.mva)) if value]
    with atomic_path(path.with_suffix(".dat")) as scratch:
        rows.tofile(scratch)
    write_text(path.with_suffix(".hdr"), "".join(f"{line}\r\n" for line in ratings))
    write_text(path, "".join(f"{line}\r\n" for line in config))


def _time_code(time: datetime | None) -> str:
    """Return the offset from UTC in the standard's form, such as -5h30."""
    offset = time.utcoffset() if time else None
    if not offset:
        return "0"
    hours, minutes = divmod(round(abs(offset.total_seconds()) / 60), 60)
    return f"{'-' if offset.days < 0 else '+'}{hours}" + (f"h{minutes:02d}" if minutes else "")
