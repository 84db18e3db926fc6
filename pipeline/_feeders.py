"""The feeders that a project simulates."""

from ..records.errors import InputError, suggest
from ..simulator.feeder import Feeder
from ..simulator.feeder_file import load_feeder
from ..simulator.settings import EventSettings
from .project import Project


def load_feeders(project: Project, settings: EventSettings) -> dict[str, Feeder]:
    """Only files in data/feeders are allowed, because DVC watches that folder."""
    present = [path.stem for path in sorted(project.feeder("*").parent.glob("*.yaml"))]
    for name in settings.feeders:
        if name not in present:
            raise InputError(f"{project.params}: simulate.feeders: no {project.feeder(name)}. {suggest(name, present)}")
    return {name: load_feeder(project.feeder(name)) for name in settings.feeders}
