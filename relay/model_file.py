"""The model file: one detector as JSON, with its format version, its features and its provenance."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..records.errors import InputError, suggest
from ..records.files import write_text
from ..records.text import read_text
from .detectors.classical import FrequencyRelay, RocofRelay, VectorShiftRelay, VoltageRelay
from .detectors.classifiers import Forest, KernelMachine
from .detectors.detector import Detector, Scheme
from .detectors.estimators import Perceptron, TreeSum
from .detectors.external import External
from .detectors.frequency_shape import Morphology, Oscillation, SvdLda
from .detectors.nearest_pattern import NearestPattern
from .detectors.nearest_window import NearestWindow
from .detectors.network import Network
from .json_types import from_plain, to_plain
from .protection.protection import Protection
from .protection.settings import RelaySettings

FORMAT = "islanding-model"
FORMAT_VERSION = 4
#: Names become file names, stage names and package versions.
NAME_PATTERN = r"[a-z][a-z0-9]*(_[a-z0-9]+)*"
DETECTOR_CLASSES: dict[str, type[Detector]] = {
    cls.kind: cls
    for cls in (
        FrequencyRelay,
        RocofRelay,
        VectorShiftRelay,
        VoltageRelay,
        Morphology,
        Oscillation,
        SvdLda,
        NearestWindow,
        Network,
        Forest,
        KernelMachine,
        NearestPattern,
        Scheme,
    )
}
#: Only training makes these, so params.yaml cannot name them.
_TRAINED_CLASSES: dict[str, type[Detector]] = {cls.kind: cls for cls in (TreeSum, Perceptron, External)}
_SINCE_FORMAT_3 = (NearestPattern, TreeSum, Perceptron, External)


@dataclass(frozen=True)
class Model:
    """A detector with its name and its origin, as a model file holds them.

    Attributes
    ----------
    name : str
        Lower-case words joined by underscores.
    detector : Detector
        The settings, or the trained weights.
    provenance : dict
        How it was made, in the types of JSON.
    """

    name: str
    detector: Detector
    provenance: dict[str, Any] = field(default_factory=dict)


def build_detector(kind: Any, settings: Any, key: str) -> Detector:
    """Return the detector of this kind, from settings in the types of JSON. Errors name the place, from `key` on."""
    if kind == Protection.kind:
        return _protection(settings, key)
    if isinstance(kind, str) and kind in _TRAINED_CLASSES:
        return from_plain(_TRAINED_CLASSES[kind], settings, key)
    if not isinstance(kind, str) or kind not in DETECTOR_CLASSES:
        raise InputError(f"{key}: '{kind}' is no kind of detector. {suggest(str(kind), DETECTOR_CLASSES)}")
    if kind != Scheme.kind:
        return from_plain(DETECTOR_CLASSES[kind], settings, key)
    members = settings.get("members") if isinstance(settings, dict) and len(settings) == 1 else None
    if not (isinstance(members, list) and members and all(_is_entry(m, kind, Protection.kind) for m in members)):
        raise InputError(f"{key} must have only 'members': a list of detectors, each with its kind and settings.")
    return Scheme(tuple(_from_entry(member, f"{key}.members[{n}]") for n, member in enumerate(members)))


def _protection(settings: Any, key: str) -> Protection:
    is_whole = isinstance(settings, dict) and settings.keys() == {"settings", "detector"}
    if not (is_whole and (settings["detector"] is None or _is_entry(settings["detector"], Protection.kind))):
        raise InputError(f"{key} must have only 'settings', and 'detector' with its kind and settings, or null.")
    detector = None if settings["detector"] is None else _from_entry(settings["detector"], f"{key}.detector")
    return Protection(from_plain(tuple[RelaySettings, ...], settings["settings"], f"{key}.settings"), detector)


def _is_entry(entry: Any, *refused_kinds: str) -> bool:
    return isinstance(entry, dict) and entry.get("kind") not in refused_kinds


def _from_entry(entry: dict[str, Any], key: str) -> Detector:
    return build_detector(entry.get("kind"), {name: value for name, value in entry.items() if name != "kind"}, key)


def _as_entry(detector: Detector) -> dict[str, Any]:
    return {"kind": detector.kind, **settings_of(detector)}


def settings_of(detector: Detector) -> dict[str, Any]:
    if isinstance(detector, Scheme):
        return {"members": [_as_entry(member) for member in detector.members]}
    if isinstance(detector, Protection):
        return {"settings": to_plain(detector.settings), "detector": detector.detector and _as_entry(detector.detector)}
    if isinstance(detector, NearestPattern):
        # A relay of format 3 refuses a key that it does not know, even as null.
        return {name: value for name, value in to_plain(detector).items() if value is not None}
    return to_plain(detector)


def _checksum(settings: Any) -> str:
    """A weight that has changed is still a number, so only a checksum can tell."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def _has_fields_of_format_4(detector: Detector) -> bool:
    if not isinstance(detector, NearestPattern):
        return False
    return any(each is not None for each in (detector.far_distance, detector.fault_restraint, detector.floors))


def _oldest_format(detector: Detector) -> int:
    """A file claims no newer format than it needs, so that older relays go on reading it."""
    if isinstance(detector, Protection) or any(map(_has_fields_of_format_4, detector.contents)):
        return 4
    return 3 if any(isinstance(each, _SINCE_FORMAT_3) for each in detector.contents) else 2


def model_to_json(model: Model) -> str:
    settings = settings_of(model.detector)
    content = {
        "format": FORMAT,
        "format_version": _oldest_format(model.detector),
        "name": model.name,
        "kind": model.detector.kind,
        "features": model.detector.features,
        "provenance": model.provenance,
        "checksum": _checksum(settings),
        "settings": settings,
    }
    return json.dumps(content, allow_nan=False, separators=(",", ":")) + "\n"


def save_model(path: Path, model: Model) -> None:
    """Write a model file. It is JSON, and holds no code.

    Parameters
    ----------
    path : Path
        The file, which is replaced whole or not at all.
    model : Model
        What to store.
    """
    write_text(path, model_to_json(model))


def load_model(path: str | Path) -> Model:
    """Read a model file. One that is damaged, or of a newer format, raises `InputError`.

    Parameters
    ----------
    path : str or Path
        A file from `save_model`, or from a project's data/models.

    Returns
    -------
    Model
        Its `detector` is ready to run.
    """
    remedy = "Train or export it again."
    try:
        content = json.loads(read_text(Path(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is damaged, or no model file ({error}). {remedy}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: is no islanding model file. Name a file from data/models.")
    try:
        version = from_plain(int, content.get("format_version"), "format_version")
        if version <= FORMAT_VERSION:
            return _model_from(content)
    except InputError as error:
        raise InputError(f"{path}: is damaged. {error} {remedy}") from None
    raise InputError(f"{path}: has format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade it.")


def _model_from(content: dict[str, Any]) -> Model:
    name, provenance = from_plain(str, content.get("name"), "name"), content.get("provenance")
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError("name must be lower-case words joined by underscores.")
    if not isinstance(provenance, dict):
        raise InputError("provenance must be a mapping.")
    detector = build_detector(content.get("kind"), content.get("settings"), "settings")
    if content.get("features") != list(detector.features):
        raise InputError("features are not those that this kind of detector reads.")
    if "checksum" in content and content["checksum"] != _checksum(content["settings"]):
        raise InputError("The settings do not match their checksum; if you edited them, remove the checksum.")
    return Model(name, detector, provenance)
