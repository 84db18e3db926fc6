"""The trained `recommended` that comes with the package, and the complete relay around it."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..package_data import PACKAGE_ROOT, RECOMMENDED, RELAY
from ..relay.detectors.scored import Scored, Stage
from ..relay.json_types import from_plain
from ..relay.model_file import Model, load_model
from ..relay.protection.protection import Protection
from ..relay.protection.settings import RelaySettings
from .protection.loading import with_default_codes

SHIPPED_FOLDER = Path("data", "shipped")
MODEL_FILE, _CARD = f"{RECOMMENDED}.json", "MODEL_CARD.md"
#: The thresholds that the shipped network has inside the default codes, and that relay's card.
RELAY_FILE, RELAY_CARD = "relay_thresholds.json", "RELAY_CARD.md"


def shipped_path() -> Path:
    return PACKAGE_ROOT / SHIPPED_FOLDER / MODEL_FILE


def shipped_model() -> Model | None:
    """Load the trained `recommended` that comes with the package.

    Returns
    -------
    Model or None
        The detector with its provenance, or None if this installation lacks the file.
    """
    path = shipped_path()
    if not path.is_file():
        return None
    model = load_model(path)
    return replace(model, provenance=model.provenance | {"shipped": True})


def shipped_relay(settings: Sequence[RelaySettings] = ()) -> Model | None:
    """Return the shipped network inside these settings, or else the default codes.

    Its thresholds for the whole relay hold for the default codes only. Inside other settings it has its own.
    """
    if (model := shipped_model()) is None:
        return None
    settings, path = tuple(settings) or with_default_codes(), shipped_path().with_name(RELAY_FILE)
    detector, provenance = model.detector, holding(model)
    if set(settings) <= set(with_default_codes()) and path.is_file() and isinstance(detector, Scored):
        stored = json.loads(path.read_bytes())
        detector = replace(detector, stages=from_plain(tuple[Stage, ...], stored.pop("stages"), "stages"))
        # The shipped card is that of the relay with both codes.
        provenance |= stored | {"is_unchanged": True} | ({"shipped": True} if len(settings) > 1 else {})
    return Model(RELAY, Protection(settings, detector), provenance)


def holding(held: Model) -> dict[str, Any]:
    """Return the provenance of a relay that holds this detector: its name, and what its card says of its training."""
    facts = {
        key: held.provenance[key] for key in ("data_hash", "trained_on", "stress_events") if key in held.provenance
    }
    return {"holds": held.name, "held": facts}


def is_shipped(model: Model) -> bool:
    return bool(model.provenance.get("shipped"))


def shipped_card(of_relay: bool = False) -> str:
    return (PACKAGE_ROOT / SHIPPED_FOLDER / (RELAY_CARD if of_relay else _CARD)).read_text(encoding="utf-8")
