"""A relay's settings as the rows of a setting sheet."""

from ...relay.protection.settings import Element, RelaySettings

HEADS = ["element", "function", "pickup", "delay, s", "clears in, s", "runs"]
_RUNS = {
    "mandatory": "as the code demands",
    "optional": "always",
    "backup": "beside the detector",
    "fallback": "while the detector cannot",
}
_VOLTAGES = {"to_ground": "to ground", "between_phases": "between phases", "both": "to ground and between phases"}


def element_rows(settings: RelaySettings, has_detector: bool) -> list[list[str]]:
    running = [each for each in settings.elements if each.runs(has_detector)]
    return [_row(element) for element in sorted(running, key=lambda each: list(_RUNS).index(each.role))]


def _row(element: Element) -> list[str]:
    function = element.function
    pickup = f"{element.pickup:g} {function.unit}".removesuffix(" ratio")
    if element.min_voltage_pu:
        pickup += f", above {element.min_voltage_pu:g} pu"
    if element.max_unbalance_pu is not None:
        pickup += f", under {element.max_unbalance_pu:g} pu of negative sequence"
    clearing = "-" if element.clearing_s is None else f"{element.clearing_s:g}"
    return [element.name, function.meaning, pickup, f"{round(element.delay_s, 3):g}", clearing, _RUNS[element.role]]


def other_settings(settings: RelaySettings) -> str:
    limits = settings.reconnection
    blind = "only raises an alarm" if settings.blind_trip_s is None else f"trips after {settings.blind_trip_s:g} s"
    polarity = "may import" if settings.plant_can_import else "cannot import, so CTs that say it does are reversed"
    return (
        f"The voltages {_VOLTAGES[settings.voltages]} count. The breaker takes {settings.breaker_s:g} s, and 81R "
        f"measures across {settings.rocof_window_s:g} s. When the relay is blind it {blind}. The plant {polarity}. "
        f"It may reconnect after {limits.delay_s:g} s within {limits.lowest_pu:g} to {limits.highest_pu:g} pu "
        f"and {limits.lowest_hz:g} to {limits.highest_hz:g} Hz."
    )
