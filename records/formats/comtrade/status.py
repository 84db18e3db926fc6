"""The status channels of a COMTRADE .dat. Only the rows in which something changes are unpacked."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from ...record import Record
from ...recording import UNKNOWN, StatusBlock, StatusSource, changing_parts, rows_in_block
from .config import Config
from .rows import DataFile

_STATES = {"0": 0, "1": 1}


def status_source(config: Config, data: DataFile, notes: list[str]) -> StatusSource | None:
    if not data.row_bytes:
        return StatusSource(config.status_names, partial(_text_blocks, config, data))
    if data.row_bytes == config.row_bytes:
        return StatusSource(config.status_names, partial(_binary_blocks, config, data))
    if config.status_names:
        notes.append("The status channels are not read, since their place in such rows is not known.")
    return None


def _binary_blocks(config: Config, data: DataFile) -> Iterator[StatusBlock]:
    """The first channel is the lowest bit of the first word."""
    done = 0
    for table in data.binary_tables([]):
        for rows, places, packed in changing_parts(done + np.arange(len(table)), table[:, config.values_end :]):
            channels = (8 * places[:, None] + np.arange(8)).ravel()
            channels = channels[channels < config.status_count]
            states = np.unpackbits(packed, axis=1, count=len(channels), bitorder="little")
            yield rows, channels, states.view(np.int8)
        done += len(table)


def _text_blocks(config: Config, data: DataFile) -> Iterator[StatusBlock]:
    changes = _changed_lines(config, data)
    while block := list(islice(changes, rows_in_block(config.status_count))):
        rows, states = zip(*block, strict=True)
        yield from changing_parts(np.array(rows), np.array(states))


def _changed_lines(config: Config, data: DataFile) -> Iterator[tuple[int, np.ndarray]]:
    last = None
    for row, line in enumerate(data.filled_lines()):
        ending = line.split(",", 2 + len(config.channels))[2 + len(config.channels) :]
        if ending and ending != last:
            yield row, _states(ending[0], config.status_count)
        last = ending


def _states(text: str, count: int) -> np.ndarray:
    """In a row with more or fewer values than channels, no state is known."""
    digits = text[::2]
    if len(digits) == count and not digits.strip("01") and text.count(",") >= count - 1:
        return np.frombuffer(digits.encode(), np.int8) - ord("0")
    cells = text.split(",")
    if len(cells) < count or "".join(cells[count:]).strip():
        return np.full(count, UNKNOWN, np.int8)
    return np.array([_STATES.get(cell.strip(), UNKNOWN) for cell in cells[:count]], np.int8)


def status_words(record: Record) -> np.ndarray:
    """Return the record's status channels as a binary file packs them, with shape (n_samples, n_words)."""
    toggles = np.zeros((len(record.voltage_v), -(-len(record.status) // 16)), np.uint16)
    for k, channel in enumerate(record.status):
        toggles_s = np.array([0.0] * channel.starts_on + list(channel.changes_s))
        rows = np.round(toggles_s * record.sample_rate_hz).astype(int).clip(min=0)
        np.bitwise_xor.at(toggles[:, k // 16], rows[rows < len(toggles)], np.uint16(1 << k % 16))
    return np.bitwise_xor.accumulate(toggles, axis=0, out=toggles)
