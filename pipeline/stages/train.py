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
        from ...models.training import train_detector
        from ..dataset_files import Dataset, data_hash, load_split

        dataset = Dataset.open(project.features)
        detector, notes = train_detector(recipe, load_split(project, "train"), load_split(project, "validation"))
        provenance |= {"data_hash": data_hash(project, ["train"]), "simulate": dataset.manifest["settings"], **notes}
    save_model(project.model(name), Model(name, detector, provenance))
