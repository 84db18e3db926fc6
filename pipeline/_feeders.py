"""The feeders that a project simulates."""

from ..records.errors import InputError, suggest
from ..simulator._drawn.names import DRAWN, number_in
from ..simulator._reduction.reduce import reduced_if_large
from ..simulator.feeder import Feeder
from ..simulator.feeder_file import load_feeder
from ..simulator.settings import EventSettings
from .project import Project


class Feeders(dict[str, Feeder]):
    """The files' feeders. A drawn one is made where it is asked for, so it need not travel to a worker."""

    def __missing__(self, name: str) -> Feeder:
        from ..simulator._drawn.feeders import drawn_feeder

        if (number := number_in(name)) is None:
            raise KeyError(name)
        return drawn_feeder(number)


def load_feeders(project: Project, settings: EventSettings) -> Feeders:
    """Only files in data/feeders are allowed, because DVC watches that folder. A large one is reduced."""
    present = [path.stem for path in sorted(project.feeder("*").parent.glob("*.yaml"))]
    # A slip in `test_only` would put a feeder into training unseen.
    listed = {
        "feeders": settings._feeder_files,
        "drawn_feeders.test_only": settings._drawn and settings._drawn.test_only,
    }
    for key, names in listed.items():
        for name in [name for name in names or () if name not in present]:
            hint = "Drawn feeders need the section simulate.drawn_feeders." if name == DRAWN else suggest(name, present)
            raise InputError(f"{project.params}: simulate.{key}: no {project.feeder(name)}. {hint}")
    return Feeders({name: reduced_if_large(load_feeder(project.feeder(name))) for name in settings._feeder_files})
