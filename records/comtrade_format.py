"""COMTRADE (IEEE C37.111) records. The standard has no field for ratings, so ours go in the .hdr file."""

import re
import struct
from pathlib import Path

import comtrade
import numpy as np

from .channels import Channel, Recording
from .errors import InputError
from .files import atomic_path, read_text, write_text
from .record import Record

_ROW = np.dtype([("number", "<u4"), ("time_us", "<u4"), ("values", "<f4", 6)])


def read_comtrade(path: Path) -> Recording:
    loaded = comtrade.Comtrade(ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True)
    header = ""
    try:
        if path.suffix.lower() == ".cff":
            loaded.load(str(path))
        else:
            config, data = _companion(path, ".cfg"), _companion(path, ".dat")
            if config is None or data is None:
                raise InputError(f"{path}: its .cfg or .dat file is missing. Keep the two in one folder.")
            config_text = read_text(config)
            described = comtrade.Cfg(ignore_warnings=True)
            described.read(config_text)
            loaded.read(config_text, read_text(data) if described.ft.upper() == "ASCII" else data.read_bytes())
            if header_path := _companion(path, ".hdr"):
                header = header_path.read_text(encoding="latin-1")
    except InputError:
        raise
    except (comtrade.ComtradeError, ValueError, TypeError, IndexError, MemoryError, struct.error) as error:
        raise InputError(f"{path}: is not well-formed COMTRADE ({error}). Export it again.") from error
    if len({rate for rate, _ in loaded.cfg.sample_rates}) > 1:
        raise InputError(f"{path}: has several sample rates. Export it at one rate.")
    channels = [
        Channel(about.name.strip(), np.asarray(values) * _to_primary(about), about.uu.strip(), about.ph.strip())
        for about, values in zip(loaded.cfg.analog_channels, loaded.analog, strict=True)
    ]
    return Recording(
        np.asarray(loaded.time), channels, loaded.frequency or None, _rating(header, "kv"), _rating(header, "mva")
    )


def _companion(path: Path, suffix: str) -> Path | None:
    return next((p for p in (path.with_suffix(suffix), path.with_suffix(suffix.upper())) if p.is_file()), None)


def _to_primary(channel: comtrade.AnalogChannel) -> float:
    is_secondary = channel.pors.strip().upper() == "S" and channel.primary > 0 and channel.secondary > 0
    return channel.primary / channel.secondary if is_secondary else 1.0


def _rating(header: str, unit: str) -> float | None:
    match = re.search(rf"^rated_{unit} = (\d+\.?\d*(?:e[-+]?\d+)?)\s*$", header, re.MULTILINE)
    return float(match[1]) if match else None


def write_comtrade(path: Path, record: Record) -> None:
    """Write the 2013 FLOAT32 form: the .dat and .hdr files, then the .cfg that makes them a record."""
    rows = np.zeros(len(record.voltage_v), _ROW)
    rows["number"] = np.arange(1, len(rows) + 1)
    rows["time_us"] = np.round(record.time_s * 1e6)
    rows["values"] = np.hstack([record.voltage_v, record.current_a])
    limits = np.ceil(np.abs(rows["values"]).max(axis=0))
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
        f"{record.sample_rate_hz:.12g},{len(rows)}",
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
