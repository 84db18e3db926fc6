"""Find the samples among MATLAB variables: vectors, matrices, and Simulink's arrays and structures with time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...channel_names import is_time_name, meaning_of, split_unit, unit_of
from ...errors import InputError, listed
from ...recording import MAX_CHANNELS, Channel, Recording, check_size
from ..columns import array_recording
from .variables import Opaque, is_stand_in, load_variables

_RATE_NAMES = ("fs", "rate", "sample_rate", "sample_rate_hz", "samplerate", "sampling_rate", "fsample")
_STEP_NAMES = ("ts", "dt", "sample_time", "sampletime")
_OBJECT_REMEDY = (
    "In Simulink, set the save format to Structure With Time or Array, and turn off Single simulation output. "
    "Or save each timeseries as a variable of its own, with -v7.3; or its Time and Data as t, Vabc and Iabc."
)


def read_mat(path: Path) -> Recording:
    vectors, objects = _read_vectors(path, None)
    length = _sample_count(vectors)
    if any(len(vector) == length and is_stand_in(vector) for vector in vectors.values()):
        check_size(samples=length)
        vectors, objects = _read_vectors(path, length)
    series = {name: vector for name, vector in vectors.items() if len(vector) > 1}
    columns = {name: vector for name, vector in series.items() if len(vector) == length}
    _check_one_clock(columns)
    recording = _with_rate(columns, vectors)
    notes = list(recording.notes)
    if left := [name for name in series if name not in columns]:
        notes.append(f"Not read, since they do not have {length} samples as the others do: {listed(left)}.")
    if objects:
        notes.append(f"Objects that only MATLAB can open are not read ({listed(objects)}).")
    return replace(recording, notes=notes)


def _read_vectors(path: Path, length: int | None) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the vectors by name, and the classes of the objects that cannot be opened."""
    found = _uniquely_named(list(_vectors(load_variables(path, length), "")))
    objects = sorted({value.class_name for value in found.values() if isinstance(value, Opaque)})
    vectors = {name: value for name, value in found.items() if not isinstance(value, Opaque)}
    series = [name for name, vector in vectors.items() if len(vector) > 1]
    if objects and sum(not is_time_name(name) for name in series) < 2:
        raise InputError(
            f"keeps its samples in objects that only MATLAB can open ({listed(objects)}). {_OBJECT_REMEDY}"
        )
    if not series:
        raise InputError(
            f"has no vectors of samples. Save time, voltages and currents as plain arrays or structs, "
            f"of up to {MAX_CHANNELS} channels."
        )
    return vectors, objects


def _sample_count(vectors: dict[str, np.ndarray]) -> int:
    """Return the length of the vectors that look most like a record. A log may hold longer ones of other things."""
    names_by_length: dict[int, list[str]] = defaultdict(list)
    for name, vector in vectors.items():
        if len(vector) > 1:
            names_by_length[len(vector)].append(name)

    def likeness(length: int) -> tuple[bool, bool, bool, int]:
        signals = [name for name in names_by_length[length] if not is_time_name(name)]
        has_voltages = sum(meaning_of(Channel(name)).quantity == "voltage" for name in signals) >= 2
        has_time = len(signals) < len(names_by_length[length])
        return has_voltages, has_voltages and has_time, len(signals) >= 3, length * len(signals)

    return max(names_by_length, key=likeness)


def _uniquely_named(found: list[tuple[str, Any]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, value in found:
        while name in named:
            name = f"other {name}"
        named[name] = value
    return named


def _check_one_clock(columns: dict[str, np.ndarray]) -> None:
    times = [name for name in columns if name.lower().split()[-1:] in (["time"], ["tout"])]
    for name in times[1:]:
        first, other = columns[times[0]].astype(float), columns[name]
        if np.abs(other - first).max() > 0.01 * np.ptp(first) / len(first):
            raise InputError(f"{times[0]} and {name} differ. Log the signals at one sample time, or save only one set.")


def _with_rate(columns: dict[str, np.ndarray], vectors: dict[str, np.ndarray]) -> Recording:
    """Return the recording, timed by a scalar rate or step if no column is the time."""
    recording = array_recording(columns)
    scalars = {name: float(vector[0]) for name, vector in vectors.items() if len(vector) == 1 and vector[0] > 0}
    for names, power in ((_RATE_NAMES, 1), (_STEP_NAMES, -1)):
        name = next((name for name in scalars if name.lower().rpartition(" ")[2] in names), None)
        if name is None:
            continue
        rate_hz, length = scalars[name] ** power, len(next(iter(columns.values())))
        if recording.has_time:
            recording.notes.append(f"{name} is not used, since the samples have times.")
            return recording
        timed = array_recording({"time_s": np.arange(length) / rate_hz, **columns})
        if power < 0:
            timed.notes.append(f"{name} is taken as the step between samples, in seconds.")
        return timed
    return recording


def _vectors(value: Any, name: str) -> Iterator[tuple[str, np.ndarray | Opaque]]:
    """Yield every real vector, and every object, under its path."""
    if isinstance(value, Opaque):
        yield name, value
    elif isinstance(value, dict):
        name = _signal_name(value, name)
        for key, member in value.items():
            if key == "signals":
                yield from _signals(member if isinstance(member, list) else [member], name)
            elif key.lower() in ("values", "data") and name:
                yield from _vectors(member, _with_unit(name, value.get("Units")))
            elif key not in ("dimensions", "plotStyle"):
                yield from _vectors(member, f"{split_unit(name)[0]} {key}".strip())
    elif isinstance(value, list):
        yield from _signals(value, name)
    elif (array := np.atleast_1d(np.squeeze(value))).dtype.kind in "iuf" and array.size:
        if array.ndim == 1:
            yield name, array
        elif array.ndim == 2 and min(array.shape) <= MAX_CHANNELS:
            yield from _columns(array if array.shape[0] < array.shape[1] else array.T, name)


def _signals(members: list[Any], name: str) -> Iterator[tuple[str, np.ndarray | Opaque]]:
    for number, member in enumerate(members, 1):
        label = _label(member) if isinstance(member, dict) and (len(members) > 1 or not name) else ""
        yield from _vectors(member, label or (f"{name}{number}" if len(members) > 1 else name))


def _label(fields: dict[str, Any]) -> str:
    labels = (fields.get(key) for key in ("label", "name", "Name", "title"))
    return next((text.strip("<> ") for text in labels if isinstance(text, str) and text.strip("<> ")), "")


def _signal_name(fields: dict[str, Any], name: str) -> str:
    """A signal's own label counts, unless only its variable's name says what it is."""
    label = _label(fields)
    is_signal = any(key.lower() in ("values", "data") for key in fields)
    if not (label and is_signal) or (meaning_of(Channel(name)).quantity and not meaning_of(Channel(label)).quantity):
        return name
    return label


def _with_unit(name: str, unit: Any) -> str:
    return f"{name} ({unit})" if isinstance(unit, str) and unit_of(unit) and not split_unit(name)[1] else name


def _columns(columns: np.ndarray, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Three columns are phases a, b and c. A first one that only rises is the time, as To File and scopes write it."""
    bare, unit = (name.removesuffix(" (A)"), "A") if name.endswith(" (A)") else split_unit(name)
    ending = f" ({unit})" if unit else ""
    has_time = bool(columns[0][-1] > columns[0][0] and (columns[0][1:] >= columns[0][:-1]).all())
    is_counter = has_time and bool((np.diff(columns[0]) == 1).all())
    is_three_phase = len(columns) - has_time == 3
    for k, column in enumerate(columns):
        if k == 0 and has_time and not is_counter:
            yield f"{bare} time", column
        elif has_time and len(columns) == 2 and k == 1:
            yield name, column
        elif is_three_phase and k >= has_time:
            yield f"{bare} phase {'abc'[k - has_time]}{ending}", column
        else:
            yield f"{bare} column{k + 1}{ending}", column
