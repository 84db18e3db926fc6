"""Refuse bad parameters and feeders before any work starts."""

from ...records.errors import InputError, suggest
from ...records.files import write_text
from ...simulator.feeder import Feeder
from ...simulator.feeder_file import load_feeder
from ...simulator.operating_point import check_can_island
from ...simulator.plan import plan_events
from ...simulator.settings import ISLAND_KINDS, EventSettings
from ..labels import read_labels
from ..params import Params
from ..project import Project


def load_feeders(project: Project, settings: EventSettings) -> dict[str, Feeder]:
    """Only files in data/feeders are allowed, because DVC watches that folder."""
    present = [path.stem for path in sorted(project.feeder("*").parent.glob("*.yaml"))]
    for name in settings.feeders:
        if name not in present:
            raise InputError(f"{project.params}: simulate.feeders: no {project.feeder(name)}. {suggest(name, present)}")
    return {name: load_feeder(project.feeder(name)) for name in settings.feeders}


def run(project: Project, params: Params) -> None:
    for feeder in load_feeders(project, params.simulate).values():
        check_can_island(feeder)
    classes = {(slot.split, slot.kind in ISLAND_KINDS) for slot in plan_events(params.simulate)}
    if params.simulate.events and len(classes) < 2 * len(params.simulate.splits.model_dump()):
        raise InputError(f"{project.params}: simulate.events is too few to put both classes in every split. Raise it.")
    if params.recordings.use != "none":
        read_labels(project, params)
    # The text is constant, so a new check does not rerun the stages that wait for it.
    write_text(project.checked, "The parameters are valid.\n")
