"""Run detectors over recorded files. `islanding replay` and `islanding-relay replay` both come here."""

import json
import logging
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..features.extractor import extract
from ..features.frames import NEEDS_CURRENT, NEEDS_POWER_BASE, Frames
from ..records.channels.wiring import Polarity
from ..records.errors import InputError, describe
from ..records.formats.recognise import RECORD_SUFFIXES, records_in
from ..records.io import assume_ratings, read_record
from ..records.record import Record
from .detectors.external import needs_waveforms
from .model_file import Model
from .plot import draw_replay, plan_plots

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReadOptions:
    """The flags of every command that reads a record. Channels are given as 'A,B,C'; currents also as 'none'."""

    voltage: str | None = None
    current: str | None = None
    kv: float | None = None
    mva: float | None = None
    rate_hz: float | None = None
    polarity: Polarity = "auto"

    def read(self, path: Path) -> Record:
        current = [] if (self.current or "").lower() == "none" else _names_in(self.current)
        return read_record(path, _names_in(self.voltage), current, self.kv, self.mva, self.rate_hz, self.polarity)

    def measure(self, path: Path, needs_mva: bool = True) -> tuple[Record, Frames]:
        """Return the record, with any missing rating assumed, and its frames."""
        record = self.read(path)
        try:
            record = assume_ratings(record, needs_mva)
            frames = extract(record)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if not len(frames):
            record = replace(
                record, notes=(*record.notes, "It has no four live cycles in a row, so no detector is armed.")
            )
        return record, frames


def _names_in(flag: str | None) -> list[str] | None:
    return [name.strip() for name in flag.split(",")] if flag else None


@dataclass(frozen=True)
class Verdict:
    record: str
    detector: str
    trip_s: float | None


@dataclass(frozen=True)
class Replay:
    """`verdicts` has one entry for each of `models`, which leaves out those that could not run."""

    record: Record
    frames: Frames
    models: list[Model]
    verdicts: list[Verdict]


def log_notes(path: Path, record: Record) -> None:
    for note in record.notes:
        logger.warning("%s: %s", path, note)


def replay(path: Path, models: Sequence[Model], options: ReadOptions) -> Replay:
    detectors = [model.detector for model in models]
    needs_mva = needs_waveforms(detectors) or any(NEEDS_POWER_BASE.intersection(d.features) for d in detectors)
    record, frames = options.measure(path, needs_mva)
    usable = [m for m in models if record.has_current or not NEEDS_CURRENT.intersection(m.detector.features)]
    if skipped := ", ".join(m.name for m in models if not any(m is other for other in usable)):
        if not usable:
            raise InputError(f"{path}: has no currents, which {skipped} cannot do without. Name them with --current.")
        record = replace(record, notes=(*record.notes, f"Skipped, for want of currents: {skipped}."))
    return Replay(record, frames, usable, [Verdict(str(path), m.name, m.detector.trip_s(frames)) for m in usable])


def replay_all(
    paths: Sequence[Path], models: Sequence[Model], options: ReadOptions, plot: Path | None = None
) -> tuple[list[Verdict], int]:
    """Return the verdicts and the count of unreadable files, each of which is logged and stops no other.

    With several records, each one's name is added to that of `plot`.
    """
    files = [file for path in paths for file in (records_in(path) if path.is_dir() else [path])]
    if not files:
        raise InputError(f"{paths[0]}: holds no record. Name a folder with {', '.join(RECORD_SUFFIXES)} or .inf files.")
    plot_paths = plan_plots(plot, files)
    verdicts, failures = [], 0
    for path, plot_path in zip(files, plot_paths, strict=True):
        try:
            result = replay(path, models, options)
            log_notes(path, result.record)
            verdicts += result.verdicts
            if plot_path:
                trips_s = [verdict.trip_s for verdict in result.verdicts]
                draw_replay(plot_path, path.name, result.record, result.frames, result.models, trips_s)
        except (InputError, OSError) as error:
            logger.error(describe(error))
            failures += 1
    return verdicts, failures


def format_verdicts(verdicts: Sequence[Verdict], as_json: bool, shipped: Collection[str] = ()) -> str:
    """The detectors named in `shipped` are marked as the package's own."""
    if as_json:
        marks = {name: {"shipped": True} for name in shipped}
        return json.dumps([asdict(verdict) | marks.get(verdict.detector, {}) for verdict in verdicts], indent=2)
    labels = {name: f"{name} (shipped)" for name in shipped}
    rows = [("record", "detector", "trip")]
    for verdict in verdicts:
        trip = "none" if verdict.trip_s is None else f"{verdict.trip_s:.4f} s"
        rows.append((verdict.record, labels.get(verdict.detector, verdict.detector), trip))
    record_width, detector_width = (max(len(row[column]) for row in rows) for column in (0, 1))
    return "\n".join(f"{record:{record_width}}  {name:{detector_width}}  {trip}" for record, name, trip in rows)
