"""A complete relay's own tests: each stage that its code demands, and the permissive to reconnect.

As at commissioning, a stage is tested with the others blocked, and a limit with the timer behind it cut short. The
detector has no part in them, so relays with the same settings share their results.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...models.protection.loading import forbidden_devices
from ...relay.protection.protection import Protection
from ...relay.protection.quantities import PHASES
from ...relay.protection.settings import RelaySettings
from ...relay.protection.trips import Trip
from .injection import ALL_PHASES, Injection, State
from .limits import Demand, Ranges, demands_of, due_reconnection, reconnection_ranges, standard_of
from .requirements import EVENT_S, G99, IEEE_1547
from .verdicts import Check

#: By unit: how far from a limit is "just", and how far beyond a pickup is "far". A far undervoltage is no voltage.
_JUST = {"pu": 0.005, "Hz": 0.01, "Hz/s": 0.025}
_FAR = {"pu": 0.5, "Hz": 5.0, "Hz/s": 2.0}
#: The least voltage at which a frequency stage must work.
_LEAST_VOLTAGE_PU = {IEEE_1547: 0.31, G99: 0.8}
_PLACES = {"to_ground": PHASES[:3], "between_phases": PHASES[3:], "both": PHASES}
#: A step so far into a reading is the last to be read in full.
_SLOWEST_ONSET_CYCLES = 1 / 6
_SHORT_TIMER_S = 0.5
#: A test goes on for so long after its time is up, to say how late a late trip is.
_OVERTIME_S = 0.5
#: The permissive may come so long after its wait.
_PERMISSIVE_LATE_S = 0.1
_ROUNDING = 1e-9

Outcome = tuple[Trip | None, Check]


@dataclass(frozen=True)
class SettingTest:
    """A setting that is a little outside its range can pass every wave, so each is read as well."""

    settings: RelaySettings
    name: str
    expected: str
    found: str
    is_met: bool

    def run(self) -> Outcome:
        return None, Check(self.settings.code, self.expected, self.found, self.is_met)


@dataclass(frozen=True)
class StageTest:
    """A healthy grid steps to `state`, whose duration is left to the test."""

    settings: RelaySettings
    name: str
    demand: Demand
    state: State
    must_trip: bool

    def run(self) -> Outcome:
        return self._timed() if self.must_trip else self._held_inside()

    def _timed(self) -> Outcome:
        demand, (earliest_s, latest_s) = self.demand, self.demand.window_s
        trip, onset_s = self._play(latest_s + _OVERTIME_S, longest_timer_s=math.inf)
        verb, breaker_s = ("clears", self.settings.breaker_s) if demand.counts_breaker else ("trips", 0.0)
        phase = None if self.state.place == ALL_PHASES else self.state.place
        expected = f"{_target(demand.name, phase)} {verb} in {earliest_s:g} to {latest_s:g} s"
        if trip is None:
            return None, Check(self.settings.code, expected, "no trip", False)
        took_s = trip.time_s - onset_s + breaker_s
        is_in_time = trip.time_s > onset_s and earliest_s - _ROUNDING <= took_s <= latest_s + _ROUNDING
        is_its_target = trip.element == demand.name and phase in (None, trip.phase)
        found = f"{_target(trip.element, phase and trip.phase)} {verb} in {took_s:.3f} s"
        return trip, Check(self.settings.code, expected, found, is_in_time and is_its_target)

    def _held_inside(self) -> Outcome:
        trip, _ = self._play(4 * _SHORT_TIMER_S, longest_timer_s=_SHORT_TIMER_S)
        return trip, Check(self.settings.code, "no trip", f"{trip.element} trips" if trip else "no trip", not trip)

    def _play(self, duration_s: float, longest_timer_s: float) -> tuple[Trip | None, float]:
        """Return the trip, and the time of the step."""
        stages = [each for each in self.settings.elements if each.name == self.demand.name]
        alone = tuple(replace(each, delay_s=min(each.delay_s, longest_timer_s)) for each in stages)
        injection, nominal_hz = (
            Injection(Protection((replace(self.settings, elements=alone),))),
            self.settings.nominal_hz,
        )
        early_trip = injection.first_trip(State(EVENT_S + _SLOWEST_ONSET_CYCLES / nominal_hz, nominal_hz))
        onset_s = injection.time_s
        return early_trip or injection.first_trip(self.state._replace(duration_s=duration_s)), onset_s


@dataclass(frozen=True)
class PermissiveTest:
    """A healthy grid goes dead, which must restart the wait, and comes back at `state`."""

    settings: RelaySettings
    name: str
    state: State
    wait_s: float
    must_permit: bool

    def run(self) -> Outcome:
        injection, nominal_hz = Injection(Protection((replace(self.settings, elements=()),))), self.settings.nominal_hz
        injection.permits_after(State(EVENT_S, nominal_hz))
        is_early = injection.permits_after(State(EVENT_S, nominal_hz, voltage_pu=0.0))
        is_early |= injection.permits_after(self.state._replace(duration_s=self.wait_s))
        further_s = _PERMISSIVE_LATE_S if self.must_permit else _OVERTIME_S
        permits = injection.permits_after(self.state._replace(duration_s=further_s))
        in_time = f"permits in {self.wait_s:g} to {self.wait_s + further_s:g} s"
        expected = in_time if self.must_permit else "does not permit"
        found = f"permits before {self.wait_s:g} s" if is_early else in_time if permits else "does not permit"
        return None, Check(self.settings.code, expected, found, found == expected)


ElementTest = SettingTest | StageTest | PermissiveTest


def element_tests(settings: RelaySettings) -> list[ElementTest]:
    """Return every test of these settings, stage by stage."""
    tests: list[ElementTest] = []
    for demand in demands_of(settings):
        tests.append(_range_test(settings, demand.name, demand.set_values, demand.ranges))
        tests += _stage_tests(settings, demand)
    for device in forbidden_devices(settings.code):
        stages = [each.name for each in settings.elements if each.device == device]
        found = f"{', '.join(stages)} on" if stages else "off"
        tests.append(SettingTest(settings, f"{device} set as the code allows", "off", found, not stages))
    tests.append(_range_test(settings, "reconnect", vars(settings.reconnection), reconnection_ranges(settings)))
    return [*tests, *_permissive_tests(settings)]


def _target(element: str, phase: str | None) -> str:
    return f"{element} in {phase}" if phase else element


def _range_test(settings: RelaySettings, name: str, values: dict[str, float], ranges: Ranges) -> SettingTest:
    """Where some values are outside their ranges, only those are named."""
    outside = [k for k, value in values.items() if not ranges[k][0] - _ROUNDING <= value <= ranges[k][1] + _ROUNDING]
    named = {key: ranges[key] for key in outside or ranges}
    expected = ", ".join(f"{key} {low:g}" + f" to {high:g}" * (high > low) for key, (low, high) in named.items())
    found = ", ".join(f"{key} {values[key]:g}" for key in named) if values else "off"
    return SettingTest(settings, f"{name} set as the code allows", expected, found, bool(values) and not outside)


def _stage_tests(settings: RelaySettings, demand: Demand) -> Iterator[StageTest]:
    unit, outwards = demand.function.unit, 1 if demand.function.trips_above else -1
    levels = {
        "just inside": demand.pickup - outwards * _JUST[unit],
        "just beyond": demand.pickup + outwards * _JUST[unit],
        "far beyond": 0.0 if unit == "pu" and outwards < 0 else demand.pickup + outwards * _FAR[unit],
    }
    for words, level in levels.items():
        must_trip = words != "just inside"
        # IEEE 1547 lets an undervoltage stage be set to zero, and nothing lies beyond that.
        if must_trip and levels["just beyond"] < 0:
            continue
        voltage_pu = _LEAST_VOLTAGE_PU[standard_of(settings)] if words == "far beyond" else 1.0
        for where, state in _states_at(level, unit, settings, voltage_pu).items():
            yield StageTest(settings, f"{demand.name} {words} its pickup, at {where}", demand, state, must_trip)


def _states_at(level: float, unit: str, settings: RelaySettings, voltage_pu: float) -> dict[str, State]:
    """Return each way to bring a quantity to `level`, by its words. `voltage_pu` goes with a frequency or a ramp."""
    nominal_hz, beside = settings.nominal_hz, "" if voltage_pu == 1 else f" and {voltage_pu:g} pu"
    if unit == "pu":
        places = (ALL_PHASES, *_PLACES[settings.voltages])
        return {f"{level:g} pu in {place}": State(0, nominal_hz, level, place) for place in places}
    if unit == "Hz":
        return {f"{level:g} Hz{beside}": State(0, level, voltage_pu)}
    return {f"{rate:+g} Hz/s{beside}": State(0, nominal_hz, voltage_pu, rate_hz_s=rate) for rate in (level, -level)}


def _permissive_tests(settings: RelaySettings) -> Iterator[PermissiveTest]:
    due = due_reconnection(settings)
    middle_pu, middle_hz = (due.lowest_pu + due.highest_pu) / 2, (due.lowest_hz + due.highest_hz) / 2
    yield PermissiveTest(settings, "reconnect after its wait", State(0, middle_hz, middle_pu), due.delay_s, True)
    hurried = replace(settings, reconnection=replace(settings.reconnection, delay_s=_SHORT_TIMER_S))
    limits = (
        (due.lowest_pu, "pu", -1),
        (due.highest_pu, "pu", 1),
        (due.lowest_hz, "Hz", -1),
        (due.highest_hz, "Hz", 1),
    )
    for limit, unit, outwards in limits:
        for words, side in (("inside", -1), ("beyond", 1)):
            for where, state in _states_at(limit + side * outwards * _JUST[unit], unit, settings, 1.0).items():
                name = f"reconnect just {words} its limit, at {where}"
                yield PermissiveTest(hurried, name, state, _SHORT_TIMER_S, must_permit=side < 0)
