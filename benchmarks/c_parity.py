"""Run a complete relay in C and in Python on the same samples, and say where they differ."""

import ctypes
import math
from collections.abc import Iterator
from ctypes import c_bool, c_char, c_char_p, c_float, c_uint8, c_uint32, c_uint64
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

import numpy as np

from islanding.compat.c_relay import CRelay, _config, _require_started, _samples
from islanding.export.firmware.settings_data import MOST_ELEMENTS
from islanding.records.record import Record
from islanding.relay.protection.protection import Protection, observe
from islanding.relay.protection.settings import FUNCTIONS, ROLES, VOLTAGES, RelaySettings
from islanding.relay.protection.supervision import ALARMS
from islanding.relay.protection.trips import DETECTOR, Trip, blind_readings
from islanding.relay.stream import Relay

#: The inputs of isl_run_with_inputs, and its isl_outputs.
TRANSFER_TRIP, RESET = 1, 2
_OUTPUTS = np.dtype(
    [("tripped", "?"), ("deciding", "?"), ("may_reconnect", "?"), ("alarms", "u1"), ("channels", "u1", len(ALARMS))]
)
#: What single precision may change in an element's quantity, and in a detector's, over one plus its size.
_ELEMENT_ROUNDING, _DETECTOR_ROUNDING = 2e-4, 0.02


class CElement(ctypes.Structure):
    _fields_ = (
        *(("name", c_char * 12), ("device", c_uint8), ("role", c_uint8)),
        *((name, c_float) for name in ("pickup", "delay_s", "min_voltage_pu", "max_unbalance_pu")),
    )


class CSettings(ctypes.Structure):
    _fields_ = (
        *(("nominal_hz", c_float), ("voltages", c_uint8), ("plant_can_import", c_bool)),
        *(("rocof_window_s", c_float), ("blind_trip_s", c_float), ("reconnection", c_float * 5)),
        *(("element_count", c_uint32), ("elements", CElement * MOST_ELEMENTS)),
    )


class _CTarget(ctypes.Structure):
    _fields_ = (
        *(("sample", c_uint64), ("element", c_char * 16), ("phase", c_char_p), ("unit", c_char_p)),
        *(("measured", c_float), ("pickup", c_float), ("required", c_bool)),
    )


def c_settings(settings: RelaySettings) -> CSettings:
    """Fill an isl_settings as a user's firmware would."""
    result = CSettings(settings.nominal_hz, VOLTAGES.index(settings.voltages), settings.plant_can_import)
    result.rocof_window_s, result.element_count = settings.rocof_window_s, len(settings.elements)
    result.blind_trip_s = math.inf if settings.blind_trip_s is None else settings.blind_trip_s
    result.reconnection[:] = astuple(settings.reconnection)
    for place, each in enumerate(settings.elements):
        codes = (each.name.encode(), list(FUNCTIONS).index(each.device), ROLES.index(each.role))
        numbers = (each.pickup, each.delay_s, each.min_voltage_pu, each.max_unbalance_pu or 0)
        result.elements[place] = CElement(*codes, *numbers)
    return result


class CompleteCRelay(CRelay):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._library.isl_trip_target.restype = ctypes.POINTER(_CTarget)
        self._library.isl_settings_fault.restype = c_char_p
        self._rate_hz = math.nan

    def start(self, record: Record, settings: CSettings | None = None) -> None:
        """Start afresh for the record's ratings, with the exported settings or these."""
        config, self._rate_hz = _config(record, 0, 0), record.sample_rate_hz
        if settings is None:
            _require_started(self._library.isl_init(self._state, config))
        else:
            _require_started(self._library.isl_init_with_settings(self._state, config, ctypes.byref(settings)))

    def fault_of(self, settings: CSettings) -> tuple[str, int]:
        """Return why the C refuses the settings, and the place of the element at fault."""
        element = ctypes.c_int()
        fault = self._library.isl_settings_fault(ctypes.byref(settings), ctypes.byref(element))
        return (fault or b"").decode(), element.value

    def outputs(self, record: Record, inputs: np.ndarray | int = 0) -> np.ndarray:
        """Go on from the last call, and return the outputs after each sample."""
        samples = _samples(record)
        inputs, outputs = np.full(len(samples), inputs, np.uint8), np.empty(len(samples), _OUTPUTS)
        self._library.isl_run_with_inputs(
            self._state, samples.ctypes, ctypes.c_size_t(len(samples)), inputs.ctypes, outputs.ctypes
        )
        return outputs

    @property
    def trip(self) -> Trip | None:
        if not (pointer := self._library.isl_trip_target(self._state)):
            return None
        target = pointer.contents
        measured, pickup = (None if math.isnan(number) else number for number in (target.measured, target.pickup))
        element, phase, unit = (text.decode() for text in (target.element, target.phase, target.unit))
        return Trip(target.sample / self._rate_hz, element, phase or None, measured, pickup, unit, target.required)


class Parity(NamedTuple):
    """Both trips, the names of Python's alarms, whether it ever permitted a reconnection, and what differs."""

    python_trip: Trip | None
    c_trip: Trip | None
    alarms: list[str]
    has_permitted: bool
    differences: list[str]


def _is_near(ours: float | None, theirs: float | None, rounding: float) -> bool:
    return ours is theirs if ours is None or theirs is None else abs(ours - theirs) <= rounding * (1 + abs(theirs))


def _trip_differences(c: Trip | None, python: Trip | None, record: Record) -> Iterator[str]:
    if c is None or python is None:
        yield from ["trip"] * (c is not python)
        return
    yield from (name for name in ("element", "unit", "required") if getattr(c, name) != getattr(python, name))
    if not _is_near(c.pickup, python.pickup, 1e-7):
        yield "pickup"
    # The C gives a frame the time of the sample that completed it.
    sample_s, gap_s = 1 / record.sample_rate_hz, c.time_s - python.time_s
    if not -1e-6 < gap_s < sample_s + 1e-6:
        yield "time" if abs(gap_s) > 0.5 / record.nominal_hz + 2 * sample_s else "time, by one reading"
        return
    if c.phase != python.phase:
        yield "phase"
    rounding = _DETECTOR_ROUNDING if python.element == DETECTOR else _ELEMENT_ROUNDING
    # Most of a frequency's size is the nominal one.
    if not _is_near(c.measured, python.measured, rounding / (record.nominal_hz if python.unit == "Hz" else 1)):
        yield "measured"


def _settled_samples(outputs: np.ndarray) -> np.ndarray:
    """Return those after which the C has no work left, so that its outputs must be Python's."""
    return np.flatnonzero(~outputs["deciding"])


def _alarm_differences(outputs: np.ndarray, relay: Protection, record: Record) -> tuple[list[str], list[str]]:
    """Compare each alarm and its channels at every reading. Return Python's alarms too."""
    settings, has_detector = relay.settings_at(record.nominal_hz), relay.detector is not None
    observed, settled = observe(record, settings), _settled_samples(outputs)
    rows = observed.seen.time_s.searchsorted((settled + 0.5) / record.sample_rate_hz) - 1
    outputs, rows = outputs[settled[rows >= 0]], rows[rows >= 0]
    channels = (observed.seen.alarms @ (1 << np.arange(6)))[rows]
    stands = np.column_stack([channels, blind_readings(settings, observed.seen, has_detector)[rows]]) > 0
    agrees = (outputs["channels"] == channels).all() and (outputs["alarms"] == stands @ (1 << np.arange(7))).all()
    return [alarm.name for alarm in observed.alarms(has_detector)], [] if agrees else ["alarms"]


def parity(
    c: CompleteCRelay,
    relay: Protection,
    record: Record,
    *,
    as_exported: bool = True,
    inputs: np.ndarray | None = None,
    checks: int = 2,
) -> Parity:
    """Compare the last trip and the alarms, and at `checks` instants the trip flag and the permissive.

    Unless `as_exported`, the C is given the relay's settings at its start. `inputs` has each sample's.
    """
    inputs = np.zeros(len(record.voltage_v), np.uint8) if inputs is None else inputs
    c.start(record, None if as_exported else c_settings(relay.settings_at(record.nominal_hz)))
    outputs = c.outputs(record, inputs)
    alarms, differences = _alarm_differences(outputs, relay, record)

    plate, settled = record.nameplate, _settled_samples(outputs)
    python = Relay(relay, nominal_hz=plate.nominal_hz, kv=plate.kv, mva=plate.mva, sample_rate_hz=record.sample_rate_hz)
    checked = settled[np.linspace(len(settled) - 1, 0, checks, endpoint=False).astype(int)]
    start, has_permitted = 0, False
    for stop in np.union1d(checked + 1, np.flatnonzero(inputs & RESET)):
        if inputs[start] & RESET:
            python.reset()
        python.feed(record.voltage_v[start:stop], record.current_a[start:stop], inputs[start:stop] & TRANSFER_TRIP > 0)
        start, after = stop, outputs[stop - 1]
        has_permitted |= python.may_reconnect
        if stop - 1 in checked:
            differences += ["permissive"] * (bool(after["may_reconnect"]) != python.may_reconnect)
            differences += ["flag"] * (bool(after["tripped"]) != bool(python.trip))
    differences += _trip_differences(c.trip, python.trip, record)
    return Parity(python.trip, c.trip, alarms, has_permitted, sorted(set(differences)))
