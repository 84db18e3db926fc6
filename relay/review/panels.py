"""A complete relay's panels in the picture of a replay: its quantities against its pickups, and the status channels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...records.record import Record, StatusChannel
from ..protection.supervision import ALARMS
from ..protection.trips import BLIND, blind_readings
from .findings import Review

BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#555555"
_MOST_STATUS_CHANNELS, _MOST_TRIPS, _LONGEST_NAME = 12, 4, 32
#: The quantities of a panel, each with its label and colour.
_VOLTAGES = {
    "highest_voltage_pu": ("highest", ORANGE),
    "lowest_voltage_pu": ("lowest", BLUE),
    "positive_voltage_pu": ("positive sequence", GREEN),
}
_FREQUENCY = {"frequency_hz": ("frequency", BLUE)}
#: Labels closer than this share of a panel's height would overlap.
_LABEL_SHARE = 0.085


class Lane(NamedTuple):
    """A signal that is on or off. `spans_s` has the start and the end of each time that it is on."""

    name: str
    colour: str
    spans_s: np.ndarray


def draw_voltages(axes: Any, review: Review) -> None:
    _draw_against_pickups(axes, review, _VOLTAGES, "voltage, pu")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize=8, frameon=False, borderaxespad=0)


def draw_frequency(axes: Any, review: Review) -> None:
    _draw_against_pickups(axes, review, _FREQUENCY, "frequency, Hz")


def _draw_against_pickups(axes: Any, review: Review, quantities: dict[str, tuple[str, str]], title: str) -> None:
    seen, pickups = review.observed.seen, []
    for quantity, (label, colour) in quantities.items():
        elements = {k: each for k, each in review.running_elements.items() if each.function.quantity == quantity}
        if elements:
            # Stages differ only in when they are blocked.
            measured = np.fmax.reduce(seen.measured[:, list(elements)], axis=1)
            axes.plot(seen.time_s, measured, color=colour, linewidth=1.1, label=label)
        for element in elements.values():
            axes.axhline(element.pickup, color=colour if len(quantities) > 1 else GREY, linestyle="--", linewidth=0.7)
            pickups.append((element.pickup, element.name))
    _label_pickups(axes, sorted(pickups))
    for trip_s in {finding.trip.time_s for finding in review.findings[:_MOST_TRIPS] if finding.trip}:
        axes.axvline(trip_s, color=RED, linewidth=0.9)
    axes.set_title(f"{review.settings.code}: {title}", loc="left", fontsize=10, parse_math=False)
    axes.ticklabel_format(axis="y", useOffset=False)


def _label_pickups(axes: Any, pickups: list[tuple[float, str]]) -> None:
    """Name each line at the right edge. A label that would lie on the one below moves up."""
    low, high = axes.get_ylim()
    height = -math.inf
    for pickup, name in pickups:
        height = max((pickup - low) / (high - low), height + _LABEL_SHARE)
        axes.text(1.005, height, f"{name} {pickup:g}", transform=axes.transAxes, fontsize=7, va="center", color=GREY)


def status_lanes(record: Record, reviews: Sequence[Review]) -> list[Lane]:
    """Return the record's status channels, those that change first at the top, and then our own signals."""
    changing = sorted((each for each in record.status if each.changes_s), key=lambda each: each.changes_s[0])
    still = sorted((each for each in record.status if not each.changes_s), key=lambda each: not each.starts_on)
    # A long list of channels that never change says nothing.
    shown = [*changing, *(still if len(record.status) <= _MOST_STATUS_CHANNELS else [])][:_MOST_STATUS_CHANNELS]
    lanes = [_recorded_lane(channel, record.duration_s) for channel in shown]
    for review in reviews:
        whose = f"{review.findings[0].name}: " if len(reviews) > 1 else ""
        lanes += [lane._replace(name=whose + lane.name) for lane in _pickups_and_alarms(review)]
        for finding in review.findings[:_MOST_TRIPS]:
            trip = finding.trip
            spans_s = np.reshape([trip.time_s, record.duration_s] if trip else [], (-1, 2))
            lanes.append(
                Lane(f"{_shortened(finding.name)} trip" + (f" ({trip.element})" if trip else ""), RED, spans_s)
            )
    return lanes


def _shortened(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 12]}...{name[-9:]}"


def _recorded_lane(channel: StatusChannel, end_s: float) -> Lane:
    edges_s = [0.0] * channel.starts_on + list(channel.changes_s)
    return Lane(_shortened(channel.name), GREY, np.reshape(edges_s + [end_s] * (len(edges_s) % 2), (-1, 2)))


def _pickups_and_alarms(review: Review) -> list[Lane]:
    seen, record = review.observed.seen, review.record
    edges_s = np.append(seen.time_s, record.duration_s)

    def spans_s(flags: np.ndarray) -> np.ndarray:
        return edges_s[np.flatnonzero(np.diff(flags, prepend=False, append=False))].reshape(-1, 2)

    picked_up = {element.name: seen.picked_up[:, k] > 0 for k, element in review.running_elements.items()}
    lanes = [Lane(f"{name} picked up", BLUE, spans_s(flags)) for name, flags in picked_up.items() if flags.any()]
    lanes.sort(key=lambda lane: lane.spans_s[0, 0])
    stands: dict[str, np.ndarray] = dict(zip(ALARMS, np.any(seen.alarms, axis=2).T, strict=True))
    stands[BLIND] = blind_readings(review.settings, seen, any(each.detector for each in review.findings)) > 0
    for name in dict.fromkeys(alarm.name for alarm in review.alarms):
        is_from_reader = name == "reversed_ct" and record.turned_currents
        lanes.append(
            Lane(name, ORANGE, np.array([[0, record.duration_s]]) if is_from_reader else spans_s(stands[name]))
        )
    return lanes


def draw_status(axes: Any, lanes: Sequence[Lane], record: Record) -> None:
    for row, (_, colour, spans_s) in enumerate(lanes):
        axes.axhline(row, color=colour, linewidth=0.4)
        # The edge keeps a pulse in sight that is narrower than a pixel.
        bars = [(start_s, end_s - start_s) for start_s, end_s in _joined(spans_s, record.duration_s / 2000)]
        axes.broken_barh(bars, (row - 0.3, 0.6), color=colour, linewidth=0.6)
    axes.set_yticks(range(len(lanes)), [lane.name for lane in lanes], fontsize=8, parse_math=False)
    axes.set_ylim(len(lanes) - 0.4, -0.6)
    recorded = sum(lane.colour == GREY for lane in lanes)
    parts = [f"{recorded} of the record's {len(record.status)} channels in grey"] if record.status else []
    parts += ["ours in colour"] if recorded < len(lanes) else []
    axes.set_title(f"status: {', '.join(parts)}", loc="left", fontsize=10)


def _joined(spans_s: np.ndarray, least_gap_s: float) -> np.ndarray:
    """Join the spans whose gap is too short to see."""
    if not len(spans_s):
        return spans_s
    is_apart = spans_s[1:, 0] - spans_s[:-1, 1] > least_gap_s
    return np.column_stack([spans_s[np.append(True, is_apart), 0], spans_s[np.append(is_apart, True), 1]])
