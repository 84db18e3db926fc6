"""The page that goes with every exported model."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

from ...models.training_notes import describe_fine_tuning, unsupported_target
from ...relay.detectors.detector import Detector
from ...relay.detectors.external import cannot_ship, external_members
from ...relay.model_file import Model, model_to_json
from ...relay.protection.protection import Protection
from ..shipped_comparison import Comparison, passed_of_total
from .settings_sheet import HEADS, element_rows, other_settings

_CAUSES_SHOWN = 6
_WARNING = (
    "**This is no certified protection device.** No laboratory has tested it to IEEE 1547, UL 1741, IEC 62116 or any "
    "other standard, and simulated ride-through tests are no certification. It must not be the only thing that keeps people or machines safe."
)
_NOT_SCORED = "This very model has not been scored here. `dvc repro` scores those in params.yaml, and `islanding trial` any model file."
CARD = "MODEL_CARD.md"


def percent_with_interval(figures: Mapping[str, Any], name: str, digits: int = 1) -> str:
    if figures[name] is None:
        return "-"
    rate, low, high = (f"{100 * figures[name + end]:.{digits}f}" for end in ("", "_low", "_high"))
    return f"{rate}% ({low} to {high})"


def passed_by_name(counts_by_name: Mapping[str, Any]) -> dict[str, str]:
    return {name: passed_of_total(counts) for name, counts in counts_by_name.items()}


def model_card(
    model: Model,
    metrics: dict[str, Any] | None = None,
    tested_on: str = "",
    type_tests: dict[str, Any] | None = None,
    stress: dict[str, Any] | None = None,
    comparison: Comparison | None = None,
) -> str:
    """Return the card as Markdown. Without `metrics` it says that the model has not been scored.

    `type_tests` is this model's entry in reports/typetest.json, and `stress` its reports/stress.json.
    """
    sections = [f"# Model card: {model.name}", _WARNING, *_what_it_is(model.detector)]
    sections += [cannot_ship(model.name, each.source, each.obstacle) for each in external_members(model.detector)]
    sections += ["## Trained on", _training(model.provenance), "## Scores"]
    if metrics is None:
        sections.append(_NOT_SCORED)
        return "\n\n".join(sections) + "\n"
    sections += [f"On the test split: {tested_on}.", _scores(metrics)]
    if comparison:
        sections += ["## Beside the shipped model", *_beside_shipped(comparison)]
    sections += ["## Zone of non-detection", _zone(metrics)]
    sections += ["## Ride-through tests", *_ride_through(type_tests)]
    if type_tests and type_tests.get("islands"):
        sections += ["## IEEE 1547.1's RLC island", *_rlc_islands(type_tests["islands"])]
    sections += ["## Worst cases", *_worst_cases(stress)]
    return "\n\n".join(sections) + "\n"


def _what_it_is(detector: Detector) -> list[str]:
    inner = detector.detector if isinstance(detector, Protection) else detector
    kind = inner and f"a detector of the kind `{inner.kind}`, which reads {', '.join(inner.features)}"
    if not isinstance(detector, Protection):
        return [f"It is {kind}. It is no complete relay: it has no grid code's elements, and no supervision."]
    around = f", around {kind}" if inner else ", with no detector"
    sections = [f"It is a complete relay: a grid code's elements and the supervision of the inputs{around}."]
    for settings in detector.settings:
        table = _markdown_table(HEADS, element_rows(settings, inner is not None))
        sections += [
            f"## Settings at {settings.nominal_hz:g} Hz, from {settings.code}",
            table,
            other_settings(settings),
        ]
    return sections


def card_name(model: Model) -> str:
    """Return a file name that changes with the detector's settings."""
    settings = model_to_json(Model(model.name, model.detector))
    return f"{model.name}-{hashlib.sha256(settings.encode()).hexdigest()[:16]}.md"


def _training(provenance: dict[str, Any]) -> str:
    if "members" in provenance:
        return (
            "It trips when any of these does, and their false trips add up: " + ", ".join(provenance["members"]) + "."
        )
    if "holds" in provenance:
        held = f"The elements need no training. The detector is `{provenance['holds']}`."
        return f"{held} {_training(provenance['held'])} {_thresholds(provenance)}"
    if "data_hash" not in provenance:
        return "Nothing: its settings are given, not learned."
    text = f"The training and validation splits: {provenance.get('trained_on', 'unknown')}. Data hash `{provenance['data_hash'][:16]}`."
    if provenance.get("is_unchanged"):
        text = f"It is the shipped model, unchanged. {text}"
    if provenance.get("stress_events"):
        text += f" It also learned from {provenance['stress_events']} events that a search for its own failures chose."
    if "fine_tuning" in provenance:
        text += f" {describe_fine_tuning(provenance)}"
    elif "security_target" in provenance:
        text += (
            f" Its thresholds were set for {100 * provenance['security_target']:g}% security on the validation split."
        )
        if caveat := unsupported_target(provenance):
            text += f" {caveat}"
    return text + " Other feeders, machines and grids may behave otherwise."


def _thresholds(provenance: dict[str, Any]) -> str:
    if "required_trips" not in provenance:
        return "It has the thresholds that it has alone."
    return (
        f"Its thresholds were set for {100 * provenance['security_target']:g}% security of the whole relay, leaving out the "
        f"{provenance['required_trips']} validation events that the grid code trips anyway. {unsupported_target(provenance) or ''}"
    ).strip()


def _scores(metrics: dict[str, Any]) -> str:
    rows = {
        f"dependability, {metrics['islands']} islands": percent_with_interval(metrics, "dependability"),
        f"security, {metrics['non_islands']} other events": percent_with_interval(metrics, "security"),
        "detection time, median": f"{metrics['median_ms'] or '-'} ms",
        "detection time, 95th percentile": f"{metrics['p95_ms'] or '-'} ms",
        "trips before the breaker opened": metrics["early_trips"],
    }
    if metrics.get("self_ended"):
        rows["further islands, which their inverters or a required trip ended first"] = metrics["self_ended"]
    if metrics.get("dead_within_2_s") is not None:
        rows["all islands that were dead within 2 s"] = f"{metrics['dead_within_2_s']:.1%}"
    if metrics.get("required_trips"):
        rows["other events on which the grid code demands a trip"] = metrics["required_trips"]
    if metrics.get("dependability_in_relay") not in (None, metrics["dependability"]):
        rows["dependability inside the grid code's protection"] = f"{metrics['dependability_in_relay']:.1%}"
    if metrics.get("open_phases_cleared") is not None:
        rows[f"open phases cleared within 2 s, of {metrics['open_phases']}"] = f"{metrics['open_phases_cleared']:.1%}"
    return _markdown_table(["measure", "value (95% interval)"], rows.items())


def _beside_shipped(comparison: Comparison) -> list[str]:
    table = _markdown_table(list(comparison.rows[0]), (row.values() for row in comparison.rows))
    return [table, f"**{comparison.warning}**"] if comparison.warning else [table]


def _zone(metrics: dict[str, Any]) -> str:
    if metrics.get("ndz_area_pu2") is None:
        return "It is not known, because no tested island has a known mismatch."
    if not metrics["largest_missed_pu"]:
        return (
            "No plain island in the test was missed. A zone exists all the same: no passive relay can see an "
            "island through whose breaker nothing flows."
        )
    return (
        f"It covers about {metrics['ndz_area_pu2']:.2g} pu² of the (dP, dQ) plane. The largest mismatch at which an "
        f"island was missed is {100 * metrics['largest_missed_pu']:.1f}% of the generator's rating."
    )


def _ride_through(result: dict[str, Any] | None) -> list[str]:
    if result is None:
        return ["The pipeline has not run them on this very model. `islanding typetest` runs them on any model file."]
    paragraphs = [
        "Each runs in software as injected waves, with a simulated machine and with a simulated inverter. To pass is not to trip.",
        _markdown_table(["standard", "passed"], passed_by_name(result["standards"]).items()),
    ]
    if result["failed"]:
        paragraphs += ["It failed these:", _list_of_runs(result["failed"])]
    if result["pole_slips"]:
        paragraphs += [
            "In these the machine slips a pole, so they are not counted:",
            _list_of_runs(result["pole_slips"]),
        ]
    return paragraphs


def _list_of_runs(runs: list[dict[str, Any]]) -> str:
    def outcome(trip_s: float | None) -> str:
        return "no trip" if trip_s is None else f"trips at {trip_s:.2f} s"

    return "\n".join(f"- {run['standard']}, {run['test']}: {outcome(run['trip_s'])}" for run in runs)


def _rlc_islands(ways: dict[str, Any]) -> list[str]:
    return [
        "A simulated inverter and a load of quality factor 1, within 5% of balance. No passive relay can clear it at exact balance.",
        _markdown_table(["cleared within 2 s by", "runs"], passed_by_name(ways).items()),
    ]


def _worst_cases(stress: dict[str, Any] | None) -> list[str]:
    if stress is None:
        return ["The pipeline has not searched this very model for them. `islanding stress` searches any model file."]
    paragraphs = [
        f"A search of {stress['events']} plausible events found {stress['false_trips']} false trips and {stress['misses']} missed islands. "
        "It seeks failures out, so these counts are no rates."
    ]
    for failure, title in (("false trip", "false trips"), ("miss", "missed islands")):
        causes = [cause for cause in stress["causes"] if cause["failure"] == failure][:_CAUSES_SHOWN]
        lines = [f"- {c['cause']}: {c['count']}.\n\n      {c['cases'][0]['command']}" for c in causes]
        intro = f"The commonest causes of {title}, each with the command that writes its worst case:"
        paragraphs += [intro, *lines] if lines else []
    return paragraphs


def _markdown_table(heads: list[str], rows: Iterable[Iterable[Any]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in [heads, ["---"] * len(heads), *rows])
