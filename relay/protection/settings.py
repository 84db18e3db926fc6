"""A relay's settings as plain data. `islanding.models.load_settings` reads them from a file or a grid code."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ...records.errors import suggest
from ..detectors.detector import require

LONGEST_DELAY_S = 3600.0
#: 47S compares with the voltages of the first time ago, and picks up on a step that has lasted the second.
STEP_MEMORY_S, STEP_LASTING_S = 2.0, 1.5
LONGEST_STEP_DELAY_S = STEP_MEMORY_S - STEP_LASTING_S
LONGEST_ROCOF_WINDOW_S = 0.5
VOLTAGES = ("to_ground", "between_phases", "both")
#: When an element runs: always and as the code demands; always; beside a detector; in place of one that cannot run.
ROLES = ("mandatory", "optional", "backup", "fallback")


class Function(NamedTuple):
    """What a device number does. It picks up only beyond `tolerance`, so a wave right at a limit rides through."""

    meaning: str
    quantity: str
    unit: str
    trips_above: bool
    tolerance: float = 0.0


FUNCTIONS = {
    "27": Function("undervoltage", "lowest_voltage_pu", "pu", False, 0.002),
    "27P": Function("positive-sequence undervoltage", "positive_voltage_pu", "pu", False),
    "59": Function("overvoltage", "highest_voltage_pu", "pu", True, 0.002),
    "59N": Function("zero-sequence overvoltage", "zero_voltage_pu", "pu", True),
    "81U": Function("underfrequency", "frequency_hz", "Hz", False, 0.004),
    "81O": Function("overfrequency", "frequency_hz", "Hz", True, 0.004),
    "81R": Function("rate of change of frequency", "rocof_hz_s", "Hz/s", True, 0.002),
    "78": Function("vector shift", "vector_shift_deg", "degrees", True),
    "46": Function("negative- over positive-sequence current", "current_unbalance", "ratio", True),
    "46BC": Function("broken conductor", "weakest_current", "ratio", False),
    "47": Function("negative-sequence overvoltage", "negative_voltage_pu", "pu", True),
    "47S": Function("floating phase", "one_phase_step_pu", "pu", True),
}


def device_of(name: str) -> str:
    """Return the device number of an element's name, such as 27 of 27-2."""
    device = name.partition("-")[0]
    require(device in FUNCTIONS, f"'{device}' is no device number of this relay. {suggest(device, FUNCTIONS)}")
    require(
        re.fullmatch(r"[^-]+(-[A-Za-z0-9]{1,6})?", name) is not None,
        f"name a stage by its device number, a hyphen and up to six letters or digits, as in {device}-1.",
    )
    return device


@dataclass(frozen=True)
class Element:
    """One stage of a protection function, with a definite time.

    Attributes
    ----------
    name : str
        Its device number and, after a hyphen, its stage: `27-1`, `81R`.
    pickup : float
        In its function's unit: per unit, hertz, hertz a second, degrees or a ratio.
    delay_s : float
        How long it must stay picked up to trip.
    role : {"mandatory", "optional", "backup", "fallback"}
        The grid code demands a mandatory element's trips. A backup runs only beside a detector, and a fallback only
        while that detector cannot.
    clearing_s : float or None
        The time from the fault to the open breaker, if the delay was worked out from one.
    min_voltage_pu : float
        It is blocked while the positive-sequence voltage is under this.
    max_unbalance_pu : float or None
        It is blocked while the negative-sequence voltage is over this.
    """

    name: str
    pickup: float
    delay_s: float
    role: str = "optional"
    clearing_s: float | None = None
    min_voltage_pu: float = 0.0
    max_unbalance_pu: float | None = None

    def __post_init__(self) -> None:
        device = device_of(self.name)
        require(self.pickup >= 0, "pickup cannot be negative.")
        require(0 <= self.delay_s <= LONGEST_DELAY_S, f"delay_s must be from 0 to {LONGEST_DELAY_S:g} s.")
        require(
            device != "47S" or self.delay_s < LONGEST_STEP_DELAY_S,
            f"delay_s must be under {LONGEST_STEP_DELAY_S:g} s, since it first watches for {STEP_LASTING_S:g} s.",
        )
        require(self.role in ROLES, f"role must be one of {', '.join(ROLES)}.")

    @property
    def device(self) -> str:
        return self.name.partition("-")[0]

    @property
    def function(self) -> Function:
        return FUNCTIONS[self.device]

    def runs(self, has_detector: bool) -> bool:
        """A backup and a fallback run only in a relay that has a detector."""
        return has_detector or self.role in ("mandatory", "optional")


@dataclass(frozen=True)
class Reconnection:
    """The plant may reconnect once every counted voltage and the frequency have kept within these for `delay_s`."""

    lowest_pu: float
    highest_pu: float
    lowest_hz: float
    highest_hz: float
    delay_s: float

    def __post_init__(self) -> None:
        is_ordered = 0 < self.lowest_pu < self.highest_pu and 0 < self.lowest_hz < self.highest_hz
        require(is_ordered, "each range needs its lower limit first, above zero.")
        require(0 <= self.delay_s <= LONGEST_DELAY_S, f"delay_s must be from 0 to {LONGEST_DELAY_S:g} s.")


@dataclass(frozen=True)
class RelaySettings:
    """All that an engineer sets in a relay. `islanding.models.load_settings` returns one.

    Attributes
    ----------
    code : str
        The grid code that they start from.
    nominal_hz : float
        The grid's frequency.
    elements : tuple of Element
        Any one of them trips the relay.
    reconnection : Reconnection
        The limits and the wait of the permissive to reconnect.
    breaker_s : float
        The time from a trip until the breaker has interrupted.
    voltages : {"to_ground", "between_phases", "both"}
        Which voltages 27, 59 and the permissive watch.
    rocof_window_s : float
        The time across which 81R measures.
    blind_trip_s : float or None
        How long the relay may be blind before it trips. With None it only raises the alarm.
    plant_can_import : bool
        If not, a plant that seems to import has its CTs taken as reversed.
    """

    code: str
    nominal_hz: float
    elements: tuple[Element, ...]
    reconnection: Reconnection
    breaker_s: float
    voltages: str
    rocof_window_s: float
    blind_trip_s: float | None
    plant_can_import: bool

    def __post_init__(self) -> None:
        require(self.nominal_hz in (50, 60), "nominal_hz must be 50 or 60.")
        require(len({element.name for element in self.elements}) == len(self.elements), "two elements share a name.")
        require(self.voltages in VOLTAGES, f"voltages must be one of {', '.join(VOLTAGES)}.")
        require(
            0 < self.rocof_window_s <= LONGEST_ROCOF_WINDOW_S,
            f"rocof_window_s must be above 0, and at most {LONGEST_ROCOF_WINDOW_S:g} s.",
        )
        require(
            0 <= (self.blind_trip_s or 0) <= LONGEST_DELAY_S, f"blind_trip_s must be from 0 to {LONGEST_DELAY_S:g} s."
        )
