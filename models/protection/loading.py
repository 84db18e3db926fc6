"""Read a relay's settings, work out the delays, and hold each setting against its grid code's range."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ...features.frames import FRAMES_PER_CYCLE
from ...package_data import PACKAGE_ROOT
from ...records.errors import InputError, suggest
from ...relay.detectors.detector import require
from ...relay.protection.settings import FUNCTIONS, Element, Reconnection, RelaySettings, device_of
from ...simulator.schema import read_yaml, validate
from .settings_file import FORMAT_VERSION, CodeKeys, SettingsKeys, overridden

GRID_CODES = ("ieee1547-i", "ieee1547-ii", "ieee1547-iii", "g99-hv", "g99-lv")
DEFAULT_CODES = ("ieee1547-iii", "g99-hv")
#: The longest from a step to the first reading that shows all of it, in the voltage and in the frequency.
MEASURING_CYCLES = 3
_FOLDER = PACKAGE_ROOT / "relay" / "protection" / "grid_codes"
_ROLE_OF_SECTION = {"elements": "optional", "backup": "backup", "fallback": "fallback"}
_NEEDS_VOLTAGE = ("81U", "81O", "81R", "78")
#: A phase jump reads as another frequency for so long.
_JUMP_CYCLES = 2.5
#: What a pickup in each unit can be. A frequency's limits are shares of the nominal one.
_PLAUSIBLE = {"pu": (0, 3), "Hz": (0.5, 1.5), "Hz/s": (0, 100), "degrees": (0, 180), "ratio": (0, 10)}
_ROUNDING = 1e-9

_logger = logging.getLogger(__name__)
Keys = dict[str, Any]


def load_settings(source: str | Path) -> RelaySettings:
    """Read a relay's settings. One that is outside its grid code's range is kept, and logged as a warning.

    Parameters
    ----------
    source : str or Path
        A settings file, or a grid code: "ieee1547-i", "ieee1547-ii", "ieee1547-iii", "g99-hv" or "g99-lv".

    Returns
    -------
    RelaySettings
        Plain data, for `islanding.relay.Protection`.

    References
    ----------
    IEEE 1547-2018, 6.4.1 and 6.5.1; Great Britain's G99, table 10.1.

    Examples
    --------
    >>> from islanding.models import load_settings
    >>> [(stage.pickup, stage.delay_s) for stage in load_settings("g99-hv").elements if stage.name == "81R"]
    [(1.0, 0.5)]
    """
    settings, warnings = read_settings(source)
    for warning in warnings:
        _logger.warning("Warning: %s: %s", source, warning)
    return settings


def read_settings(source: str | Path) -> tuple[RelaySettings, list[str]]:
    """Return the settings and the warnings about them."""
    if isinstance(source, str) and source.lower() in GRID_CODES:
        code, changes = source.lower(), {}
    else:
        changes = _file_keys(Path(source))
        code = changes["code"].lower()
    try:
        require(code in GRID_CODES, f"code: there is no grid code '{code}'. Give one of {', '.join(GRID_CODES)}.")
        _check_removed(changes, _code_keys(code))
        return _resolve(code, overridden(_code_keys(code), changes))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def with_default_codes(chosen: Iterable[RelaySettings] = ()) -> tuple[RelaySettings, ...]:
    """Return settings for both frequencies: the chosen ones, and the default code's where none is chosen."""
    return tuple({each.nominal_hz: each for each in (*map(load_settings, DEFAULT_CODES), *chosen)}.values())


def allowed_ranges(code: str) -> dict[str, dict[str, tuple[float, float]]]:
    """Return the range of each setting of the code's mandatory stages, and of `reconnect`."""
    return _code_keys(code)["allowed"]


def forbidden_devices(code: str) -> tuple[str, ...]:
    """Return the device numbers that the code does not allow."""
    return tuple(_code_keys(code).get("forbidden", ()))


def _file_keys(path: Path) -> Keys:
    if not path.is_file():
        raise InputError(f"{path}: is neither a settings file nor a grid code. The codes are {', '.join(GRID_CODES)}.")
    content = read_yaml(path)
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path}: has format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade it.")
    keys = validate(SettingsKeys, content, path).model_dump(exclude_unset=True)
    may_be_off = (*_ROLE_OF_SECTION, "blind_trip_s")
    # An empty key is most often a slip, and taking it for `off` would remove protection without a word.
    for key in _empty_keys(content):
        hint = ", 'off'" if key.partition(".")[0] in may_be_off and key.count(".") < 2 else ""
        raise InputError(f"{path}: {key} has no value. Give it one{hint} or remove it.")
    return keys


def _empty_keys(content: Keys, place: str = "") -> Iterator[str]:
    for key, value in content.items():
        if value is None:
            yield f"{place}{key}"
        elif isinstance(value, dict):
            yield from _empty_keys(value, f"{place}{key}.")


@cache
def _code_keys(code: str) -> Keys:
    path = _FOLDER / f"{code}.yaml"
    keys = validate(CodeKeys, read_yaml(path), path).model_dump(exclude_unset=True)
    return overridden(_code_keys(keys["code"]), keys) if "code" in keys else keys


def _check_removed(changes: Keys, base: Keys) -> None:
    """A misspelt name would leave running the stage that the user meant to remove."""
    for section in _ROLE_OF_SECTION:
        for name, stage in (changes.get(section) or {}).items():
            known = base.get(section, {})
            if stage is None and name not in known and name not in FUNCTIONS:
                raise InputError(f"{section}.{name} is off, but the code has no such stage. {suggest(name, known)}")
            if stage is None and name not in known and (stages := [n for n in known if device_of(n) == name]):
                raise InputError(f"{section}.{name} is off, but its stages are {', '.join(stages)}. Name each one.")


def _resolve(code: str, keys: Keys) -> tuple[RelaySettings, list[str]]:
    elements, warnings = [], []
    for section, role in _ROLE_OF_SECTION.items():
        for name, stage in (keys.get(section) or {}).items():
            if stage is None:
                continue
            try:
                require(name not in [each.name for each in elements], "is in another section too. Change it there.")
                element = _element(name, stage, role, keys)
            except InputError as error:
                raise InputError(f"{section}.{name}: {error}") from None
            if section == "elements" and name in keys["allowed"]:
                breaches = list(_breaches(name, _as_the_code_counts(element, keys), keys["allowed"][name], code))
                warnings += [f"{breach} Its trips count as ours, not the code's." for breach in breaches]
                element = element if breaches else replace(element, role="mandatory")
            warnings += _other_warnings(element, keys, code)
            elements.append(element)
    running = {element.name for element in elements if element.runs(has_detector=False)} | {"reconnect"}
    warnings += [f"{name} is off, and {code} demands it." for name in keys["allowed"] if name not in running]
    warnings += _breaches("reconnect", keys["reconnect"], keys["allowed"]["reconnect"], code)
    try:
        reconnection = Reconnection(**keys["reconnect"])
    except InputError as error:
        raise InputError(f"reconnect: {error}") from None
    as_given = ("breaker_s", "voltages", "rocof_window_s", "blind_trip_s", "plant_can_import")
    settings = RelaySettings(
        code, float(keys["nominal_hz"]), tuple(elements), reconnection, **{name: keys[name] for name in as_given}
    )
    return settings, warnings


def _element(name: str, stage: Keys, role: str, keys: Keys) -> Element:
    device, nominal_hz = device_of(name), keys["nominal_hz"]
    unit = FUNCTIONS[device].unit
    require("pickup" in stage, f"is new to this code, so it needs a pickup, in {unit}.")
    require("delay_s" in stage or "clearing_s" in stage, "is new to this code, so it needs delay_s or clearing_s.")
    low, high = (limit * (nominal_hz if unit == "Hz" else 1) for limit in _PLAUSIBLE[unit])
    pickup = stage["pickup"]
    require(
        low <= pickup <= high, f"a pickup of {pickup:g} cannot be meant. Give it in {unit}, from {low:g} to {high:g}."
    )
    if normal := {"27": 1, "27P": 1, "59": 1, "81U": nominal_hz, "81O": nominal_hz}.get(device):
        side = "above" if FUNCTIONS[device].trips_above else "under"
        is_on_its_side = pickup > normal if side == "above" else pickup < normal
        require(
            is_on_its_side, f"a pickup of {pickup:g} would trip on a healthy grid. Set it {side} {normal:g} {unit}."
        )
    clearing_s = stage.get("clearing_s")
    require(device != "47S" or clearing_s is None, "first watches its step, so it has no clearing time. Give delay_s.")
    return Element(
        name=name,
        pickup=pickup,
        delay_s=stage["delay_s"] if clearing_s is None else _delay_s(clearing_s, keys),
        role=role,
        clearing_s=clearing_s,
        min_voltage_pu=stage.get("min_voltage_pu", keys["frequency_min_voltage_pu"] * (device in _NEEDS_VOLTAGE)),
        max_unbalance_pu=stage.get("max_unbalance_pu"),
    )


def _overhead_s(keys: Keys) -> float:
    return keys["breaker_s"] + MEASURING_CYCLES / keys["nominal_hz"]


def _delay_s(clearing_s: float, keys: Keys) -> float:
    """Return the most whole half cycles that fit in the clearing time, beside the measurement and the breaker."""
    readings_per_s = FRAMES_PER_CYCLE * keys["nominal_hz"]
    readings = math.floor((clearing_s - _overhead_s(keys)) * readings_per_s + _ROUNDING)
    require(
        readings >= 0,
        f"cannot clear in {clearing_s:g} s, since the measurement and the breaker take {_overhead_s(keys):.3f} s. "
        "Lengthen clearing_s, or shorten breaker_s.",
    )
    return round(readings / readings_per_s, 5)


def _as_the_code_counts(element: Element, keys: Keys) -> Keys:
    clearing_s = round(element.delay_s + _overhead_s(keys), 5) if element.clearing_s is None else element.clearing_s
    return {"pickup": element.pickup, "delay_s": element.delay_s, "clearing_s": clearing_s}


def _breaches(name: str, values: Keys, ranges: Keys, code: str) -> Iterator[str]:
    for key, (low, high) in ranges.items():
        if not low - _ROUNDING <= values[key] <= high + _ROUNDING:
            allowed = f"only {low:g}" if low == high else f"{low:g} to {high:g}"
            yield f"{name} has {key} {values[key]:g}, and {code} allows {allowed}."


def _other_warnings(element: Element, keys: Keys, code: str) -> Iterator[str]:
    if element.device in keys.get("forbidden", ()):
        yield f"{element.name} is on, and {code} does not allow {element.function.meaning}."
    if element.device in ("81U", "81O") and element.delay_s * keys["nominal_hz"] < _JUMP_CYCLES - 0.01:
        yield f"{element.name} waits only {element.delay_s:.3f} s, so a phase jump can trip it."
    is_held_back = element.max_unbalance_pu is not None or element.min_voltage_pu > keys["frequency_min_voltage_pu"]
    if element.name in keys["allowed"] and (is_held_back or (element.device == "27" and element.min_voltage_pu)):
        yield f"{element.name} can be blocked, and {code} demands its trip."
