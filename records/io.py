"""Read or write a record, whatever its format."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .channels import Channel, Recording, choose_phases
from .comtrade_format import read_comtrade, write_comtrade
from .csv_format import read_csv, write_csv
from .errors import InputError
from .record import Record

logger = logging.getLogger(__name__)

MIN_SAMPLES_PER_CYCLE = 12
MIN_CYCLES = 3
_ROTATION = np.exp(2j * np.pi / 3 * np.arange(3))


def read_record(
    path: str | Path,
    voltage: Sequence[str] | None = None,
    current: Sequence[str] | None = None,
    kv: float | None = None,
    mva: float | None = None,
) -> Record:
    """Read a COMTRADE or CSV file.

    `voltage` and `current` name the channels of phases A, B and C where the file leaves a choice.
    `kv` (line to line) and `mva` override the ratings in the file.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}. Name a record's file.")
    recording = read_comtrade(path) if path.suffix.lower() in (".cfg", ".dat", ".cff") else read_csv(path)
    try:
        record = assemble(recording, voltage, current)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if recording.header_hz not in (None, record.nominal_hz):
        logger.warning(
            "%s: the header says %g Hz but the voltage is near %g Hz, which is used.",
            *(path, recording.header_hz, record.nominal_hz),
        )
    return replace(record, kv=record.kv if kv is None else kv, mva=record.mva if mva is None else mva)


def writer_for(path: Path) -> Callable[[Path, Record], None]:
    writers = {".csv": write_csv, ".cfg": write_comtrade}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: unknown format. End the name in .cfg for COMTRADE, or in .csv.")
    return writers[path.suffix.lower()]


def write_record(path: str | Path, record: Record) -> None:
    writer_for(Path(path))(Path(path), record)


def assemble(
    recording: Recording, voltage: Sequence[str] | None = None, current: Sequence[str] | None = None
) -> Record:
    """Choose the six channels of a recording, and check that a relay could work on them."""
    voltages = choose_phases(recording.channels, "voltage", voltage)
    currents = choose_phases(recording.channels, "current", current)
    rate_hz = _sample_rate_hz(recording.time_s)
    voltage_v, current_a = _stack(voltages, rate_hz), _stack(currents, rate_hz)
    return Record(
        voltage_v,
        current_a,
        rate_hz,
        _nominal_hz(voltage_v, rate_hz),
        recording.kv,
        recording.mva,
        tuple(channel.name for channel in voltages),
        tuple(channel.name for channel in currents),
    )


def first_cycles_rms(record: Record) -> tuple[float, float]:
    """Return the RMS voltage to ground and the RMS current at the record's start, over the three phases."""
    start = slice(round(MIN_CYCLES * record.sample_rate_hz / record.nominal_hz))
    voltage_v, current_a = (float(np.sqrt(np.mean(x[start] ** 2))) for x in (record.voltage_v, record.current_a))
    return voltage_v, current_a


def assume_ratings(record: Record, name: str, needs_mva: bool = True) -> Record:
    """Fill in missing ratings from the record's first cycles, and warn of each that matters."""
    voltage_rms, current_rms = first_cycles_rms(record)
    kv, mva = record.kv, record.mva
    if kv is None:
        kv = float(np.sqrt(3) * voltage_rms / 1e3)
        logger.warning("%s: no --kv given; the first cycles' %.4g kV is taken as 1 pu.", name, kv)
    if mva is None:
        mva = float(3 * voltage_rms * current_rms / 1e6) or 1.0
        if needs_mva:
            logger.warning("%s: no --mva given; the generator is taken to be rated %.4g MVA.", name, mva)
    return replace(record, kv=kv, mva=mva)


def _sample_rate_hz(time_s: np.ndarray) -> float:
    if len(time_s) < 2:
        raise InputError("has fewer than two samples. Export a longer record.")
    steps_s = np.diff(time_s)
    typical_s = np.median(steps_s)
    odd = ~(np.abs(steps_s - typical_s) < 0.5 * typical_s)
    if odd.any():
        sample = int(np.argmax(odd))
        raise InputError(
            f"time goes from {time_s[sample]:g} s to {time_s[sample + 1]:g} s at sample {sample + 2}. "
            "Export every sample, in order, with enough decimals for an even step."
        )
    numbers = np.arange(len(time_s))
    step_s, start_s = np.polyfit(numbers, time_s - time_s[0], 1)
    if np.abs(time_s - time_s[0] - start_s - step_s * numbers).max() > 0.3 * step_s:
        raise InputError("is unevenly sampled. Export it at one fixed rate.")
    # Rounded time stamps blur a rate that is almost always a whole number.
    rate_hz = float(1 / step_s)
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 2e-6 * rate_hz else rate_hz


def _stack(channels: list[Channel], rate_hz: float) -> np.ndarray:
    values = np.column_stack([channel.si_values for channel in channels])
    if (bad := np.argwhere(~(np.abs(values) < 1e12))).size:
        sample, phase = bad[0]
        raise InputError(
            f"channel {channels[phase].name} has no usable value at {sample / rate_hz:.4f} s. "
            "Fill the gap or cut the record before it."
        )
    return values


def _nominal_hz(voltage_v: np.ndarray, rate_hz: float) -> float:
    if rate_hz < MIN_SAMPLES_PER_CYCLE * 50:
        raise InputError(
            f"has {rate_hz:.4g} samples a second, and {MIN_SAMPLES_PER_CYCLE} a cycle are needed. "
            "Export waveforms, with time in seconds."
        )
    if len(voltage_v) < MIN_CYCLES * rate_hz / 60:
        raise InputError(f"lasts {len(voltage_v) / rate_hz:.4g} s. Export at least {MIN_CYCLES} cycles.")
    space_vector = voltage_v[: round(0.2 * rate_hz)] @ _ROTATION
    lag = round(rate_hz / 300)
    measured_hz = np.angle(np.vdot(space_vector[:-lag], space_vector[lag:])) * rate_hz / (2 * np.pi * lag)
    if -66 < measured_hz < -44:
        raise InputError("the voltages rotate A-C-B. Swap the last two names in --voltage and --current.")
    if not 44 < measured_hz < 66:
        raise InputError(
            "does not start with a live three-phase voltage at 50 or 60 Hz. "
            "Check the channels and the time unit, or cut off the dead start."
        )
    return 50.0 if measured_hz < 55 else 60.0
