"""Read or write a record, whatever its format, and fill in the ratings that it lacks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .channels.assembly import Choices, build_record
from .channels.choice import choose_channels
from .channels.ratings import CREDIBLE_VOLTAGE_PU, first_cycles_kv_and_a, is_credible, rating_notes, voltage_doubt
from .channels.time_base import set_time_base
from .channels.wiring import Polarity
from .errors import InputError
from .formats.comtrade.files import write_comtrade
from .formats.recognise import recognise_format
from .formats.text_table import write_csv
from .record import Record
from .recording import MAX_FILE_BYTES, Recording


def read_record(
    path: str | Path,
    voltage: Sequence[str] | None = None,
    current: Sequence[str] | None = None,
    kv: float | None = None,
    mva: float | None = None,
    rate_hz: float | None = None,
    polarity: Polarity = "auto",
) -> Record:
    """Read a COMTRADE, text, SEL, PSCAD, Parquet, MATLAB or TDMS file.

    Parameters
    ----------
    path : str or Path
        The file. Of a COMTRADE set or a PSCAD run, any one file.
    voltage, current : sequence of str, optional
        The channels of phases A, B and C, where the file leaves a choice. "#3" is the third channel. An empty
        `current` uses none.
    kv, mva, rate_hz : float, optional
        The rated line-to-line voltage, the generator's rating, and the samples in a second. They override the file.
    polarity : {"auto", "recorded", "reversed"}
        The direction of the currents. "auto" reverses them if power flows into the generator.

    Returns
    -------
    Record
        Its `notes` say what was assumed.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from islanding import read_record
    >>> time_s = np.arange(400)[:, None] / 2000
    >>> table = np.hstack([time_s, 9 * np.cos(2 * np.pi * (50 * time_s - np.arange(3) / 3))])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(f"{folder}/bus.csv", table, delimiter=",", header="t,Va (kV),Vb (kV),Vc (kV)")
    ...     record = read_record(f"{folder}/bus.csv")
    >>> record.nominal_hz, int(record.voltage_v.max()), record.notes
    (50.0, 9000, ('There are no three-phase currents.',))
    """
    return read_with(Path(path), Choices(voltage, current, rate_hz, polarity, kv, mva))


def read_with(path: Path, choices: Choices) -> Record:
    """Return the record in a file. An error names the file."""
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}. Name a record's file.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_FILE_BYTES >> 30} GiB. Export a shorter stretch.")
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            read_channels = recognise_format(path)  # Step 1
            recording = read_channels(path)  # Step 2
            return assemble(recording, choices)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def assemble(recording: Recording, choices: Choices) -> Record:
    """Return the record in a file's channels. Samples that come from no file start here."""
    relay_kv = (choices.kv or recording.kv or 0.0) if choices.relay_hz else None
    chosen = choose_channels(recording, choices.voltage, choices.current, choices.rate_hz, relay_kv)  # Step 3
    samples, rate_hz, status = set_time_base(chosen, keeps_missing=bool(choices.relay_hz))  # Step 4
    record = build_record(chosen, samples, rate_hz, choices, status)
    if not (record.kv or record.mva):
        return record
    return replace(record, notes=(*record.notes, *rating_notes(record, *first_cycles_kv_and_a(record))))


def writer_for(path: Path) -> Callable[[Path, Record], None]:
    writers = {".csv": write_csv, ".cfg": write_comtrade}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: unknown format. End the name in .cfg for COMTRADE, or in .csv.")
    return writers[path.suffix.lower()]


def write_record(path: str | Path, record: Record) -> None:
    """Write a record as COMTRADE or CSV.

    Parameters
    ----------
    path : str or Path
        A name that ends in .cfg gives COMTRADE (IEEE C37.111) in its 2013 FLOAT32 form, with a .dat file and the
        ratings in a .hdr file. One that ends in .csv gives `time_s,va,vb,vc,ia,ib,ic`, in seconds, volts and amperes.
    record : Record
        The waveforms.

    Examples
    --------
    >>> import os, tempfile
    >>> import numpy as np
    >>> from islanding.records import Record, write_record
    >>> record = Record(np.zeros((64, 3)), np.zeros((64, 3)), sample_rate_hz=3840, nominal_hz=60)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_record(f"{folder}/event.cfg", record)
    ...     sorted(os.listdir(folder))
    ['event.cfg', 'event.dat', 'event.hdr']
    """
    writer_for(Path(path))(Path(path), record)


def assume_ratings(record: Record, needs_mva: bool = True, may_be_dead: bool = False) -> Record:
    """Fill in a record's missing ratings, by taking its first steady cycles as 1 pu.

    Parameters
    ----------
    record : Record
        If it has a `kv` that is far from the measured voltage, `InputError` is raised.
    needs_mva : bool
        Whether the generator's rating matters to the caller. If not, it is assumed without a note.
    may_be_dead : bool
        Whether a voltage far under `kv` may be the bus's own. It then gets a note, unless `kv` seems to be in volts.

    Returns
    -------
    Record
        The same samples with `kv` and `mva`, and a note for each that was assumed or that the samples put in doubt.
    """
    measured_kv, current_a = first_cycles_kv_and_a(record)
    kv, mva, notes = record.kv, record.mva, [*record.notes, *rating_notes(record, measured_kv, current_a)]
    if kv is None:
        kv = measured_kv
        notes.append(f"No --kv is given, so the first steady cycles' {kv:.4g} kV is 1 pu.")
    elif kv > 0 and not is_credible(record, measured_kv, may_be_dead):
        raise InputError(voltage_doubt(kv, measured_kv))
    if mva is None:
        running_kv = measured_kv if measured_kv > CREDIBLE_VOLTAGE_PU[0] * kv else kv
        mva = 3**0.5 * running_kv * current_a / 1e3 or 1.0
        if needs_mva and record.has_current:
            notes.append(f"No --mva is given, so the generator is taken to run at its rating, {mva:.4g} MVA.")
    return replace(record, kv=kv, mva=mva, notes=tuple(dict.fromkeys(notes)))
