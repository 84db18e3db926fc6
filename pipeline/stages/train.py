"""Train or set the detectors into data/models.

One stage trains them all, because DVC would run separate stages one after another, on one core. A model whose
recipe, data and code are unchanged is left as it is.
"""

import hashlib
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import __version__
from ...evaluation._fine_tuning import describe_fine_tuning
from ...models._own.settings import OwnSettings
from ...models.settings import fixed_detector
from ...records.errors import InputError
from ...relay.model_file import Model, load_model, model_to_json, save_model
from ...relay.network import Network
from .._dvc.code import stage_software
from .._names import content_of
from .._own.sources import code_hash
from .._starting_point import starting_point
from ..dataset_files import Dataset, data_hash
from ..parallel import map_shards
from ..params import Params
from ..project import Project

_SEAL = "inputs_hash"


def _train(
    project: Project, params: Params, name: str, provenance: dict[str, Any], inputs: str, start: Network | None
) -> None:
    from .._training import train_on_project

    try:
        detector, notes = train_on_project(
            project, params.recipe(name), params.sample, params.security_target, start=start
        )
    except InputError as error:
        raise InputError(f"detectors.{name}: {error}") from None
    _save(project, Model(name, detector, provenance | notes), inputs)


def _save(project: Project, model: Model, inputs: str) -> None:
    seal = _seal(json.loads(model_to_json(model)), inputs)
    save_model(project.model(model.name), replace(model, provenance=model.provenance | {_SEAL: seal}))


def _seal(stored: dict[str, Any], inputs: str) -> str:
    """Return a hash of a model's inputs and of the model itself, so that an edited file does not pass for current."""
    provenance = {key: value for key, value in stored["provenance"].items() if key != _SEAL}
    return hashlib.sha256(json.dumps([inputs, stored | {"provenance": provenance}]).encode()).hexdigest()[:16]


def _sealed_file(path: Path) -> dict[str, Any] | None:
    """Return the content of a model file that this stage wrote."""
    try:
        stored = json.loads(path.read_bytes())
        return stored if _SEAL in stored["provenance"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _is_current(project: Project, name: str, inputs: str) -> bool:
    stored = _sealed_file(project.model(name))
    return stored is not None and stored["provenance"][_SEAL] == _seal(stored, inputs)


def _remove_dropped_models(project: Project, params: Params) -> None:
    for path in project.model("*").parent.glob("*.json"):
        stored = _sealed_file(path)
        # Under another name it is the user's copy.
        if stored and stored.get("name") == path.stem and path.stem not in params.detectors:
            path.unlink()


def run(project: Project, params: Params) -> None:
    data = {"data_hash": data_hash(project, ["train"]), "simulate": Dataset.open(project.features).manifest["settings"]}
    software, training = stage_software("train"), [params.sample.model_dump(), params.security_target]
    jobs, changed, fine_tuned = [], [], []
    for name, entry in params.detectors.items():
        detector = fixed_detector(params.recipe(name))
        provenance = {"islanding_version": __version__, "recipe": entry} | ({} if detector else data)
        start, obstacle = starting_point(project, params, name)
        if start:
            provenance["start_hash"] = hashlib.sha256(content_of(Model(name, start)).encode()).hexdigest()[:16]
        if isinstance(recipe := params.recipe(name), OwnSettings):
            provenance["code_hash"] = code_hash(project, recipe)
        inputs = json.dumps([name, provenance, software, None if detector else training])
        if _is_current(project, name, inputs):
            continue
        changed.append(name)
        if start:
            fine_tuned.append(name)
        if obstacle:
            print(
                f"{name} cannot start from the shipped model, since {obstacle}. "
                "It is trained from scratch, which needs thousands of events.",
                file=sys.stderr,
            )
        if detector:
            _save(project, Model(name, detector, provenance), inputs)
        else:
            jobs.append((project, params, name, provenance, inputs, start))
    print(
        f"Training: {', '.join(changed) or 'none'}. Unchanged: {len(params.detectors) - len(changed)}.", file=sys.stderr
    )
    map_shards(_train, jobs, params.compute.but(scheduler=None), "Training")
    for name in fine_tuned:
        print(f"{name}: {describe_fine_tuning(load_model(project.model(name)).provenance)}", file=sys.stderr)
    _remove_dropped_models(project, params)
