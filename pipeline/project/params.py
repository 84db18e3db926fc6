"""The schema of params.yaml, and its two sizes: the default run's and the benchmark's."""

import re
from collections.abc import MutableMapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from ...package_data import GRID_CODE, PACKAGE_ROOT, RECOMMENDED, RELAY
from ...records.errors import InputError, suggest
from ...simulator.events.settings import EventSettings
from ...simulator.limits import MAX_EVENTS, MAX_LISTED
from ...simulator.schema import Strict, read_yaml, validate
from ...studies.location.settings import LocationSettings
from ...studies.transition.settings import TransitionSettings
from .paths import Project

if TYPE_CHECKING:
    from ...models.settings import Recipe
    from ...relay.protection.settings import RelaySettings


_CHANGES_FILE = "params.benchmark.yaml"
_FIRST_WITH_RELAY = 7
Sections = TypeVar("Sections", bound=MutableMapping[str, Any])


class Compute(Strict):
    workers: int = Field(default=0, ge=0, le=1024)  #: How many local processes run at once. 0 uses every core.
    scheduler: str | None = None  #: A Dask scheduler's address, as `tcp://host:8786`, in place of the local cores.
    worker_wait_s: float = Field(default=30, ge=0)  #: How long a stage waits while the scheduler has no workers.


class Sample(Strict):
    """The most events that training holds in memory. The network of invariant inputs reads the rest in turns."""

    #: The most training events. The two `_indices` kinds also read the rest in turns.
    train: int = Field(default=3000, ge=2, le=MAX_EVENTS)
    #: The most validation events. Detectors that read in turns use them all.
    validation: int = Field(default=1500, ge=2, le=MAX_EVENTS)
    #: The most of each split for the theses' methods, which are slow to tune and gain little from more.
    theses: int | None = Field(default=None, ge=2, le=MAX_EVENTS)


class Export(Strict):
    #: What is built into the relay package: an entry of `detectors`, `relay` or `grid_code`.
    detector: str = RECOMMENDED


class ProtectionChoice(Strict):
    #: A grid code or a settings file, or one for each nominal frequency. Where none is given for a frequency, the
    #: code is `ieee1547-iii` at 60 Hz and `g99-hv` at 50 Hz.
    settings: str | Annotated[tuple[str, ...], Field(max_length=2)] = ()

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.settings,) if isinstance(self.settings, str) else self.settings


class Recordings(Strict):
    """`labels` is a table in `folder`. Training takes the train and validation splits."""

    folder: str = "data/recordings"  #: Where the records are, from the folder of params.yaml.
    labels: str = "labels.csv"  #: The table that gives each record's kind and time of event.
    use: Literal["none", "training", "testing", "all"] = "none"  #: Which splits take the records.
    #: Whether the simulated events stay in the splits that the records are used for.
    simulated: Literal["keep", "replace"] = "keep"


class Evidence(Strict):
    detector: str = RECOMMENDED  #: The entry of `detectors` that the evidence and stress stages test.
    #: If the validation and test splits share several feeders, train it again without each, and score it there.
    unseen_feeders: bool = True
    #: How long it watches a grid with no event, for false trips. It is rounded up to minutes.
    ambient_s: float = Field(default=3600, ge=0, le=366 * 24 * 3600)
    #: Validation events to score again with each index frozen.
    reliance_events: int = Field(default=300, ge=0, le=MAX_EVENTS)
    #: The most events for each training without a feeder, by default `sample.train`.
    train_events: int | None = Field(default=None, ge=2, le=MAX_EVENTS)
    #: The events of the stress stage's search, as a share of `simulate.events`.
    stress_share: float = Field(default=0.05, ge=0, le=10)


class Reproduce(Strict):
    #: Whose published experiments to repeat. They take minutes, and `[]` leaves them out.
    studies: tuple[Literal["marchesan", "gomes"], ...] = ("marchesan", "gomes")


class _Sections(Strict):
    format_version: Literal[1, 2, 3, 4, 5, 6, 7] = 1  #: The version of this file's format. A newer one is refused.
    compute: Compute = Compute()  #: Where the work runs. No result depends on it.
    simulate: EventSettings  #: The distributions from which events are drawn.
    sample: Sample = Sample()  #: The limits on training's memory.
    #: Thresholds are set so that this share of the validation events without an island does not trip.
    security_target: float = Field(default=0.998, gt=0.5, le=1)
    #: The recipe of each detector to train and score, by its name: lower-case words joined by `_`.
    detectors: dict[str, dict[str, Any]] = Field(min_length=1, max_length=MAX_LISTED)
    protection: ProtectionChoice = ProtectionChoice()  #: The settings of every complete relay.
    recordings: Recordings = Recordings()  #: Your own labelled records.
    evidence: Evidence = Evidence()  #: Further tests of one detector.
    export: Export = Export()  #: The relay package.
    reproduce: Reproduce = Reproduce()  #: The theses' own experiments.
    transition: TransitionSettings = TransitionSettings()  #: The study of a microgrid's passage into an island.
    location: LocationSettings = LocationSettings()  #: The study of fault location's accuracy.

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if not self.simulate.events and (self.recordings.use, self.recordings.simulated) != ("all", "replace"):
            raise ValueError(
                "simulate.events can be 0 only with recordings.use: all and recordings.simulated: replace."
            )
        for section, name in (("evidence", self.evidence.detector), ("export", self.export.detector)):
            if name not in self.detectors and not (section == "export" and name in (RELAY, GRID_CODE)):
                raise ValueError(f"{section}.detector: no '{name}'. {suggest(name, self.detectors)}")
        if self.detectors[self.evidence.detector].get("kind") == RELAY:
            raise ValueError("evidence.detector: is a complete relay. Name the detector that it holds.")
        return self

    @property
    def default_export(self) -> str:
        """What a bare `islanding export` builds. The parameters of an older release keep the detector alone."""
        return RELAY if self.format_version >= _FIRST_WITH_RELAY else RECOMMENDED

    @property
    def headline_detector(self) -> str:
        """The scored detector whose figures stand for a whole run."""
        return self.export.detector if self.export.detector in self.detectors else self.evidence.detector


class Params(_Sections):
    @model_validator(mode="after")
    def _detectors_are_sound(self) -> Self:
        from ...relay.model_file import NAME_PATTERN

        for name in self.detectors:
            if not re.fullmatch(NAME_PATTERN, name):
                raise ValueError(f"detectors.{name}: use lower-case words joined by _.")
            self.recipe(name)
        for name, entry in self.detectors.items():
            held = entry.get("detector") if entry["kind"] == RELAY else None
            if held not in (None, RECOMMENDED, *self.detectors):
                raise ValueError(f"detectors.{name}.detector: no '{held}'. {suggest(str(held), self.detectors)}")
            if held and self.detectors.get(held, {}).get("kind") == RELAY:
                raise ValueError(f"detectors.{name}.detector: '{held}' is a relay itself. Name a detector.")
        return self

    def relay_settings(self, root: Path, warn: bool = False) -> tuple["RelaySettings", ...]:
        """Return the settings for both nominal frequencies. A file's path counts from `root`."""
        from ...models.protection.loading import GRID_CODES, load_settings, read_settings, with_default_codes

        sources = [name if name.lower() in GRID_CODES else root / name for name in self.protection.sources]
        chosen = [load_settings(source) if warn else read_settings(source)[0] for source in sources]
        if len({each.nominal_hz for each in chosen}) < len(chosen):
            raise InputError(f"protection.settings: both are for {chosen[0].nominal_hz:g} Hz. Keep one.")
        return with_default_codes(chosen)

    def recipe(self, name: str) -> "Recipe":
        from ...models.settings import parse_recipe

        if name not in self.detectors:
            raise InputError(f"No detector '{name}' in params.yaml. {suggest(name, self.detectors)}")
        return parse_recipe(self.detectors[name], f"detectors.{name}")


def load_params(path: Path) -> Params:
    return validate(Params, read_yaml(path), path)


def load_sections(path: Path) -> Params:
    """Return the parameters with the detectors' recipes unchecked, until `recipe` asks for one."""
    sections = validate(_Sections, read_yaml(path), path)
    return Params.model_construct(sections.model_fields_set, **dict(sections))


def shipped_name(params: Params) -> str:
    """Return what the shipped model is called beside a project's detectors, one of which may have its usual name."""
    name = "shipped"
    while name in params.detectors:
        name += "_model"
    return name


def benchmark_params() -> Params:
    path = PACKAGE_ROOT / "params.yaml"
    return validate(Params, at_benchmark_size(read_yaml(path)), path)


def at_benchmark_size(sections: Sections) -> Sections:
    """Change the content of the package's params.yaml in place, and return it."""
    _overlay(sections, read_yaml(PACKAGE_ROOT / _CHANGES_FILE))
    return sections


def _overlay(sections: MutableMapping[str, Any], changes: dict[str, Any]) -> None:
    for key, change in changes.items():
        if isinstance(change, dict) and isinstance(sections.get(key), dict):
            _overlay(sections[key], change)
        else:
            sections[key] = change


def params_at_hand(project: Project) -> Params:
    """Return the project's parameters or, outside one, the benchmark's."""
    is_project = (project.root / "dvc.yaml").is_file() and project.feeder("*").parent.is_dir()
    return load_params(project.params) if is_project else benchmark_params()
