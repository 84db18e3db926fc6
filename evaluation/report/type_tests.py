"""The type tests' results as rows, for the command, the model card and the report alike."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..shipped_comparison import passed_of_total

Result = Mapping[str, Any]
#: A result's lists of ride-through runs, with their titles.
RUN_LISTS = {
    "failed": "Failed to ride through",
    "required_trips": "Not counted, because the grid passes a mandatory limit and the code demands the trip",
    "pole_slips": "Not counted, because the machine slips a pole",
}
ELEMENTS_CAPTION = (
    "Each stage that the code demands must be set within its range, trip in time just and far beyond its pickup, "
    "and hold just inside it. The permissive to reconnect must keep its limits and its wait."
)
RLC_CAPTION = (
    "A simulated inverter feeds a load of quality factor 1, within 5% of balance. No passive relay can clear that at "
    "exact balance. The inverter's own method shifts the frequency, but its trips are at their widest and longest, so "
    "the relay must act. With 'widest trips' the relay's mandatory stages are set so too, as the standard has it."
)


def passed_by_name(counts_by_name: Mapping[str, Any]) -> dict[str, str]:
    return {name: passed_of_total(counts) for name, counts in counts_by_name.items()}


def count_rows(results: Iterable[tuple[str, Result]], part: str) -> list[dict[str, str | None]]:
    """Return a row for each named result that has this part. All have the same columns, though their tests differ."""
    rows = [{"detector": name} | passed_by_name(result[part]) for name, result in results if result.get(part)]
    columns = dict.fromkeys(column for row in rows for column in row)
    return [{column: row.get(column) for column in columns} for row in rows]


def failed_elements(result: Result) -> list[dict[str, str]]:
    return [{"code": code, **run} for code, counts in result.get("elements", {}).items() for run in counts["failed"]]
