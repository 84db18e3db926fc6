"""Train or set one detector into data/models."""

from ... import __version__
from ...models.settings import fixed_detector
from ...relay.model_file import Model, save_model
from ..params import Params
from ..project import Project


def run(project: Project, params: Params, name: str) -> None:
    recipe = params.recipe(name)
    provenance = {"islanding_version": __version__, "recipe": params.detectors[name]}
    detector = fixed_detector(recipe)
    if detector is None:
        # Imported here, so that the many relays with fixed settings do not wait for scikit-learn.
        import pandas as pd

        from ...models.training import train_detector
        from ..dataset_files import Dataset, data_hash, describe_events, load_split

        train, validation = (
            load_split(project, "train", params.sample.train),
            load_split(project, "validation", params.sample.validation),
        )
        detector, notes = train_detector(recipe, train, validation, params.security_target)
        provenance |= notes | {
            "data_hash": data_hash(project, ["train"]),
            "trained_on": describe_events(pd.concat([train.table, validation.table])),
            "simulate": Dataset.open(project.features).manifest["settings"],
        }
    save_model(project.model(name), Model(name, detector, provenance))
