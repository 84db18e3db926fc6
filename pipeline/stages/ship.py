"""Put the trained `recommended` into the package's own data. Only a clone has this stage."""

import sys

from ...relay.model_file import load_model
from .._shipped import ship
from ..cards import card_of
from ..params import Params
from ..project import RECOMMENDED, Project


def run(project: Project, params: Params) -> None:
    if RECOMMENDED not in params.detectors:
        print(f"There is no detector '{RECOMMENDED}', so the shipped model stays as it is.", file=sys.stderr)
        return
    model = load_model(project.model(RECOMMENDED))
    ship(project, params, model, card_of(project, model))
