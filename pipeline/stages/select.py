"""Choose the recommended detector on the validation split."""

from ...relay.model_file import Model, load_model, save_model
from ..dataset_files import load_split
from ..parallel import with_progress
from ..params import Params
from ..project import RECOMMENDED, Project


def run(project: Project, params: Params) -> None:
    events = load_split(project, "validation")
    models = [load_model(project.model(name)) for name in params.detectors]
    best = max(with_progress(models, len(models), "Validating"), key=lambda m: events.outcomes(m.detector).merit)
    save_model(project.model(RECOMMENDED), Model(RECOMMENDED, best.detector, best.provenance | {"chosen": best.name}))
