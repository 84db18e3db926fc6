"""The few lines for people that end a run."""

import json
import sys
import textwrap
from pathlib import Path

from ..evaluation.ranking import Place, rank_detectors
from ..evaluation.report.model_card import percent_with_interval
from ..export.wheel import PACKAGE
from ..models.training_notes import unsupported_targets
from ..records.errors import InputError, command_line
from ..relay.model_file import load_model
from .detectors.scored_models import security_targets
from .project.params import Params
from .project.paths import Project

_CLASSICAL_KINDS = ("frequency", "rocof", "vector_shift", "voltage", "tuned_relays")
_HEADINGS = ("islands detected", "other events with no trip", "median time")
_BEST_SHOWN, _CLASSICAL_SHOWN, _LINE_CHARACTERS = 4, 3, 100


def summarise_run(project: Project, params: Params) -> str:
    if not project.metrics.is_file():
        raise InputError(f"There is no {project.metrics}. Run 'dvc repro' in the project first.")
    metrics = json.loads(project.metrics.read_bytes())
    if unscored := [name for name in params.detectors if name not in metrics or not project.model(name).is_file()]:
        raise InputError(f"'{unscored[0]}' is not scored yet. Run 'dvc repro'.")
    models = {name: load_model(project.model(name)) for name in params.detectors}
    places = rank_detectors({name: metrics[name] for name in models}, security_targets(params, models))
    classical = [place for place in places if params.detectors[place.name]["kind"] in _CLASSICAL_KINDS]
    others = [place for place in places if place not in classical]
    groups = {"best detectors": _best(others), "classical relays": _securest_and_keenest(classical)}

    scores = places[0].metrics
    islands = scores["islands"] + scores.get("self_ended", 0)
    opening = f"Scores on {islands} islands and {scores['non_islands']} other test events, with 95% intervals:"
    shown = {place.name: models[place.name].provenance for group in groups.values() for place in group}
    caveats = [
        textwrap.fill(f"{', '.join(names)}: {caveat}", _LINE_CHARACTERS)
        for caveat, names in unsupported_targets(shown).items()
    ]
    return "\n\n".join([opening, _table(groups), *caveats, _where_to_look(project)])


def _best(places: list[Place]) -> list[Place]:
    """Return the most dependable of those that meet their security target, in the order of the ranking."""
    by_merit = sorted(places, key=lambda place: (not place.meets_target, -(place.metrics["dependability"] or 0)))
    return sorted(by_merit[:_BEST_SHOWN], key=lambda place: place.rank)


def _securest_and_keenest(places: list[Place]) -> list[Place]:
    """The first in rank sees few islands, and those that see most trip falsely. A reader needs both."""
    keenest = sorted(places[1:], key=lambda place: -(place.metrics["dependability"] or 0))
    return [*places[:1], *keenest][:_CLASSICAL_SHOWN]


def _table(groups: dict[str, list[Place]]) -> str:
    rows = []
    for title, places in groups.items():
        if places:
            rows.append((title, *(["", "", ""] if rows else _HEADINGS)))
            rows += map(_row, places)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _row(place: Place) -> tuple[str, ...]:
    scores = dict(place.metrics)
    median = "-" if scores["median_ms"] is None else f"{scores['median_ms']:.0f} ms"
    rates = (percent_with_interval(scores, rate) for rate in ("dependability", "security"))
    return f"  {place.name}", *rates, median


def _where_to_look(project: Project) -> str:
    lines = [f"The report:      {project.report}"] if project.report.is_file() else []
    lines += [f"The relay wheel: {wheel}" for wheel in sorted(project.dist.glob(f"{PACKAGE}-*.whl"))]
    return "\n".join([*lines, f"To open MLflow:  {command_line([_program(), 'ui'])}"])


def _program() -> str:
    """`make` does not activate the environment that it builds, so a bare name would not be found."""
    program = Path(sys.executable).with_name("islanding")
    is_nearby = program.is_file() and program.is_relative_to(Path.cwd())
    return program.relative_to(Path.cwd()).as_posix() if is_nearby else "islanding"
