"""In words, what a model has kept of the shipped one."""

from typing import Any

_WEIGHTS = {
    "fine-tuned": "It started from the shipped model's weights, and was fine-tuned.",
    "kept": "It has the shipped model's weights, since fine-tuning them did worse on the validation split.",
}
_TOO_FEW = "The validation split's {count} other events are too few to show {target} security, so "
_THRESHOLDS = {
    "kept": _TOO_FEW + "it keeps the shipped thresholds.",
    "raised": _TOO_FEW + "no threshold is under the shipped one. Some are higher, since too many of them tripped.",
    "set anew": (
        "Its thresholds were set anew for {target} security on the validation split's {count} other events, "
        "and can be lower than the shipped ones."
    ),
}


def describe_fine_tuning(provenance: dict[str, Any]) -> str:
    notes, target = provenance["fine_tuning"], f"{100 * provenance['security_target']:g}%"
    thresholds = _THRESHOLDS[notes["thresholds"]].format(count=notes["other_events"], target=target)
    return f"{_WEIGHTS[notes['weights']]} {thresholds}"
