"""Build the relay package into dist/."""

from ...relay.model_file import load_model
from ..cards import card_of
from ..params import Params
from ..project import Project
from ..wheel import build_wheel


def run(project: Project, params: Params) -> None:
    model = load_model(project.model(params.export.detector))
    print(build_wheel(model, card_of(project, model), project.dist, replace_others=True))
