"""Write a newly trained `recommended` to data/shipped. `make release-model` runs this, and no dvc.yaml does."""

import json
import sys

from ...evaluation.report.model_card import card_name
from ...export.release.artefact import source_commit, write_relay, write_release
from ...models.shipped import SHIPPED_FOLDER, shipped_model
from ...package_data import RECOMMENDED, RELAY
from ...records.errors import InputError
from ...relay.model_file import load_model
from ..detectors.catalog import card_of
from ..detectors.names import content_of
from ..project.params import Params
from ..project.paths import Project
from .train import stale_detectors


def run(project: Project, params: Params) -> None:
    if RECOMMENDED not in params.detectors:
        print(f"There is no detector '{RECOMMENDED}', so the shipped model stays as it is.", file=sys.stderr)
        return
    if obstacle := _obstacle(project, params):
        raise InputError(f"{RECOMMENDED} is not shipped, since {obstacle}. 'make release-model' trains one that is.")
    model = load_model(project.model(RECOMMENDED))
    shipped = shipped_model()
    if shipped and content_of(shipped) == content_of(model):
        # Writing its checks again would pass any change for the released behaviour.
        print(f"{RECOMMENDED} is the shipped model already, which stays as it is.", file=sys.stderr)
        return
    scores = json.loads(project.metrics.read_bytes())[RECOMMENDED]
    sample = params.sample.model_dump()
    write_release(project.root / SHIPPED_FOLDER, model, card_of(project, model), sample, scores, source_commit())
    relay = load_model(project.model(RELAY)) if RELAY in params.detectors else None
    if relay and relay.provenance.get("holds") == RECOMMENDED and not params.protection.sources:
        write_relay(project.root / SHIPPED_FOLDER, relay, card_of(project, relay))


def _obstacle(project: Project, params: Params) -> str | None:
    if not project.model(RECOMMENDED).is_file() or RECOMMENDED in stale_detectors(project, params):
        return "it was not trained by the code and the parameters as they are now"
    model = load_model(project.model(RECOMMENDED))
    if "start_hash" in model.provenance or "simulate" not in model.provenance:
        return "it was not trained from nothing"
    return None if (project.cards / card_name(model)).is_file() else "it has not been scored"
