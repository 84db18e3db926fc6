"""Train or set the detectors into data/models.

One stage trains them all, because DVC would run separate stages one after another, on one core. A model whose
recipe, data and code are unchanged is left as it is.
"""

import hashlib
import json
import sys
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__
from ...models.dataset import Events
from ...models.settings import Candidates, DamicoreSettings, SvdLdaSettings, fixed_detector
from ...records.errors import InputError
from ...relay.model_file import Model, load_model, save_model
from ..dataset_files import Dataset, data_hash, describe_events, load_split
from ..parallel import map_shards
from ..params import Params
from ..project import Project
from ..shards import code_digest


@lru_cache(maxsize=1)
def _splits(project: Project, train_limit: int, validation_limit: int, _data_hash: str) -> tuple[Events, Events]:
    return load_split(project, "train", train_limit), load_split(project, "validation", validation_limit)


def _train(project: Project, params: Params, name: str, provenance: dict[str, Any]) -> None:
    from ...models.training import train_detector

    train, validation = _splits(project, params.sample.train, params.sample.validation, provenance["data_hash"])
    recipe, most = params.recipe(name), params.sample.theses
    if most and isinstance(recipe, Candidates | SvdLdaSettings | DamicoreSettings):
        train, validation = (events.where(np.arange(len(events)) < most) for events in (train, validation))
    try:
        detector, notes = train_detector(recipe, train, validation, params.security_target)
    except InputError as error:
        raise InputError(f"detectors.{name}: {error}") from None
    notes["trained_on"] = describe_events(pd.concat([train.table, validation.table]))
    save_model(project.model(name), Model(name, detector, provenance | notes))


def _is_current(project: Project, name: str, inputs_hash: str) -> bool:
    try:
        return load_model(project.model(name)).provenance.get("inputs_hash") == inputs_hash
    except InputError:
        return False


def run(project: Project, params: Params) -> None:
    data = {"data_hash": data_hash(project, ["train"]), "simulate": Dataset.open(project.features).manifest["settings"]}
    code, jobs, changed = code_digest("models", "relay"), [], []
    for name, entry in params.detectors.items():
        detector = fixed_detector(params.recipe(name))
        provenance = {"islanding_version": __version__, "recipe": entry} | ({} if detector else data)
        inputs = [provenance] if detector else [provenance, code, params.sample.model_dump(), params.security_target]
        provenance["inputs_hash"] = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]
        if not _is_current(project, name, provenance["inputs_hash"]):
            changed.append(name)
            if detector:
                save_model(project.model(name), Model(name, detector, provenance))
            else:
                jobs.append((project, params, name, provenance))
    print(
        f"Training: {', '.join(changed) or 'none'}. Unchanged: {len(params.detectors) - len(changed)}.", file=sys.stderr
    )
    map_shards(_train, jobs, params.compute.but(scheduler=None), "Training")
