"""Run the microgrid's transition into reports/transition, and log it."""

from functools import partial
from pathlib import Path

from ...evaluation.figures import save
from ...records.errors import InputError
from ...records.files import write_table
from ...simulator.feeder import Feeder
from ...studies.transition.monte_carlo import Study, run_study
from ...studies.transition.plots import study_figure
from ...studies.transition.settings import TransitionSettings
from ...studies.transition.watchers import Scheme, built_in_scheme
from ..catalog import find_feeder, find_models
from ..parallel import map_shards
from ..params import Compute, Params
from ..project import Project
from ..study_folder import log_study_folder, study_folder


def find_schemes(project: Project, settings: TransitionSettings) -> dict[str, Scheme]:
    schemes: dict[str, Scheme] = {}
    for name in settings.detectors:
        try:
            scheme = built_in_scheme(name, settings.hybrid) or find_models(project, [name])[0].detector
        except InputError as error:
            raise InputError(f"{error} There are also hybrid and transfer_trip_50ms, with any delay.") from None
        label = Path(name).stem
        schemes[name if label in schemes else label] = scheme
    return schemes


def study_transition(project: Project, feeder: Feeder, settings: TransitionSettings, compute: Compute) -> Study:
    schemes = find_schemes(project, settings)
    if settings.load.data:
        from ...studies.transition.load_data import load_from_file

        settings = settings.but(load=load_from_file(project.root / settings.load.data, settings.load.components))
    return run_study(feeder, schemes, settings, partial(map_shards, compute=compute, label="Islanding the microgrid"))


def run(project: Project, params: Params) -> None:
    study = study_transition(project, find_feeder(project, params.transition.feeder), params.transition, params.compute)
    with study_folder(project, "transition", study.settings, study.summary()) as folder:
        write_table(folder / "runs.csv", study.table().round(4))
        save(study_figure(study), folder / "transition.png")
    log_study_folder(project, "transition")
