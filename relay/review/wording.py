"""Tables and times as text."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from ...records.record import Record


def as_table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return one line for each row, with the columns aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def date_and_time(moment: datetime) -> str:
    return moment.isoformat(" ", "milliseconds")


def instant(record: Record, time_s: float) -> str:
    """Return the seconds from the first sample and, if the record has a clock, the time of day."""
    if record.start_time is None:
        return f"{time_s:.4f} s"
    # Only the time of day is shown, and any year but the last will do for it.
    moment = record.start_time.replace(year=2000) + timedelta(seconds=time_s)
    return f"{time_s:.4f} s ({moment.time().isoformat('milliseconds')})"
