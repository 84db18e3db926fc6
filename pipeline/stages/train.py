"""Train or set the detectors into data/models.

One stage trains them all, because DVC would run separate stages one after another, on one core. A model whose
recipe, data and code are unchanged is left as it is.
"""

import hashlib
import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ... import __version__
from ...datasets.folders import Dataset
from ...models.custom_settings import CustomSettings
from ...models.settings import IndicesSettings, NetworkSettings, RelayRecipe, fixed_detector
from ...models.shipped import shipped_model
from ...models.training_notes import describe_fine_tuning, unsupported_targets
from ...records.errors import InputError
from ...relay.detectors.detector import Detector
from ...relay.detectors.external import external_members
from ...relay.detectors.network import Network
from ...relay.model_file import Model, load_model, model_to_json, save_model
from ..detectors.custom.sources import code_hash
from ..detectors.names import content_of
from ..detectors.relays import has_thresholds_to_set, relay_around
from ..detectors.starting_point import keeps_shipped, kept_provenance, starting_point
from ..project.events import data_hash
from ..project.params import Params
from ..project.paths import Project
from ..project.software.stage_code import stage_software
from ..workers.parallel import map_shards

_SEAL = "inputs_hash"


class _ModelToMake(NamedTuple):
    """A model file to make. `ready` is a detector that needs no training, and `obstacle` why `start` is missing."""

    name: str
    provenance: dict[str, Any]
    inputs: str
    ready: Detector | None
    start: Network | None
    obstacle: str | None


def _train(project: Project, params: Params, order: _ModelToMake) -> dict[str, Any]:
    """Write the model, and return its provenance."""
    from ..detectors.training import train_on_project

    try:
        detector, notes = train_on_project(
            project, params.recipe(order.name), params.sample, params.security_target, start=order.start
        )
    except InputError as error:
        raise InputError(f"detectors.{order.name}: {error}") from None
    model = Model(order.name, detector, order.provenance | notes)
    _save(project, model, order.inputs)
    return model.provenance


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


def _orders(project: Project, params: Params) -> Iterator[_ModelToMake]:
    data = {"data_hash": data_hash(project, ["train"]), "simulate": Dataset.open(project.features).manifest["settings"]}
    software, training = stage_software("train"), [params.sample.model_dump(), params.security_target]
    for name, entry in params.detectors.items():
        recipe = params.recipe(name)
        if isinstance(recipe, RelayRecipe):
            continue
        start, obstacle = starting_point(params, name)
        ready, provenance = fixed_detector(recipe), {"islanding_version": __version__, "recipe": entry}
        if start and keeps_shipped(project, params, name):
            ready, provenance = start, kept_provenance() | provenance
        elif ready is None:
            provenance |= data
        if start:
            provenance["start_hash"] = hashlib.sha256(content_of(Model(name, start)).encode()).hexdigest()[:16]
        if isinstance(recipe, CustomSettings):
            provenance["code_hash"] = code_hash(project, recipe)
        inputs = json.dumps([name, provenance, software, None if ready else training])
        if not _is_current(project, name, inputs):
            yield _ModelToMake(name, provenance, inputs, ready, start, obstacle)


def stale_detectors(project: Project, params: Params) -> list[str]:
    """Return the names of those whose file is not what their recipe, the data and the code would give."""
    return [order.name for order in _orders(project, params)]


def run(project: Project, params: Params) -> None:
    orders = list(_orders(project, params))
    for order in orders:
        if order.obstacle:
            print(
                f"{order.name} cannot start from the shipped model, since {order.obstacle}. "
                "It is trained from scratch, which needs thousands of events.",
                file=sys.stderr,
            )
        if order.ready and order.start:
            print(f"{order.name} is the shipped model as it is. 'fine_tune: true' would tune it.", file=sys.stderr)
        if order.ready:
            _save(project, Model(order.name, order.ready, order.provenance), order.inputs)
    names, relays = ", ".join(order.name for order in orders), _relay_recipes(params)
    unchanged = len(params.detectors) - len(relays) - len(orders)
    print(f"Training: {names or 'none'}. Unchanged: {unchanged}.", file=sys.stderr)
    to_train = [order for order in orders if not order.ready]
    # The longest go first, so that the workers end together.
    to_train.sort(key=lambda order: not isinstance(params.recipe(order.name), NetworkSettings | IndicesSettings))
    jobs = [(project, params, order) for order in to_train]
    provenances = map_shards(_train, jobs, params.compute.but(scheduler=None), "Training")
    _print_notes({order.name: provenance for order, provenance in zip(to_train, provenances, strict=True)})
    for name, recipe in relays.items():
        _assemble_relay(project, params, name, recipe)
    _remove_dropped_models(project, params)


def _relay_recipes(params: Params) -> dict[str, RelayRecipe]:
    return {name: recipe for name in params.detectors if isinstance(recipe := params.recipe(name), RelayRecipe)}


def _assemble_relay(project: Project, params: Params, name: str, recipe: RelayRecipe) -> None:
    """A relay comes last, since it holds one of the other models."""
    held = None
    if recipe.detector:
        held = load_model(project.model(recipe.detector)) if recipe.detector in params.detectors else shipped_model()
        if held is None or external_members(held.detector):
            raise InputError(f"detectors.{name}: cannot hold {recipe.detector}, which is no plain data. Name another.")
    model = relay_around(name, held, params.relay_settings(project.root))
    facts = {key: value for key, value in model.provenance.items() if key != "shipped"}
    model = replace(model, provenance={"islanding_version": __version__, "recipe": params.detectors[name], **facts})
    held_inputs = held and held.provenance.get(_SEAL)
    inputs = json.dumps([model_to_json(model), held_inputs, stage_software("train"), params.security_target])
    if _is_current(project, name, inputs):
        return
    if held and has_thresholds_to_set(held):
        # Imported here, since it brings in scikit-learn.
        from ..detectors.training import with_project_thresholds

        model = with_project_thresholds(project, model, params.sample, held.provenance["security_target"])
    _save(project, model, inputs)


def _print_notes(provenances: dict[str, dict[str, Any]]) -> None:
    for name, provenance in provenances.items():
        if "fine_tuning" in provenance:
            print(f"{name}: {describe_fine_tuning(provenance)}", file=sys.stderr)
    for caveat, names in unsupported_targets(provenances).items():
        print(f"{', '.join(names)}: {caveat}", file=sys.stderr)
