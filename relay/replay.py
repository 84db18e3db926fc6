"""Run detectors over recorded files. `islanding replay` and `islanding-relay replay` both come here."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from ..features.extractor import extract
from ..features.frames import NEEDS_POWER_BASE, Frames
from ..records.errors import InputError, describe
from ..records.io import assume_ratings, read_record
from ..records.record import Record
from .model_file import Model

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReadOptions:
    """The flags of every command that reads a record. Channels are given as 'A,B,C'."""

    voltage: str | None = None
    current: str | None = None
    kv: float | None = None
    mva: float | None = None

    def read(self, path: Path) -> Record:
        voltage, current = (x and [name.strip() for name in x.split(",")] for x in (self.voltage, self.current))
        return read_record(path, voltage or None, current or None, self.kv, self.mva)


@dataclass(frozen=True)
class Verdict:
    record: str
    detector: str
    trip_s: float | None


@dataclass(frozen=True)
class Replay:
    record: Record
    frames: Frames
    verdicts: list[Verdict]


def replay(path: Path, models: Sequence[Model], options: ReadOptions) -> Replay:
    needs_mva = any(NEEDS_POWER_BASE.intersection(model.detector.features) for model in models)
    record = assume_ratings(options.read(path), str(path), needs_mva)
    frames = extract(record)
    return Replay(record, frames, [Verdict(str(path), m.name, m.detector.trip_s(frames)) for m in models])


def replay_all(paths: Sequence[Path], models: Sequence[Model], options: ReadOptions) -> tuple[list[Verdict], int]:
    """Return the verdicts and the count of unreadable files, each of which is logged and stops no other."""
    verdicts, failures = [], 0
    for path in paths:
        try:
            verdicts += replay(path, models, options).verdicts
        except (InputError, OSError) as error:
            logger.error(describe(error))
            failures += 1
    return verdicts, failures


def format_verdicts(verdicts: Sequence[Verdict], as_json: bool) -> str:
    if as_json:
        return json.dumps([asdict(verdict) for verdict in verdicts], indent=2)
    rows = [("record", "detector", "trip")]
    rows += [(v.record, v.detector, "none" if v.trip_s is None else f"{v.trip_s:.4f} s") for v in verdicts]
    record_width, detector_width = (max(len(row[column]) for row in rows) for column in (0, 1))
    return "\n".join(f"{record:{record_width}}  {name:{detector_width}}  {trip}" for record, name, trip in rows)
