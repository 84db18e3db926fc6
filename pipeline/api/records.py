"""Simulate a record, measure it, and run a detector over it."""

import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...features.extractor import extract
from ...features.frames import NAMES, NEEDS_CURRENT, NEEDS_POWER_BASE
from ...package_data import RECOMMENDED
from ...records.errors import InputError
from ...records.io import assume_ratings, read_record
from ...records.record import Record
from ...relay.detectors.external import needs_waveforms
from ...relay.model_file import Model
from ...relay.protection.protection import Protection
from ...relay.replay import ReadOptions, log_notes
from ...relay.replay import replay as replay_file
from ...simulator.events.single_event import Request, simulate_request
from ..detectors.catalog import find_models
from ..project.feeders import find_feeder
from ..project.paths import project_at

_logger = logging.getLogger(__name__)


def _rated(record: Record | str | Path, needs_mva: bool, may_be_dead: bool = False) -> Record:
    """Return the record with its ratings, and log what had to be assumed."""
    if not isinstance(record, Record | str | Path):
        raise InputError(
            f"A {type(record).__name__} is no record. Give a path, or what read_record or simulate returns."
        )
    rated = assume_ratings(record if isinstance(record, Record) else read_record(record), needs_mva, may_be_dead)
    for note in rated.notes:
        _logger.warning(note)
    return rated


def measure(record: Record | str | Path) -> pd.DataFrame:
    """Measure a record's features and indices, as a relay would.

    Parameters
    ----------
    record : Record, str or Path
        The waveforms, or a file that `read_record` reads. Ratings that it lacks are taken from its first cycles.

    Returns
    -------
    pandas.DataFrame
        One row for each half cycle, with `time_s` from the first sample and a column for each index. Each name ends
        in its unit. The indices that need currents are NaN if the record has none.

    Examples
    --------
    >>> import islanding
    >>> table = islanding.measure(islanding.simulate("gomes", "quiet", duration_s=1.0))
    >>> round(float(table["frequency_hz"].iloc[-1]), 1)
    60.0
    """
    rated = _rated(record, needs_mva=True)
    frames = extract(rated)
    table = pd.DataFrame({"time_s": frames.time_s, **dict(zip(NAMES, frames.values.T, strict=True))})
    return table if rated.has_current else table.assign(**dict.fromkeys(NEEDS_CURRENT, np.nan))


def replay(
    record: Record | str | Path, detector: str | Path = RECOMMENDED, *, project: str | Path | None = None
) -> float | None:
    """Run a detector over a record.

    Parameters
    ----------
    record : Record, str or Path
        The waveforms, or a file that `read_record` reads.
    detector : str or Path
        A name from params.yaml, or a model file. `relay`, `recommended` and the classical relays need no project.
    project : str or Path, optional
        The project's folder. By default it is the one around the working directory.

    Returns
    -------
    float or None
        The time of the trip in seconds from the first sample, or None if there is none.

    Examples
    --------
    >>> import islanding
    >>> island = islanding.simulate("gomes", "island", at_s=0.5, dp_pu=-0.2)
    >>> 0.5 < islanding.replay(island, "rocof_1") < 1.0
    True
    """
    if not isinstance(detector, str | Path):
        raise InputError(f"A {type(detector).__name__} has no threshold yet. Add it to params.yaml, and give its name.")
    [model] = find_models(project_at(project), [str(detector)])
    if isinstance(model.detector, Protection):
        return _complete_relays_trip_s(record, model)
    detectors, features = [model.detector], set(model.detector.features)
    rated = _rated(record, needs_waveforms(detectors) or bool(NEEDS_POWER_BASE & features))
    if NEEDS_CURRENT & features and not rated.has_current:
        raise InputError(f"The record has no currents, which {model.name} cannot do without. Name them to read_record.")
    frames = extract(rated)
    if not len(frames):
        _logger.warning("The record has no four live cycles in a row, so no detector is armed.")
    return model.detector.trip_s(frames)


def _complete_relays_trip_s(record: Record | str | Path, model: Model) -> float | None:
    """A file is read as the command reads it, which leaves the faults of the inputs to the relay."""
    if not isinstance(record, str | Path):
        return model.detector.trip_s(extract(_rated(record, needs_mva=True, may_be_dead=True)))
    result = replay_file(Path(record), [model], ReadOptions())
    log_notes(Path(record), result.record)
    return result.verdicts[0].trip_s


def simulate(
    feeder: str | Path,
    event: str = "island",
    *,
    at_s: float = 0.5,
    duration_s: float = 3.0,
    breaker: str | None = None,
    dp_pu: float | None = None,
    dq_pu: float | None = None,
    load_scale: float = 1.0,
    place: str | None = None,
    fault_type: str = "AG",
    fault_ohm: float = 1.0,
    fault_s: float = 0.1,
    switch: str | None = None,
    snr_db: float | None = None,
    seed: int = 0,
    meter: str | None = None,
) -> Record:
    """Simulate one event on a feeder.

    Parameters
    ----------
    feeder : str or Path
        A feeder file, or the name of the project's or a shipped feeder, such as "gomes" or "ieee34".
    event : str
        "island", "fault_island", "fault", "load_switch", "capacitor_switch", "open_phase" or "quiet".
    at_s, duration_s : float
        When the event starts, and the record's length, in seconds.
    breaker : str, optional
        The breaker that forms the island. By default it is the feeder's first.
    dp_pu, dq_pu : float, optional
        The island's surplus of active and reactive power, in per unit of the generator's rating. The generator is
        dispatched for it. Given only one, the other is zero.
    load_scale : float
        A factor on every load.
    place : str, optional
        The fault's bus, or "LINE@FRACTION". By default it is the relay's bus.
    fault_type : str
        The faulted phases, with G for ground: "AG", "BC", "BCG", "ABC" and so on.
    fault_ohm, fault_s : float
        The fault's resistance in ohms, and the seconds until it clears or the breaker opens.
    switch : str, optional
        The load or capacitor to switch. By default it is the first that has a name.
    snr_db : float, optional
        Add noise this many decibels under the ratings.
    seed : int
        The seed of the noise.
    meter : str, optional
        Record at "source" (the substation), a breaker or a generator, and not at the protected generator.

    Returns
    -------
    Record
        Three voltages and three currents, with the generator's ratings.

    Examples
    --------
    >>> import islanding
    >>> record = islanding.simulate("gomes", "fault", fault_type="BC", duration_s=1.0)
    >>> record.voltage_v.shape, record.nominal_hz
    ((3840, 3), 60.0)
    """
    request = Request(
        event=event,
        at_s=at_s,
        duration_s=duration_s,
        breaker=breaker,
        dp_pu=dp_pu,
        dq_pu=dq_pu,
        load_scale=load_scale,
        place=place,
        fault_type=fault_type,
        fault_ohm=fault_ohm,
        fault_s=fault_s,
        switch=switch,
        snr_db=snr_db,
        seed=seed,
        meter=meter,
    )
    try:
        record, _ = simulate_request(find_feeder(project_at(None), str(feeder)), request)
    except InputError as error:
        # A message begins with the command's flag, which is an argument here.
        raise InputError(re.sub(r"^--", "", str(error))) from None
    return record
