"""What each complete relay did on a record. The protection is measured once for all that share their settings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...records.errors import InputError, suggest
from ...records.record import Record
from ..detectors.detector import Detector
from ..model_file import Model
from ..protection.protection import Observed, Protection, first_trip, observe
from ..protection.settings import Element, RelaySettings
from ..protection.trips import TRANSFER_TRIP, Alarm, Trip, earliest, protection_trip

_REVERSED_CT = "reversed_ct"


@dataclass(frozen=True)
class Verdict:
    """One row of a replay. `required_s` is when the grid code demands a trip, and the rest is as in `Trip`."""

    record: str
    detector: str
    trip_s: float | None
    element: str | None = None
    phase: str | None = None
    measured: float | None = None
    pickup: float | None = None
    required: bool = False
    required_s: float | None = None
    alarms: tuple[str, ...] = ()


def verdict_of(
    record: str, detector: str, trip: Trip | None, alarms: Sequence[Alarm] = (), required_s: float | None = None
) -> Verdict:
    verdict = Verdict(record, detector, None, required_s=required_s, alarms=tuple(alarm.name for alarm in alarms))
    if trip is None:
        return verdict
    target = {name: getattr(trip, name) for name in ("element", "phase", "measured", "pickup", "required")}
    return replace(verdict, trip_s=trip.time_s, **target)


@dataclass(frozen=True)
class Finding:
    """One relay's first trip and its alarms. `by_detector` is its detector's first call, which may come later."""

    name: str
    detector: Detector | None
    trip: Trip | None
    by_detector: Trip | None
    alarms: list[Alarm]


@dataclass(frozen=True)
class Review:
    """The relays that share one set of settings, on the record as they got it."""

    record: Record
    observed: Observed
    transfer: Trip | None
    findings: list[Finding]

    @property
    def settings(self) -> RelaySettings:
        return self.observed.settings

    @property
    def running_elements(self) -> dict[int, Element]:
        """The elements that run in any of the relays, by their column in the observation."""
        has_detector = any(finding.detector for finding in self.findings)
        elements = enumerate(self.settings.elements)
        return {column: each for column, each in elements if each.runs(has_detector)}

    @property
    def alarms(self) -> list[Alarm]:
        """The alarms of all the relays, each once."""
        every = dict.fromkeys(alarm for finding in self.findings for alarm in finding.alarms)
        return sorted(every, key=lambda alarm: alarm.time_s)


def review_record(record: Record, settings: RelaySettings, relays: Sequence[Model], transfer: Trip | None) -> Review:
    """Run relays that all have these settings on a record that has its ratings."""
    observed, findings = observe(record, settings), []
    for model in relays:
        assert isinstance(model.detector, Protection)
        detector = model.detector.detector
        by_detector = first_trip(detector, observed.frames, observed.seen) if detector else None
        trip = earliest(transfer, protection_trip(settings, observed.seen, detector is not None), by_detector)
        alarms = _with_turned_currents(observed.alarms(detector is not None), record)
        findings.append(Finding(model.name, detector, trip, by_detector, alarms))
    return Review(record, observed, transfer, findings)


def _with_turned_currents(alarms: list[Alarm], record: Record) -> list[Alarm]:
    """A relay in service would have found what the reader turned round before the record began."""
    if not record.turned_currents:
        return alarms
    later = [channel for alarm in alarms if alarm.name == _REVERSED_CT for channel in alarm.channels]
    channels = tuple(sorted({*record.turned_currents, *later}))
    return [Alarm(_REVERSED_CT, 0.0, channels), *(alarm for alarm in alarms if alarm.name != _REVERSED_CT)]


def transfer_trip_in(record: Record, name: str) -> Trip | None:
    """Return the trip at the first sample at which the named status channel is on. '#3' is the third of them."""
    names = [channel.name for channel in record.status]
    spellings = (names, [each.strip().lower() for each in names], [f"#{k + 1}" for k in range(len(names))])
    for spelling, wanted in zip(spellings, (name, name.strip().lower(), name), strict=True):
        found = [k for k, each in enumerate(spelling) if each == wanted]
        if len(found) > 1:
            numbers = ", ".join(f'"#{k + 1}"' for k in found)
            raise InputError(
                f"has {len(found)} status channels called '{name}'. Give --transfer-trip one of {numbers}."
            )
        if found:
            channel = record.status[found[0]]
            times_s = (0.0,) if channel.starts_on else channel.changes_s
            return Trip(times_s[0], TRANSFER_TRIP) if times_s else None
    raise InputError(f"has no status channel '{name}' for --transfer-trip. {suggest(name, names)}")
