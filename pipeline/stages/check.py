"""Refuse bad parameters and feeders before any work starts, and stamp what DVC cannot see."""

from ...models.custom_settings import CustomSettings
from ...records.errors import InputError
from ...records.files import write_text
from ...simulator.events.plan import plan_events
from ...simulator.events.settings import ISLAND_KINDS, OPEN_PHASE
from ...simulator.events.site.operating_point import check_can_island
from ..detectors.starting_point import starting_point
from ..dvc.pipeline_files import upgrade_pipeline_files
from ..dvc.stamps import write_stamps
from ..project.disk_space import check_room_for_events, has_events_of
from ..project.events import read_labels
from ..project.feeders import load_feeders
from ..project.params import Params
from ..project.paths import Project


def run(project: Project, params: Params) -> None:
    if not has_events_of(project, params.simulate):
        check_room_for_events(project, params.simulate)
    for feeder in load_feeders(project, params.simulate).values():
        check_can_island(feeder)
    classes = {
        (slot.split, slot.kind in ISLAND_KINDS) for slot in plan_events(params.simulate) if slot.kind != OPEN_PHASE
    }
    if params.simulate.events and len(classes) < 2 * len(params.simulate.splits.model_dump()):
        raise InputError(f"{project.params}: simulate.events is too few to put both classes in every split. Raise it.")
    if params.recordings.use != "none":
        read_labels(project, params)
    params.relay_settings(project.root, warn=True)
    for name in params.detectors:
        starting_point(params, name)
        if isinstance(recipe := params.recipe(name), CustomSettings):
            # Imported here, since few projects need it.
            from ..detectors.custom.candidates import check_own_detector

            check_own_detector(project, params, name, recipe)
    upgrade_pipeline_files(project)
    write_stamps(project, params)
    # The stages of a dvc.yaml of format 1 wait for this file.
    write_text(project.checked, "The parameters are valid.\n")
