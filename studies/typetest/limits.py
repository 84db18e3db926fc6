"""What a grid code expects of a relay: each set value where the code allows it, and else the nearest that it does."""

from dataclasses import dataclass, replace
from functools import cache

from ...models.protection.loading import GRID_CODES, MEASURING_CYCLES, allowed_ranges, load_settings
from ...records.errors import InputError
from ...relay.protection.settings import FUNCTIONS, Element, Function, Reconnection, RelaySettings, device_of
from .requirements import STANDARD_OF_CODE, Standard

Ranges = dict[str, tuple[float, float]]
#: The breaker may open so long before a clearing time. It is the shortest such time that IEEE 1547 has.
_EARLY_S = 0.16
#: G99's relay may trip so long after its delay. ROCOF has more, since it is measured across a window.
_LATE_S, _LATE_ROCOF_S = 0.1, 0.5


@dataclass(frozen=True)
class Demand:
    """A mandatory stage. Beyond `pickup` it must act within `window_s`, counted from the disturbance's start.

    The window is that of the breaker's opening if `counts_breaker`, and else that of the relay's trip. `set_values`
    are the relay's own, by the keys of `ranges`, and are empty if the stage is off.
    """

    name: str
    pickup: float
    window_s: tuple[float, float]
    counts_breaker: bool
    ranges: Ranges
    set_values: dict[str, float]

    @property
    def function(self) -> Function:
        return FUNCTIONS[device_of(self.name)]


def standard_of(settings: RelaySettings) -> Standard:
    """Raise `InputError` for settings that were built, or edited, to have no known code."""
    standard = STANDARD_OF_CODE.get(settings.code)
    if standard is None or standard.nominal_hz != settings.nominal_hz:
        raise InputError(
            f"There are no type tests for a grid code '{settings.code}' at {settings.nominal_hz:g} Hz. "
            f"Start the relay's settings from one of {', '.join(GRID_CODES)}."
        )
    return standard


def demands_of(settings: RelaySettings) -> list[Demand]:
    """A stage that is off, or that runs only with or without a detector, is held to the code's default."""
    allowed = allowed_ranges(settings.code)
    running = {each.name: each for each in settings.elements if each.runs(has_detector=False)}
    defaults = load_settings(settings.code)
    demands = []
    for default in (each for each in defaults.elements if each.name in allowed):
        name, ranges = default.name, allowed[default.name]
        set_values = _values(running[name], settings, ranges) if name in running else {}
        due = _nearest_allowed(set_values or _values(default, defaults, ranges), ranges)
        if counts_breaker := "clearing_s" in due:
            window_s = (due["clearing_s"] - _EARLY_S, due["clearing_s"])
        else:
            window_s = (due["delay_s"], due["delay_s"] + (_LATE_ROCOF_S if default.device == "81R" else _LATE_S))
        demands.append(Demand(name, due["pickup"], window_s, counts_breaker, ranges, set_values))
    return demands


def reconnection_ranges(settings: RelaySettings) -> Ranges:
    return allowed_ranges(settings.code)["reconnect"]


def due_reconnection(settings: RelaySettings) -> Reconnection:
    return Reconnection(**_nearest_allowed(vars(settings.reconnection), reconnection_ranges(settings)))


@cache
def at_their_widest(settings: RelaySettings) -> RelaySettings:
    """Return the settings with each mandatory stage as far out, and as slow, as the code allows."""
    allowed = allowed_ranges(settings.code)

    def widened(element: Element) -> Element:
        ranges = allowed[element.name]
        pickup = max(ranges["pickup"]) if element.function.trips_above else min(ranges["pickup"])
        if "delay_s" in ranges:
            return replace(element, pickup=pickup, delay_s=max(ranges["delay_s"]), clearing_s=None)
        clearing_s = max(ranges["clearing_s"])
        delay_s = max(clearing_s - _overhead_s(settings), 0)
        return replace(element, pickup=pickup, delay_s=delay_s, clearing_s=clearing_s)

    return replace(settings, elements=tuple(widened(e) if e.name in allowed else e for e in settings.elements))


def _overhead_s(settings: RelaySettings) -> float:
    return settings.breaker_s + MEASURING_CYCLES / settings.nominal_hz


def _values(element: Element, settings: RelaySettings, ranges: Ranges) -> dict[str, float]:
    clearing_s = element.clearing_s or round(element.delay_s + _overhead_s(settings), 5)
    values = {"pickup": element.pickup, "delay_s": element.delay_s, "clearing_s": clearing_s}
    return {key: values[key] for key in ranges}


def _nearest_allowed(values: dict[str, float], ranges: Ranges) -> dict[str, float]:
    return {key: min(max(values[key], low), high) for key, (low, high) in ranges.items()}
