"""The report's tables of scores: the ranking, and the rows and cells that other sections share."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..ranking import Place, leaders
from ..shipped_comparison import passed_of_total
from .html import folded, html_table, paragraph
from .model_card import percent_with_interval

_RULE = (
    "Detectors that meet their security target come first, by dependability. The rest follow, by security. "
    "A detector meets its target unless the whole 95% Wilson interval of its security, in brackets, lies under it. "
    "The column 'in a relay' is the dependability inside the grid code's protection, which alone is grid_code."
)


def ranking_tables(places: Sequence[Place], type_tests: Mapping[str, dict[str, Any]]) -> str:
    first = leaders(places)
    markup = paragraph(_RULE) + paragraph(_targets_met(places))
    markup += html_table([_ranking_row(place, type_tests) for place in first], wraps=False)
    if len(first) < len(places):
        every_row = [_ranking_row(place, type_tests) for place in places]
        markup += folded(f"All {len(places)} detectors", html_table(every_row, wraps=False))
    further_rows = [_further_row(place) for place in places]
    return markup + folded("Early and required trips, zones and open phases", html_table(further_rows, wraps=False))


def _targets_met(places: Sequence[Place]) -> str:
    meeting = [place for place in places if place.meets_target]
    outcome = f"Met by {len(meeting)} of {len(places)}."
    if by_interval := sum(not place.reaches_target for place in meeting):
        outcome += (
            f" For {by_interval} of these the measured security is under the target, and "
            f"{places[0].metrics['non_islands']} other events are too few to tell whether that is chance: "
            "'islanding trial' scores on more."
        )
    if len({place.security_target for place in meeting}) > 1:
        outcome += " Their targets differ. A lower one buys dependability, so the stricter comes first."
    return f"{outcome} Click a column's title to sort."


def _ranking_row(place: Place, type_tests: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    passes = type_tests.get(place.name)
    return {
        "rank": place.rank,
        "detector": place.name,
        **_rate_cells(place.metrics, security_digits=2),
        "false trips": place.false_trips,
        "security target": place.standing,
        **_time_cells(place.metrics),
        "ride-through tests passed": passes and passed_of_total(passes),
        "in a relay": _percent(place.metrics.get("dependability_in_relay")),
    }


def _further_row(place: Place) -> dict[str, Any]:
    metrics = place.metrics
    area_pu2, open_phases = metrics["ndz_area_pu2"], metrics.get("open_phases")
    return {
        "rank": place.rank,
        "detector": place.name,
        "early trips": metrics["early_trips"],
        "zone, pu²": None if area_pu2 is None else f"{area_pu2:.3g}",
        "islands that ended first": metrics.get("self_ended"),
        "islands dead within 2 s": _percent(metrics.get("dead_within_2_s")),
        "required trips": metrics.get("required_trips"),
        "open phases cleared": f"{metrics['open_phases_cleared'] or 0:.0%} of {open_phases}" if open_phases else None,
    }


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"


def leaders_table(rows: Sequence[Mapping[str, Any]], first: Collection[str]) -> str:
    """Return a table of the detectors in `first`, and folded under it a table of all."""
    leading = [row for row in rows if row["detector"] in first]
    if len(leading) in (0, len(rows)):
        return html_table(rows)
    return html_table(leading) + folded(f"All {len(rows)} detectors", html_table(rows))


def score_cells(figures: Mapping[Any, Any]) -> dict[str, Any]:
    figures = {name: None if value != value else value for name, value in figures.items()}
    return _rate_cells(figures, security_digits=1) | _time_cells(figures)


def counted_cells(figures: Mapping[Any, Any]) -> dict[str, Any]:
    return {"islands": figures["islands"], "other events": figures["non_islands"], **score_cells(figures)}


def _rate_cells(figures: Mapping[str, Any], security_digits: int) -> dict[str, str]:
    return {
        "dependability": percent_with_interval(figures, "dependability"),
        "security": percent_with_interval(figures, "security", security_digits),
    }


def _time_cells(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "median, ms": figures["median_ms"] and round(figures["median_ms"]),
        "95th percentile, ms": figures["p95_ms"] and round(figures["p95_ms"]),
    }
