"""Build the relay package into dist/."""

from ...relay.model_file import load_model
from ..params import Params
from ..project import Project
from ..wheel import build_wheel


def run(project: Project, params: Params) -> None:
    print(build_wheel(load_model(project.model(params.export.detector)), project.dist, replace_others=True))
