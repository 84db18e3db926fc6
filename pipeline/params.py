"""The schema of params.yaml."""

import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ..models.settings import Recipe, parse_recipe
from ..records.errors import InputError, suggest
from ..relay.model_file import NAME_PATTERN
from ..simulator.schema import Strict, read_yaml, validate
from ..simulator.settings import EventSettings
from .project import RECOMMENDED


class Compute(Strict):
    workers: int = Field(default=0, ge=0)


class Export(Strict):
    detector: str = RECOMMENDED


class Recordings(Strict):
    """`labels` is a table in `folder`. Training takes the train and validation splits."""

    folder: str = "data/recordings"
    labels: str = "labels.csv"
    use: Literal["none", "training", "testing", "all"] = "none"
    simulated: Literal["keep", "replace"] = "keep"


class Reproduce(Strict):
    studies: tuple[Literal["marchesan", "gomes"], ...] = ("marchesan", "gomes")


class Params(Strict):
    format_version: Literal[1] = 1
    compute: Compute = Compute()
    simulate: EventSettings
    detectors: dict[str, dict[str, Any]] = Field(min_length=1)
    recordings: Recordings = Recordings()
    export: Export = Export()
    reproduce: Reproduce = Reproduce()

    @model_validator(mode="after")
    def _detectors_are_sound(self) -> Self:
        for name in self.detectors:
            if name == RECOMMENDED or not re.fullmatch(NAME_PATTERN, name):
                raise ValueError(f"detectors.{name}: use lower-case words joined by _, other than '{RECOMMENDED}'.")
            self.recipe(name)
        if not self.simulate.events and (self.recordings.use, self.recordings.simulated) != ("all", "replace"):
            raise ValueError(
                "simulate.events can be 0 only with recordings.use: all and recordings.simulated: replace."
            )
        if self.export.detector not in self.scored:
            raise ValueError(
                f"export.detector: no '{self.export.detector}'. {suggest(self.export.detector, self.scored)}"
            )
        return self

    @property
    def scored(self) -> list[str]:
        return [RECOMMENDED, *self.detectors]

    def recipe(self, name: str) -> Recipe:
        if name not in self.detectors:
            raise InputError(f"No detector '{name}' in params.yaml. {suggest(name, self.detectors)}")
        return parse_recipe(self.detectors[name], f"detectors.{name}")


def load_params(path: Path) -> Params:
    return validate(Params, read_yaml(path), path)
