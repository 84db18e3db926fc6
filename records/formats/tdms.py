"""National Instruments' TDMS files, through npTDMS."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..channel_names import meaning_of, unit_of
from ..errors import InputError, import_optional, listed
from ..recording import MAX_CHANNELS, Block, Channel, Recording, check_size, rows_in_block
from .columns import table_recording
from .time_of_day import from_datetime64

#: Starts further apart than this belong to different acquisitions.
_LONGEST_SKEW_S = 0.01


@dataclass(frozen=True)
class _Trace:
    """`step_s` is zero where the channel is no waveform."""

    group: str
    name: str
    unit: str
    length: int
    step_s: float
    start_s: float
    start_time: datetime | None


def read_tdms(path: Path) -> Recording:
    notes: list[str] = []
    with _opened(path) as file:
        if file.file_status.incomplete_final_segment:
            notes.append("The file is cut off in its last segment, of which only the whole samples are read.")
        traces, switches = _traces(file, notes)
    traces = _on_one_clock(traces, notes)
    length, step_s = min(trace.length for trace in traces), traces[0].step_s
    check_size(len(traces), length)
    # A Boolean channel must neither shorten the record nor move another's number.
    timely = [each for each in switches if each.length >= length and math.isclose(each.step_s, step_s)]
    traces += timely[: MAX_CHANNELS - len(traces)]
    if left := [each.name for each in switches if each not in traces]:
        notes.append(f"These status channels do not share the samples' times, and are not read: {listed(left)}.")
    is_grouped = len({trace.name for trace in traces}) < len(traces)
    names = [f"{trace.group}/{trace.name}" if is_grouped else trace.name for trace in traces]
    tables = partial(_tables, path, traces, length)
    first_rows = next(tables(range(len(traces))))
    units = [trace.unit for trace in traces]
    table_notes: list[str] = []
    table = table_recording(names, units, first_rows[:: max(len(first_rows) // 50, 1)], tables, table_notes)
    channels = [_with_skew(channel, trace, traces[0]) for channel, trace in zip(table.channels, traces, strict=True)]
    if not step_s:
        stamped_first = sorted(traces, key=lambda trace: trace.unit != "s")
        start_time = next(filter(None, (trace.start_time for trace in stamped_first)), table.start_time)
        return replace(table, channels=channels, notes=notes + table_notes, start_time=start_time)

    def blocks(chosen: Sequence[int]) -> Iterator[Block]:
        done = 0
        for values in tables(chosen):
            yield (done + np.arange(len(values))) * step_s, values
            done += len(values)

    return Recording(channels, blocks, notes=notes, start_time=traces[0].start_time, status=table.status)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    nptdms = import_optional("nptdms", "npTDMS", "TDMS")
    try:
        # Given a stream, it leaves alone a .tdms_index that may be stale.
        with path.open("rb") as stream, nptdms.TdmsFile.open(stream) as file:
            yield file
    except (InputError, PermissionError):
        raise
    except Exception as error:  # npTDMS raises all kinds on a damaged file
        raise InputError(f"is no readable TDMS file ({str(error)[:100]}). Export it again.") from None


def _traces(file: Any, notes: list[str]) -> tuple[list[_Trace], list[_Trace]]:
    """Return the channels of numbers, and those of Booleans."""
    traces, switches, others, first_time = [], [], [], None
    for group in file.groups():
        for channel in group.channels():
            if len(channel) < 2 or channel.dtype.kind not in "iufMb":
                others.append(channel.name)
                continue
            properties = {**file.properties, **group.properties, **channel.properties}
            unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or ""
            time_unit = unit_of(str(properties.get("wf_xunit_string", "")))
            unit_s = time_unit[1] if time_unit and time_unit[0] == "time" else 1.0
            step_s = float(properties.get("wf_increment", 0)) * unit_s
            start_s = float(properties.get("wf_start_offset", 0)) * unit_s
            start_time = _start_time(channel, properties.get("wf_start_time"), start_s)
            if isinstance(time := properties.get("wf_start_time"), np.datetime64):
                first_time = time if first_time is None else first_time
                start_s += float((time - first_time) / np.timedelta64(1, "s"))
            # LabVIEW writes a step of 1 where it was given none.
            step_s = step_s if 0 < step_s < np.inf and step_s != 1 else 0.0
            unit = "s" if channel.dtype.kind == "M" else str(unit)
            trace = _Trace(group.name, channel.name, unit, len(channel), step_s, start_s, start_time)
            (switches if channel.dtype.kind == "b" else traces).append(trace)
    if not traces:
        raise InputError("has no channels of numbers. Export the samples as waveforms.")
    if others:
        notes.append(f"Not read, since they hold no series of numbers: {listed(others)}.")
    return traces, switches


def _start_time(channel: Any, waveform_start: Any, offset_s: float) -> datetime | None:
    """Return the time of the channel's first sample. TDMS keeps times in UTC."""
    if channel.dtype.kind == "M":
        return from_datetime64(channel[0], UTC)
    if not isinstance(waveform_start, np.datetime64) or not abs(offset_s) < 1e9:
        return None
    return from_datetime64(waveform_start + np.timedelta64(round(offset_s * 1e6), "us"), UTC)


def _on_one_clock(traces: list[_Trace], notes: list[str]) -> list[_Trace]:
    """Keep the channels at the rate that has the most samples of voltage."""
    voltages = [trace for trace in traces if meaning_of(Channel(trace.name, trace.unit)).quantity == "voltage"]
    samples: Counter[float] = Counter()
    for trace in voltages or traces:
        samples[trace.step_s] += trace.length
    [(step_s, _)] = samples.most_common(1)
    length = max(trace.length for trace in voltages or traces if trace.step_s == step_s)
    kept = [trace for trace in traces if abs(trace.step_s - step_s) <= 1e-9 * step_s and trace.length > length / 2]
    if left := [trace.name for trace in traces if trace not in kept]:
        notes.append(f"Not read, since they have another rate or length: {listed(left)}.")
    if len(lengths := {trace.length for trace in kept}) > 1:
        notes.append(
            f"The channels have up to {max(lengths)} samples, and all are cut to the shortest's {min(lengths)}."
        )
    return kept


def _with_skew(channel: Channel, trace: _Trace, first: _Trace) -> Channel:
    skew_s = trace.start_s - first.start_s
    if abs(skew_s) <= _LONGEST_SKEW_S:
        return replace(channel, circuit=trace.group, skew_s=skew_s)
    note = f"{channel.name} starts {skew_s:.4g} s after {first.name}, which is ignored."
    return replace(channel, circuit=trace.group, note=note)


def _tables(path: Path, traces: list[_Trace], length: int, chosen: Sequence[int]) -> Iterator[np.ndarray]:
    with _opened(path) as file:
        channels = [file[traces[k].group][traces[k].name] for k in chosen]
        step = rows_in_block(len(chosen))
        for start in range(0, length, step):
            yield np.column_stack([_numbers(channel, start, min(step, length - start)) for channel in channels])


def _numbers(channel: Any, start: int, count: int) -> np.ndarray:
    values = channel.read_data(start, count)
    return (values - channel[0]) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values.astype(float)
