"""Dates and times of day, as recorders write them. What is no date or time gives None or NaN, and never an error."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

_DAY_S = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(r"(?<![\d:.])(\d{4}|\d\d?) ?([-/. ]) ?(\d\d?|[A-Za-z]{3}) ?\2 ?(\d{4}|\d\d?)(?![\d:])")
_CLOCK = re.compile(
    r"(?<![\d:])(\d\d?): ?(\d\d?): ?(\d\d?(?:[.,]\d+)?)(?![\d:]) ?([AP]M)?(Z| ?UTC|[-+]\d\d:?\d\d)?", re.I
)
#: What our own writer, like others, puts where it has no time.
NO_TIME = datetime(2000, 1, 1)
#: From the year 2001 to 2049.
_UNIX_RANGE_S = (1e9, 2.5e9)


def has_date(text: str) -> bool:
    return bool(_DATE.search(text))


def seconds_of_day(text: str) -> float:
    """Return the seconds since midnight of the hours, minutes and seconds in `text`."""
    match = _CLOCK.search(text)
    if not match:
        return math.nan
    hours, minutes, seconds = int(match[1]), int(match[2]), float(match[3].replace(",", "."))
    if match[4]:
        hours = hours % 12 + 12 * (match[4].upper() == "PM")
    return 3600 * hours + 60 * minutes + seconds if hours < 24 and minutes < 60 and seconds < 61 else math.nan


def seconds_since(origin_s: float, text: str) -> float:
    """Return how long after the time of day `origin_s` that in `text` is, also across midnight."""
    return round((seconds_of_day(text) - origin_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2, 9)


def parse_time(text: str, is_month_first: bool = False) -> datetime | None:
    """Return the date and time in `text`. Day and month change places if only that gives a date."""
    date, clock, seconds = _DATE.search(text), _CLOCK.search(text), seconds_of_day(text)
    if not date or not clock or math.isnan(seconds):
        return None
    first, _, middle, last = date.groups()
    if len(first) == 4:
        year, orders = first, [(middle, last)]
    else:
        year, orders = last, [(middle, first), (first, middle)][:: -1 if is_month_first and middle.isdigit() else 1]
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    for month, day in orders:
        with suppress(ValueError, OverflowError):
            number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
            midnight = datetime(century + int(year), number, int(day), tzinfo=_zone(clock[5]))
            return _if_set(midnight + timedelta(seconds=seconds))
    return None


def _zone(text: str | None) -> tzinfo | None:
    if not text:
        return None
    return datetime.strptime(text, "%z").tzinfo if text[0] in "+-" else UTC


def from_unix_time(times: np.ndarray, unit_s: float | None) -> datetime | None:
    """Return the first of a record's `times` in UTC, if they count from 1970 to a recent day."""
    # Samples are not whole seconds apart, so whole numbers of that size are some other counter's.
    possible_s = [1.0, 1e-3, 1e-6] if (times % 1 > 0).any() else [1e-3, 1e-6]
    for each_s in [unit_s] if unit_s else possible_s:
        if _UNIX_RANGE_S[0] < times[0] * each_s < _UNIX_RANGE_S[1]:
            return datetime.fromtimestamp(times[0] * each_s, UTC)
    return None


def from_datetime64(time: np.datetime64, zone: tzinfo | None = None) -> datetime | None:
    """With a `zone`, `time` is in UTC and is returned in that zone."""
    converted = time.astype("datetime64[us]").item()
    if not isinstance(converted, datetime) or not _if_set(converted):
        return None
    return converted.replace(tzinfo=UTC).astimezone(zone) if zone else converted


def _if_set(time: datetime) -> datetime | None:
    """A clock that was never set counts from 1970 or earlier."""
    return time if 1970 < time.year < 2200 and time != NO_TIME else None
