"""Search for the events on which one detector fails, into reports/stress.json."""

from .._feeders import load_feeders
from .._own.refitting import open_model
from .._stress_results import write_stress
from .._stress_runs import run_stress
from ..params import Params
from ..project import Project


def run(project: Project, params: Params) -> None:
    model, settings = open_model(project, params.evidence.detector), params.simulate
    events = round(params.evidence.stress_share * settings.events)
    write_stress(project, model, run_stress(model, settings, load_feeders(project, settings), params.compute, events))
