"""Named columns, from any kind of table, as a recording."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..channel_names import is_time_name, meaning_of, split_unit, unit_of
from ..recording import (
    NO_STATE,
    UNKNOWN,
    Block,
    Channel,
    Recording,
    StatusBlock,
    StatusSource,
    changing_parts,
    check_size,
    rows_in_block,
)
from .time_of_day import from_unix_time

#: Takes the indices of columns, and yields them in blocks of shape (n_rows, n_columns).
ColumnReader = Callable[[Sequence[int]], Iterator[np.ndarray]]
#: IN, V0 and their like.
_ANALOG_NAME = re.compile(r"3?[iuv][_ ]?([nge012]|res|dc|s)", re.I)


def table_recording(
    names: Sequence[str],
    units: Sequence[str],
    first_rows: np.ndarray,
    tables: ColumnReader,
    notes: list[str],
    states: ColumnReader | None = None,
    clock: int | None = None,
) -> Recording:
    """Return the recording, with its time found among `first_rows`. A column without a name is called "#3".

    `states` reads the status columns, where `tables` would refuse a bad cell. `clock` is a column that `tables` gives
    in seconds. It is the time if no other column is.
    """
    check_size(channels=len(names))
    channels = [
        Channel(name or f"#{k}", unit or split_unit(name)[1] or _one_letter_unit(name, names))
        for k, (name, unit) in enumerate(zip(names, units, strict=True), 1)
    ]
    time = _time_column(channels, first_rows, tables)
    if time is not None and not is_time_name(split_unit(channels[time].name)[0]):
        notes.append(f"The column '{channels[time].name}' is taken as the time.")
    if time is None and clock is not None:
        time = clock
        channels[time] = Channel(channels[time].name, "s")

    def blocks(chosen: Sequence[int]) -> Iterator[Block]:
        for table in tables(list(chosen) if time is None else [time, *chosen]):
            yield (np.zeros(len(table)), table) if time is None else (table[:, 0], table[:, 1:])

    unit = None if time is None else unit_of(channels[time].unit)
    time_unit_s = unit[1] if unit and unit[0] == "time" else None
    start_time = None if time is None else from_unix_time(first_rows[:, time], time_unit_s)
    columns = [k for k, channel in enumerate(channels) if k != time and _may_be_status(channel, first_rows[:, k])]
    status = StatusSource([channels[k].name for k in columns], partial(_status_blocks, states or tables, columns))
    return Recording(channels, blocks, time_unit_s, time is not None, notes=notes, start_time=start_time, status=status)


def _may_be_status(channel: Channel, first_values: np.ndarray) -> bool:
    """A dead analog channel is all zeros too, but its unit or its name tells."""
    known, meaning = first_values[np.isfinite(first_values)], meaning_of(channel)
    is_phase = meaning.quantity and meaning.phases and len(meaning.stem) <= 2
    if unit_of(channel.unit) or is_phase or _ANALOG_NAME.fullmatch(channel.name):
        return False
    return len(known) > 0 and bool(((known == 0) | (known == 1)).all())


def _status_blocks(tables: ColumnReader, columns: list[int]) -> Iterator[StatusBlock]:
    done = 0
    for table in tables(columns):
        states = np.select([table == 0, table == 1, np.isnan(table)], [0, 1, UNKNOWN], NO_STATE).astype(np.int8)
        yield from changing_parts(done + np.arange(len(table)), states)
        done += len(table)


def _one_letter_unit(name: str, names: Sequence[str]) -> str:
    """The A that ends "Feeder (A)" or "ch4_A" is a unit, unless another column has a C in its place.

    So is the Cyrillic V, which looks like a B.
    """
    match = re.fullmatch(r"(.+(?:[_(\[]|, ))([A\u0410\u0412])([)\]]?)", name)
    if not match or any(f"{match[1]}{phase}{match[3]}" in names for phase in "BC\u0421"):
        return ""
    is_ampere = match[2] != "\u0412"
    return "" if is_ampere and meaning_of(Channel(name)).quantity == "voltage" else match[2]


def _time_column(channels: Sequence[Channel], first_rows: np.ndarray, tables: ColumnReader) -> int | None:
    numeric = [k for k in range(len(channels)) if np.isfinite(first_rows[:, k]).any()]

    def counts_rows(k: int) -> bool:
        if (first_rows[:, k] % 1 > 0).any():
            return False
        steps = np.diff(next(tables([k]), first_rows[:, [k]])[:, 0])
        return not len(steps) or np.median(steps) <= 1

    named = [k for k in numeric if is_time_name(split_unit(channels[k].name)[0])]
    # An oscilloscope's X is the time or the row's number.
    named = [k for k in named if channels[k].name.lower() != "x" or not counts_rows(k)]
    timed = [k for k in numeric if (unit_of(channels[k].unit) or (None,))[0] == "time"]
    if likely := [k for k in named if k in timed] + named + timed:
        return likely[0]
    # Failing a name, an early column that rises, unless it only counts the rows.
    rising = [
        k
        for k in numeric[:3]
        if (np.diff(first_rows[:, k]) > 0).all()
        and not (meaning_of(channels[k]).quantity and meaning_of(channels[k]).phases)
    ]
    return next((k for k in rising if not counts_rows(k)), None)


def array_recording(columns: Mapping[str, np.ndarray]) -> Recording:
    """Return the recording of equally long vectors."""
    vectors = list(columns.values())
    length = len(vectors[0])

    def tables(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        step = rows_in_block(len(chosen))
        for start in range(0, length, step):
            yield np.column_stack([vectors[k][start : start + step] for k in chosen]).astype(float)

    first_rows = np.column_stack([vector[:: max(length // 50, 1)] for vector in vectors]).astype(float)
    return table_recording(list(columns), [""] * len(vectors), first_rows, tables, [])
