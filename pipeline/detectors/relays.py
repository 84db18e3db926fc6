"""Put a detector inside a protection."""

from collections.abc import Sequence
from dataclasses import replace

from ...models.shipped import holding, is_shipped, shipped_relay
from ...relay.detectors.nearest_pattern import NearestPattern
from ...relay.detectors.network import Network
from ...relay.model_file import Model
from ...relay.protection.protection import Protection
from ...relay.protection.settings import RelaySettings


def relay_around(name: str, held: Model | None, settings: Sequence[RelaySettings]) -> Model:
    """Return the relay that holds this detector, or none. It has the detector's thresholds, or the shipped relay's."""
    if held is None:
        return Model(name, Protection(tuple(settings)))
    if _is_the_shipped_network(held) and (shipped := shipped_relay(settings)):
        return replace(shipped, name=name)
    return with_settings(held, settings, name)


def with_settings(model: Model, settings: Sequence[RelaySettings], name: str | None = None) -> Model:
    """Return the detector inside these settings, with its thresholds as they are. A relay gives up its own settings."""
    name, detector = name or model.name, model.detector
    if not isinstance(detector, Protection):
        return Model(name, Protection(tuple(settings), detector), holding(model))
    provenance = {key: value for key, value in model.provenance.items() if key in ("holds", "held")}
    return Model(name, Protection(tuple(settings), detector.detector), provenance)


def has_thresholds_to_set(held: Model) -> bool:
    """Whether the project's validation split has set the detector's thresholds, and so can set them for a relay."""
    provenance = held.provenance
    keeps_shipped_thresholds = provenance.get("fine_tuning", {}).get("thresholds") in ("kept", "raised")
    is_tunable = isinstance(held.detector, Network | NearestPattern) and "security_target" in provenance
    return is_tunable and not (_is_the_shipped_network(held) or keeps_shipped_thresholds)


def _is_the_shipped_network(model: Model) -> bool:
    """The package's own file, or a project's unchanged copy of it."""
    return is_shipped(model) or bool(model.provenance.get("is_unchanged"))
