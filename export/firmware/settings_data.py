"""A complete relay's settings, and what its detector's target shows, as the constant data of relay/c/protection."""

import json
import math
from dataclasses import astuple

import numpy as np

from ...features.frames import NAMES, Frames
from ...records.errors import InputError
from ...relay.detectors.detector import Detector
from ...relay.protection.protection import Protection
from ...relay.protection.settings import Element, RelaySettings
from .c_source import Definitions, literal

#: ISL_MOST_ELEMENTS in isl_settings.h.
MOST_ELEMENTS = 32
#: In the C a limit of zero means none, so a real limit of zero becomes this.
_LEAST_UNBALANCE_PU = 1e-30


def _element(element: Element) -> str:
    unbalance_pu = element.max_unbalance_pu
    numbers = (
        element.pickup,
        element.delay_s,
        element.min_voltage_pu,
        0 if unbalance_pu is None else max(unbalance_pu, _LEAST_UNBALANCE_PU),
    )
    names = (json.dumps(element.name), f"ISL_{element.device}", f"ISL_{element.role.upper()}")
    return literal((*names, *map(float, numbers)))


def _settings(settings: RelaySettings) -> str:
    if len(settings.elements) > MOST_ELEMENTS:
        raise InputError(
            f"The settings for {settings.code} have {len(settings.elements)} elements, and the C relay has room for "
            f"{MOST_ELEMENTS}. Turn some off, or export a wheel."
        )
    fields = {
        "nominal_hz": float(settings.nominal_hz),
        "voltages": f"ISL_{settings.voltages.upper()}",
        "plant_can_import": str(bool(settings.plant_can_import)).lower(),
        "rocof_window_s": float(settings.rocof_window_s),
        "blind_trip_s": math.inf if settings.blind_trip_s is None else float(settings.blind_trip_s),
        "reconnection": [float(value) for value in astuple(settings.reconnection)],
        "element_count": len(settings.elements),
    }
    lines = [f".{name} = {literal(value)}," for name, value in fields.items()]
    if settings.elements:
        lines += [
            "/* name, device, role, pickup, delay_s, min_voltage_pu, max_unbalance_pu */",
            ".elements = {",
            *(f"    {_element(element)}," for element in settings.elements),
            "},",
        ]
    return "    {\n" + "".join(f"        {line}\n" for line in lines) + "    },\n"


def _evidence(data: Definitions, detector: Detector | None) -> tuple[str, str | int, int]:
    """Return the fields of isl_evidence. Neither the label nor the thresholds depend on the frames."""
    if detector is None:
        return '""', 0, 0
    second = Frames(np.arange(120) / 120, np.ones((120, len(NAMES))), 60.0)
    label, signal, thresholds = detector.evidence(second)
    if signal.ndim > 1 or not thresholds:
        return json.dumps(label), 0, 0
    return json.dumps(label), data.array("float", "thresholds", np.array(thresholds, float)), len(thresholds)


def protection_definitions(data: Definitions, relay: Protection) -> list[str]:
    """Return the definitions of isl_model_settings and isl_model_evidence."""
    data.include("isl_protection.h")
    return [
        f"const isl_settings isl_model_settings[] = {{\n{''.join(map(_settings, relay.settings))}}};",
        f"const isl_evidence isl_model_evidence = {literal(_evidence(data, relay.detector))};",
    ]
