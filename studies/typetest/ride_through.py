"""Play a requirement in one way, and judge the detectors and the complete relays on it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, get_args

import numpy as np

from ...features.extractor import extract
from ...models.protection.loading import DEFAULT_CODES
from ...records.record import Record
from ...relay.model_file import Model
from ...relay.protection.comparison import Comparison
from ...relay.protection.protection import Observed, Protection
from ...relay.protection.settings import Element, RelaySettings
from ...relay.protection.trips import Trip
from ...simulator.feeder.feeder import Feeder
from ...simulator.feeder.files import load_feeder, shipped_feeders
from ...simulator.grid import BALANCED, FrequencyRamp, VoltageChange
from .injection import Injection, State
from .requirements import REQUIREMENTS_OF_CODE, Requirement
from .verdicts import Verdict, first_trip_of
from .waves import injected_record, phase_factors, simulated_record, with_inverter, with_zero_sequence_of_a_step

Way = Literal["injected", "machine", "inverter"]
#: More than any measurement takes to start.
_START_S = 0.5
_ROUNDING = 1e-9


@dataclass(frozen=True)
class TypeTest:
    """`codes` are the grid codes that have this requirement."""

    requirement: Requirement
    way: Way
    codes: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.requirement.name}, {self.way}"

    @property
    def file_stem(self) -> str:
        """Letters, digits and underscores only, which any test set's software takes."""
        name = self.name.replace(" +", " plus ").replace(" -", " minus ").replace(".", "p")
        return re.sub(r"[^a-z0-9]+", "_", f"{self.requirement.standard.name} {name}".lower())

    def applies_to(self, model: Model) -> bool:
        """A complete relay answers to its own codes, and a detector alone to the default ones."""
        detector = model.detector
        codes = [each.code for each in detector.settings] if isinstance(detector, Protection) else DEFAULT_CODES
        return any(code in self.codes for code in codes)

    def play(self) -> tuple[Record, bool]:
        """Return the waves, and whether a rotor slipped a pole in them."""
        feeder = _shipped_feeder(self.requirement.standard.feeder)
        if self.way == "injected":
            return injected_record(self.requirement, feeder.nameplate), False
        feeder = with_inverter(feeder) if self.way == "inverter" else feeder
        record, pole_slip = simulated_record(self.requirement, feeder)
        return with_zero_sequence_of_a_step(record, self.requirement), pole_slip

    def run(self, models: Sequence[Model]) -> tuple[Record, list[list[Verdict]]]:
        """Return the waves and each model's one verdict. The waves are made and measured once for all."""
        record, pole_slip = self.play()
        comparison, by_model = Comparison(extract(record)), []
        for model in models:
            detector, trip = model.detector, first_trip_of(model.detector, comparison)
            if self.way == "injected" and isinstance(detector, Protection):
                observed = comparison.observed_by(detector)
                trip = trip or _trip_in_full_time(self.requirement, detector, observed)
                if trip and trip.required:
                    trip = replace(trip, required=_demands(self.requirement, observed.settings, trip.element))
            standard = self.requirement.standard.name
            by_model.append([Verdict.of(standard, self.name, model.name, trip, pole_slip=pole_slip)])
        return record, by_model


def ride_through_tests() -> tuple[TypeTest, ...]:
    """Return every code's tests, the default codes' first. One that several codes share comes once."""
    codes_of: dict[Requirement, tuple[str, ...]] = {}
    for code in dict.fromkeys([*DEFAULT_CODES, *REQUIREMENTS_OF_CODE]):
        for requirement in REQUIREMENTS_OF_CODE[code]:
            codes_of[requirement] = (*codes_of.get(requirement, ()), code)
    return tuple(
        TypeTest(requirement, way, codes)
        for requirement, codes in codes_of.items()
        for way in get_args(Way)
        if way == "injected" or requirement.is_simulated
    )


@cache
def _shipped_feeder(name: str) -> Feeder:
    """Never a project's file of that name: a type test is the same for everyone."""
    return load_feeder(shipped_feeders()[name])


def _trip_in_full_time(requirement: Requirement, relay: Protection, observed: Observed) -> Trip | None:
    """Return the trip, if any, that a steady wave gives when it goes on for longer than its record.

    Only a timer that is running by then can still run out, or a detector that looks back further than the record.
    """
    if requirement.lasts_s <= requirement.duration_s:
        return None
    is_picked_up = observed.seen.picked_up[-1] > 0
    running = [
        replace(element, role="optional") if element.role == "backup" else element
        for element, is_running in zip(observed.settings.elements, is_picked_up, strict=True)
        if is_running and (relay.detector or element.role != "backup")
    ]
    settings = replace(observed.settings, elements=tuple(running))
    longest_s = max([relay.memory_s, *(element.delay_s for element in running)]) + _START_S
    state = State(min(requirement.lasts_s, longest_s), requirement.start_hz, requirement.start_pu)
    if relay.memory_s + _START_S > requirement.duration_s:
        return Injection(Protection((settings,), relay.detector)).first_trip(state)
    return _trip_of_elements(settings, state) if running else None


@cache
def _trip_of_elements(settings: RelaySettings, state: State) -> Trip | None:
    return Injection(Protection((settings,))).first_trip(state)


def _demands(requirement: Requirement, settings: RelaySettings, element_name: str) -> bool:
    """Whether the exact wave is beyond a mandatory element's pickup for its delay. If not, it was mismeasured."""
    [element] = [each for each in settings.elements if each.name == element_name]
    change, unit = requirement.change, element.function.unit
    if _is_beyond(element, {"pu": requirement.start_pu, "Hz": requirement.start_hz}.get(unit, 0.0)):
        return True
    if change is None:
        return False
    lasts_s = change.until_s - change.at_s
    if isinstance(change, FrequencyRamp) and unit == "Hz":
        return _is_beyond(element, requirement.start_hz + change.rate_hz_s * lasts_s)
    if isinstance(change, FrequencyRamp):
        return unit == "Hz/s" and lasts_s >= element.delay_s and _is_beyond(element, abs(change.rate_hz_s))
    voltages_pu = requirement.start_pu * _counted_voltages_pu(change, settings.voltages)
    return unit == "pu" and lasts_s >= element.delay_s and any(_is_beyond(element, each) for each in voltages_pu)


def _is_beyond(element: Element, value: float) -> bool:
    return (value - element.pickup if element.function.trips_above else element.pickup - value) > _ROUNDING


def _counted_voltages_pu(change: VoltageChange, voltages: str) -> np.ndarray:
    phasors_pu = BALANCED * phase_factors(change)
    to_ground, between = np.abs(phasors_pu), np.abs(phasors_pu - np.roll(phasors_pu, 1)) / math.sqrt(3)
    return {"to_ground": to_ground, "between_phases": between, "both": np.append(to_ground, between)}[voltages]
