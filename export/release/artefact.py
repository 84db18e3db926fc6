"""The folder data/shipped: the model, its card, where it came from, and the checks of its behaviour."""

import json
import shutil
import subprocess
from pathlib import Path
from typing import Any

from ...evaluation.report.model_card import CARD
from ...models.shipped import MODEL_FILE, RELAY_CARD, RELAY_FILE
from ...package_data import PACKAGE_ROOT
from ...records.errors import InputError
from ...records.files import atomic_path, write_json, write_text
from ...relay.detectors.scored import Scored
from ...relay.json_types import to_plain
from ...relay.model_file import Model, load_model, save_model
from ...relay.protection.protection import Protection
from ...simulator.events.settings import EventSettings
from ...simulator.schema import validate
from .marks import Mark, marks_of, scores_of, seeded_events, store_marks
from .stored_waveforms import MODEL_OUTPUTS, changed_outputs, store_outputs, store_waveforms

CHECKS, _RELEASE = "checks", "release.json"
_RATES = ("dependability", "security")
#: The first event of each is stored as a waveform.
_STORED_KINDS = ("island", "fault_island", "fault", "phase_jump", "frequency_ramp", "motor_start")


def write_release(
    folder: Path, model: Model, card: str, sample: dict[str, Any], scores: dict[str, Any], commit: str | None
) -> None:
    """`scores` is the model's entry of metrics.json, and `commit` that of the code which trained it."""
    detector, events = _scored(model), list(seeded_events(events_of(model)))
    marks = list(marks_of(detector, events))
    first_of_kind = {row["kind"]: (record, row) for record, row in reversed(events)}
    release = {
        "commit": commit,
        "events": scores["events"],
        "recipe": model.provenance["recipe"],
        "sample": sample,
        "security_target": model.provenance["security_target"],
        "test_split": {rate: scores[rate] for rate in _RATES},
        "seeded_events": {rate: scores_of(marks)[rate] for rate in _RATES},
    }
    with atomic_path(folder) as scratch:
        save_model(scratch / MODEL_FILE, model)
        write_text(scratch / CARD, card)
        write_json(scratch / _RELEASE, release)
        stored = [first_of_kind[kind] for kind in _STORED_KINDS if kind in first_of_kind]
        store_waveforms(scratch / CHECKS, stored or events[:1])
        store_outputs(scratch / CHECKS, detector)
        store_marks(scratch / CHECKS, marks)


def write_relay(folder: Path, relay: Model, card: str) -> None:
    """Add the thresholds that the release's network has inside the default codes, and that relay's card."""
    assert isinstance(relay.detector, Protection) and isinstance(relay.detector.detector, Scored)
    facts = {key: relay.provenance[key] for key in ("security_target", "validation_other_events", "required_trips")}
    write_json(folder / RELAY_FILE, {"stages": to_plain(relay.detector.detector.stages), **facts})
    write_text(folder / RELAY_CARD, card)


def read_release(folder: Path) -> dict[str, Any]:
    return json.loads((folder / _RELEASE).read_bytes())


def events_of(model: Model) -> EventSettings:
    """Return the settings of the events that the model was trained on."""
    return validate(EventSettings, model.provenance["simulate"], model.name)


def rates_below_release(folder: Path, marks: list[Mark]) -> list[str]:
    """Return each rate whose whole interval on these marks lies under both figures of the model's release."""
    scores, release = scores_of(marks), read_release(folder)
    floors = {rate: min(release[events][rate] or 0 for events in ("test_split", "seeded_events")) for rate in _RATES}
    return [rate for rate, floor in floors.items() if (scores[f"{rate}_high"] or 0) < floor]


def renew_checks(folder: Path) -> None:
    """Accept a deliberate change to the simulator, or to an index that the model does not read."""
    model = load_model(folder / MODEL_FILE)
    detector, remedy = _scored(model), "Undo the change, or train a new model with 'make release-model'."
    if set(changed_outputs(folder / CHECKS, detector)) & set(MODEL_OUTPUTS):
        raise InputError(f"The shipped model scores the stored waveforms otherwise than at its release. {remedy}")
    marks = list(marks_of(detector, seeded_events(events_of(model))))
    if fallen := rates_below_release(folder, marks):
        raise InputError(f"The shipped model's {fallen[0]} on the seeded events is under its release's. {remedy}")
    store_outputs(folder / CHECKS, detector)
    store_marks(folder / CHECKS, marks)


def source_commit() -> str | None:
    """Return the commit of the running code, ending in -dirty if it was edited. An installed package has none."""
    if not ((PACKAGE_ROOT / ".git").exists() and shutil.which("git")):
        return None
    describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    return subprocess.run(describe, cwd=PACKAGE_ROOT, capture_output=True, text=True).stdout.strip() or None


def _scored(model: Model) -> Scored:
    if not isinstance(model.detector, Scored):
        raise InputError(f"{model.name} gives no scores, so it cannot be checked. Ship a detector that learns.")
    return model.detector
