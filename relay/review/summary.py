"""Many records in a few lines: what tripped each detector, the alarms, and the files that failed."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from .findings import Verdict
from .wording import as_table, counted


def summarise(file_count: int, verdicts: Sequence[Verdict], failed: Sequence[Path], relays: Collection[str]) -> str:
    """Return the summary. The complete relays, which `relays` names, come first."""
    by_detector: dict[str, list[Verdict]] = {}
    for verdict in sorted(verdicts, key=lambda verdict: verdict.detector not in relays):
        by_detector.setdefault(verdict.detector, []).append(verdict)
    rows: list[tuple[str, ...]] = [("detector", "records", "trips", "required", "trips by element", "records by alarm")]
    for name, own in by_detector.items():
        elements = [verdict.element for verdict in own if verdict.element]
        alarms = [alarm for verdict in own for alarm in verdict.alarms]
        of_relay = (str(sum(verdict.required for verdict in own)), _tally(elements), _tally(alarms))
        rows.append((name, str(len(own)), str(len(elements)), *(of_relay if name in relays else ("", "", ""))))
    table = as_table(rows if relays else [row[:3] for row in rows])
    lines = [f"Summary of {counted(file_count, 'file')}:", *(f"  {line}" for line in table)]
    if failed:
        lines += [
            f"{counted(len(failed), 'file')} could not be read or fully replayed:",
            *(f"  {path}" for path in failed),
        ]
    return "\n".join(lines)


def _tally(names: Iterable[str]) -> str:
    return ", ".join(f"{name}: {count}" for name, count in Counter(names).most_common()) or "none"
