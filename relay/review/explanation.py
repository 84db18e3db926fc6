"""One record in words: each complete relay's target, what would have held, the alarms and the nearest approaches."""

import textwrap
from collections.abc import Sequence

from ...records.errors import listed
from ...records.record import Record
from ..detectors.scored import Scored
from ..protection.settings import FUNCTIONS, ROLES, Element
from ..protection.trips import BLIND, DETECTOR, TRANSFER_TRIP, Alarm, Trip
from .findings import Finding, Review, Verdict
from .margins import DECIMALS, Holding, highest_margin, holding_setting, nearest_approach, next_trip
from .wording import as_table, date_and_time, instant

_WIDTH = 110
_WHAT_TO_CHECK = {
    "loss_of_potential": "Check the VT's fuses and wiring.",
    "open_ct": "Check the CT circuit and its shorting links.",
    "reversed_ct": "Check the CTs' polarity. If the plant does import, set plant_can_import.",
    "stuck_channel": "Check that input and its converter.",
    "frozen": "Check the converter or the merging unit, and its clock.",
    "invalid_samples": "Check the link that carries the samples.",
    BLIND: "Nothing was left that could see an island. Mend the other alarms first.",
}


def explain(record: Record, verdicts: Sequence[Verdict], reviews: Sequence[Review]) -> str:
    """Return the paragraphs that follow the table of trips. They are empty if there is nothing to add to it."""
    paragraphs = [_clock(record, verdicts, has_relays=bool(reviews))]
    for review in reviews:
        relays_by_account: dict[tuple[str, ...], list[str]] = {}
        for finding in review.findings:
            relays_by_account.setdefault(tuple(_account(review, finding)), []).append(finding.name)
        for (first, *rest), names in relays_by_account.items():
            heading = f"{', '.join(names)} ({review.settings.code}): {first}"
            paragraphs.append([*_wrapped(heading, ""), *(line for each in rest for line in _wrapped(each, "  "))])
        whose = f" of {listed([finding.name for finding in review.findings])}" if len(reviews) > 1 else ""
        paragraphs += [_alarms(review, whose), _approaches(review, whose)]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=indent, subsequent_indent="    ", break_on_hyphens=False)


def _clock(record: Record, verdicts: Sequence[Verdict], has_relays: bool) -> list[str]:
    if record.start_time is None:
        return []
    lines = [f"The record starts at {date_and_time(record.start_time)}, by the recorder's clock."]
    trips_s = [verdict.trip_s for verdict in verdicts if verdict.trip_s is not None]
    if trips_s and not has_relays:
        lines.append(f"The first trip is at {instant(record, min(trips_s))}.")
    return lines


def _account(review: Review, finding: Finding) -> list[str]:
    """Return the sentences about one relay. The first follows its name."""
    trip, record, required_s = finding.trip, review.record, review.observed.required_s
    if trip is None:
        return ["no trip.", *_detector_approach(review, finding)]
    lines = [f"trips at {instant(record, trip.time_s)} by {_cause(trip)}.", *_target(trip)]
    if trip.required:
        lines.append("The grid code demands this trip. Check its range before you change the setting.")
    elif required_s is not None:
        lines.append(f"The grid code demands a trip in any case, at {instant(record, required_s)}.")
    else:
        lines.append("The grid code demands no trip in this record.")
    if holding := holding_setting(review, finding):
        lines += _what_would_hold(finding, trip, holding)
    if following := next_trip(review, finding):
        lines.append(f"Had it held, {_cause(following)} would have tripped at {instant(record, following.time_s)}.")
    else:
        lines.append("Had it held, nothing else would have tripped before the record ends.")
    return lines if finding.by_detector else [*lines, *_detector_approach(review, finding)]


def _cause(trip: Trip) -> str:
    causes = {DETECTOR: "the detector", BLIND: "the timer for blindness", TRANSFER_TRIP: "the transfer trip"}
    return causes.get(trip.element) or f"{trip.element} ({FUNCTIONS[trip.element.partition('-')[0]].meaning})"


def _target(trip: Trip) -> list[str]:
    if trip.measured is None or trip.pickup is None:
        return []
    if trip.element == DETECTOR:
        return [f"Its signal ({trip.unit}) was {trip.measured:.4g}, against {trip.pickup:g}."]
    if trip.element == BLIND:
        return [f"It had been blind for the {trip.pickup:g} s of blind_trip_s."]
    place = f" on {trip.phase}" if trip.phase else ""
    return [f"It measured {_amount(trip.measured, trip.unit)}{place}, against {_setting(trip.pickup, trip.unit)}."]


def _amount(value: float, unit: str) -> str:
    return f"{value:.{DECIMALS}f} {unit}".removesuffix(" ratio")


def _setting(value: float, unit: str) -> str:
    return f"{value:g} {unit}".removesuffix(" ratio")


def _what_would_hold(finding: Finding, trip: Trip, holding: Holding) -> list[str]:
    if trip.element == DETECTOR and isinstance(finding.detector, Scored):
        return [f"It would have held with every threshold higher by {holding.pickup:.{DECIMALS}f}."]
    lines = []
    if holding.pickup is not None:
        unit = trip.unit.rpartition(", ")[2]
        lines.append(f"At the same delay, a pickup of {_amount(holding.pickup, unit)} would have held.")
    elif trip.element != BLIND:
        lines.append("At the same delay, no pickup above zero would have held.")
    if holding.delay_s is not None:
        delay = "A blind_trip_s" if trip.element == BLIND else "At the same pickup, a delay"
        clearing = f" (clearing in {_amount(holding.clearing_s, 's')})" if holding.clearing_s else ""
        lines.append(f"{delay} of {_amount(holding.delay_s, 's')}{clearing} would have held.")
    elif holding.outlasts_record:
        lines.append("Its timer still runs when the record ends, so the record shows no delay that would have held.")
    elif trip.element != DETECTOR:
        lines.append("No delay that it can be set to would have held.")
    return lines


def _detector_approach(review: Review, finding: Finding) -> list[str]:
    if finding.detector is None:
        return []
    if not len(review.observed.frames) or review.observed.seen.blocks_detector.all():
        return ["Its detector could not run."]
    margin = highest_margin(review.observed, finding.detector) if isinstance(finding.detector, Scored) else None
    return [] if margin is None else [f"Its detector's score stayed {abs(margin):.3g} or more under its threshold."]


def _alarms(review: Review, whose: str) -> list[str]:
    if not review.alarms:
        return [f"Alarms{whose}: none."]
    record = review.record
    rows = [
        (each.name, instant(record, each.time_s), ", ".join(each.channels), _advice(each, record))
        for each in review.alarms
    ]
    return [f"Alarms{whose}:", *_indented([("alarm", "from", "channels", "what to check"), *rows])]


def _advice(alarm: Alarm, record: Record) -> str:
    if alarm.name == "open_ct" and not record.has_current:
        return "The record has no live currents, so the relay falls back on the voltages."
    return _WHAT_TO_CHECK[alarm.name]


def _approaches(review: Review, whose: str) -> list[str]:
    rows = [("element", "pickup", "nearest", "phase", "at", "margin", "delay run", "")]
    elements = sorted(review.running_elements.items(), key=lambda pair: ROLES.index(pair[1].role))
    rows += [_approach_row(review, column, element) for column, element in elements]
    return [f"Nearest approach of each element{whose}, in the whole record:", *_indented(rows)]


def _approach_row(review: Review, column: int, element: Element) -> tuple[str, ...]:
    unit, approach = element.function.unit, nearest_approach(review.observed, column)
    name = element.name if element.role == "mandatory" else f"{element.name} ({element.role})"
    if approach is None:
        why = "not on duty" if element.role == "fallback" else "blocked"
        return name, _setting(element.pickup, unit), why, "", "", "", "", ""
    margin = (element.pickup - approach.measured) * (1 if element.function.trips_above else -1)
    timed_s = min(approach.timed_s or 0, element.delay_s)
    if approach.trip_s is not None:
        outcome = f"trips at {approach.trip_s:.4f} s"
    else:
        outcome = "" if approach.timed_s is None else "picked up"
    return (
        name,
        _setting(element.pickup, unit),
        f"{approach.measured:.{DECIMALS}f}",
        approach.phase or "",
        f"{approach.time_s:.3f} s",
        f"{margin:+.{DECIMALS}f}",
        f"{round(timed_s, 3):g} of {round(element.delay_s, 3):g} s",
        outcome,
    )


def _indented(rows: Sequence[Sequence[str]]) -> list[str]:
    return [f"  {line}" for line in as_table(rows)]
