"""Run detectors over recorded files. `islanding replay` and `islanding-relay replay` both come here."""

import json
import logging
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..features.extractor import extract
from ..features.frames import NEEDS_CURRENT, NEEDS_POWER_BASE, Frames
from ..records.channels.assembly import Choices
from ..records.channels.wiring import Polarity
from ..records.errors import InputError, describe, listed
from ..records.formats.recognise import RECORD_SUFFIXES, records_in
from ..records.io import assume_ratings, read_with
from ..records.record import Record
from .detectors.external import needs_waveforms
from .model_file import Model
from .plot import draw_replay, plan_plots
from .protection.protection import Protection, first_trip
from .protection.settings import RelaySettings
from .protection.trips import earliest
from .review.explanation import explain
from .review.findings import Review, Verdict, review_record, transfer_trip_in, verdict_of
from .review.summary import summarise
from .review.wording import as_table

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
    transfer_trip: str | None = None

    def read(self, path: Path, relay_hz: tuple[float, ...] = ()) -> Record:
        """With `relay_hz`, the grids of the complete relays that are to get it, faults of the inputs stay in it."""
        current = [] if (self.current or "").lower() == "none" else _names_in(self.current)
        choices = Choices(_names_in(self.voltage), current, self.rate_hz, self.polarity, self.kv, self.mva, relay_hz)
        return read_with(path, choices)

    def measure(self, path: Path, needs_mva: bool = True) -> tuple[Record, Frames]:
        """Return the record, with any missing rating assumed, and its frames."""
        record = self.read(path)
        try:
            record = assume_ratings(record, needs_mva)
            frames = extract(record)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return _with_notes(record, _arming_notes(frames)), frames


def _names_in(flag: str | None) -> list[str] | None:
    return [name.strip() for name in flag.split(",")] if flag else None


def _with_notes(record: Record, notes: Sequence[str]) -> Record:
    return replace(record, notes=tuple(dict.fromkeys([*record.notes, *notes])))


def _arming_notes(frames: Frames) -> list[str]:
    return [] if len(frames) else ["It has no four live cycles in a row, so no detector is armed."]


@dataclass(frozen=True)
class Replay:
    """`verdicts` has one entry for each of `models`, which leaves out those that could not run.

    `reviews` has one for each set of settings among the complete relays. `errors` names the relays that lack settings
    for the record's grid.
    """

    record: Record
    frames: Frames
    models: list[Model]
    verdicts: list[Verdict]
    reviews: Sequence[Review] = ()
    errors: Sequence[InputError] = ()


def log_notes(path: Path, record: Record) -> None:
    for note in record.notes:
        logger.warning("%s: %s", path, note)


def replay(path: Path, models: Sequence[Model], options: ReadOptions) -> Replay:
    protections = [model.detector for model in models if isinstance(model.detector, Protection)]
    record = options.read(path, tuple({each.nominal_hz for relay in protections for each in relay.settings}))
    try:
        return _Replayer(path, models, options, record).run()
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


class _Replayer:
    """Runs the models on one record. It reads the file again only for those that need other samples from it."""

    def __init__(self, path: Path, models: Sequence[Model], options: ReadOptions, record: Record) -> None:
        self._path, self._models, self._options, self._as_read = path, models, options, record
        detectors = [model.detector for model in models]
        self._needs_mva = needs_waveforms(detectors) or any(NEEDS_POWER_BASE & set(d.features) for d in detectors)
        self._transfer = transfer_trip_in(record, options.transfer_trip) if options.transfer_trip is not None else None
        self._notes: list[str] = []
        self._errors: list[InputError] = []
        self._verdicts: dict[int, Verdict] = {}

    def run(self) -> Replay:
        alone = [model for model in self._models if not isinstance(model.detector, Protection)]
        measured = self._run_alone(alone) if alone else None
        reviews = [self._review(settings, relays) for settings, relays in self._relays_by_settings().items()]
        if not reviews and (measured is None or not self._verdicts):
            raise self._errors[0]
        record, frames = measured or (reviews[0].record, reviews[0].observed.frames)
        if reviews:
            record = _with_notes(reviews[0].record, [*(record.notes if measured else ()), *self._relay_notes(reviews)])
        if self._transfer and self._transfer.time_s == 0:
            self._notes.append("The transfer trip is on from the first sample. Check that on means trip.")
        ran = [model for model in self._models if id(model) in self._verdicts]
        verdicts = [self._verdicts[id(model)] for model in ran]
        record = _with_notes(record, [*_arming_notes(frames), *self._notes])
        return Replay(record, frames, ran, verdicts, reviews, self._errors)

    def _run_alone(self, models: list[Model]) -> tuple[Record, Frames] | None:
        """A detector alone has no supervision, so the reader mends for it what it can."""
        try:
            record = self._options.read(self._path) if self._as_read.has_kept_faults else self._as_read
        except InputError:
            self._notes.append("The detectors that run alone are skipped, for want of a live voltage.")
            return None
        try:
            record = assume_ratings(record, self._needs_mva)
        except InputError as error:
            if len(models) == len(self._models):
                raise
            # This raises for a rating that a complete relay would refuse too.
            assume_ratings(record, may_be_dead=True)
            raise InputError(f"{error} If it was, only a complete relay can run: give --detector relay.") from None
        frames = extract(record)
        skipped = []
        for model in models:
            if record.has_current or not NEEDS_CURRENT.intersection(model.detector.features):
                trip = earliest(self._transfer, first_trip(model.detector, frames))
                self._verdicts[id(model)] = verdict_of(str(self._path), model.name, trip)
            else:
                skipped.append(model.name)
        if len(skipped) == len(self._models):
            raise InputError(
                f"has no currents, which {', '.join(skipped)} cannot do without. Name them with --current."
            )
        if skipped:
            self._notes.append(f"Skipped, for want of currents: {', '.join(skipped)}.")
        return record, frames

    def _relays_by_settings(self) -> dict[RelaySettings, list[Model]]:
        relays: dict[RelaySettings, list[Model]] = {}
        refused: dict[str, list[str]] = {}
        for model in self._models:
            if isinstance(model.detector, Protection):
                try:
                    relays.setdefault(model.detector.settings_at(self._as_read.nominal_hz), []).append(model)
                except InputError as error:
                    refused.setdefault(str(error), []).append(model.name)
        self._errors += [
            InputError(f"{self._path}: {listed(names)} cannot run. {why}") for why, names in refused.items()
        ]
        return relays

    def _review(self, settings: RelaySettings, relays: list[Model]) -> Review:
        record = self._as_read
        if settings.plant_can_import and record.turned_currents:
            record = replace(self._options, polarity="recorded").read(self._path, (settings.nominal_hz,))
            self._notes.append("The settings let the plant import, so the relay gets the currents as recorded.")
        review = review_record(assume_ratings(record, may_be_dead=True), settings, relays, self._transfer)
        for model, finding in zip(relays, review.findings, strict=True):
            required_s = review.observed.required_s
            self._verdicts[id(model)] = verdict_of(
                str(self._path), model.name, finding.trip, finding.alarms, required_s
            )
        return review

    def _relay_notes(self, reviews: list[Review]) -> list[str]:
        notes = []
        if self._as_read.kv is None:
            notes.append(
                "A complete relay's voltage pickups rest on that assumed voltage, so a bus that was already high or "
                "low reads as normal. Give the rated voltage with --kv."
            )
        if not self._as_read.has_current and any(alarm.name == "open_ct" for each in reviews for alarm in each.alarms):
            notes.append(
                "Without currents, a complete relay raises open_ct and falls back on the voltage and the frequency. "
                "If the file has currents, name them with --current."
            )
        return notes


@dataclass(frozen=True)
class Batch:
    """The replay of several files, or of one. `account` is the explanation of one record, or the summary of more."""

    verdicts: list[Verdict]
    failed: list[Path]
    account: str


def replay_files(paths: Sequence[Path], models: Sequence[Model], options: ReadOptions, plot: Path | None) -> Batch:
    """Replay files and folders. A file that fails is logged, and stops no other.

    With several records, each one's name is added to that of `plot`.
    """
    files = [file for path in paths for file in (records_in(path) if path.is_dir() else [path])]
    if not files:
        raise InputError(f"{paths[0]}: holds no record. Name a folder with {', '.join(RECORD_SUFFIXES)} or .inf files.")
    is_one_record = len(paths) == 1 and not paths[0].is_dir()
    verdicts, failed, account = [], [], ""
    for path, plot_path in zip(files, plan_plots(plot, files), strict=True):
        errors: list[InputError | OSError] = []
        try:
            result = replay(path, models, options)
            log_notes(path, result.record)
            verdicts += result.verdicts
            errors += result.errors
            if is_one_record:
                account = explain(result.record, result.verdicts, result.reviews)
            if plot_path:
                trips_s = [verdict.trip_s for verdict in result.verdicts]
                draw_replay(plot_path, path.name, result.record, result.frames, result.models, trips_s, result.reviews)
        except (InputError, OSError) as error:
            errors.append(error)
        # The samples must be gone before the next file's are read.
        result = None
        for each in errors:
            logger.error(describe(each))
        failed += [path] if errors else []
    if not is_one_record:
        relays = [model.name for model in models if isinstance(model.detector, Protection)]
        account = summarise(len(files), verdicts, failed, relays)
    return Batch(verdicts, failed, account)


def replay_all(
    paths: Sequence[Path], models: Sequence[Model], options: ReadOptions, plot: Path | None = None
) -> tuple[list[Verdict], int]:
    """Return the verdicts of `replay_files`, and the count of the files that failed."""
    batch = replay_files(paths, models, options, plot)
    return batch.verdicts, len(batch.failed)


def format_batch(batch: Batch, as_json: bool, shipped: Collection[str] = ()) -> str:
    table = format_verdicts(batch.verdicts, as_json, shipped)
    return table if as_json or not batch.account else f"{table}\n\n{batch.account}"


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
    return "\n".join(as_table(rows))
