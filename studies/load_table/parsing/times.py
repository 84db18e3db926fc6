"""Read a table's times, from one column or from several."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from itertools import accumulate

import numpy as np

from ....records.errors import InputError
from .table import Column, Table

HOUR_S, DAY_S = 3600, 86400
_MONTHS = "jan|ene feb|fev mar|m\u00e4r|mrz apr|avr|abr may|mai jun|juin jul|juil aug|ago sep oct|okt nov dec|dez|dic"
_MONTH = rf"(?:{_MONTHS.replace(' ', '|')})[a-z]*\.?"
_DATE = (
    r"\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}\.?"  # 2025-06-02, 6/2/25
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_MONTH}(?:[- /,]*\d{{2}}(?:\d\d)?(?=:\d\d:\d\d:|[^:\d]|$))?"
    rf"|(?:\d{{4}}[- /])?{_MONTH}[- /]\d\d?(?:st|nd|rd|th)?(?:[-, /]+\d{{4}})?"  # June 2, 2025
    r"|\d\d?/\d\d?(?= )|\d{8}(?=[ t]\d)"  # 06/02 or 20250602, before a clock
)
_CLOCK = r"(\d\d?)(?:[:h.](\d\d)(?:[:.](\d\d)(?:[.,:]\d+)?)?|(?= ?[ap]\.?m))(?: ?([ap])\.?m\.?)?"
_ZONE = r"(?: ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?)(?: ?\(?(?:[a-z]{1,3}t|mes?z|[ab*])\)?)?"
_STAMP = re.compile(
    rf"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?({_DATE})?(?:[ t,_:-]*{_CLOCK}{_ZONE}| (?:he ?)?(\d\d?))?"
    r"( ?(?:-|\u2013|to|/) ?\d.*:.*)?"
)
_CHINESE_DATE = str.maketrans("\u5e74\u6708", "--", "\u65e5")
_TIME_WORDS = {"time", "date", "datetime", "timestamp", "stamp", "ts", "epoch", "unix", "utc", "zeit", "datum", "day"}
_HOUR_WORDS = {"hour", "hours", "hr", "he", "hb", "h", "stunde", "hora", "heure", "uhrzeit", "time", "hhmm"}
_SLOT_WORDS = {"period", "interval", "sp", "hh", "slot", "quarter"}
_SIDE_WORDS = {"max", "min", "peak", "maximum", "minimum", "updated", "modified", "created", "exported", "received"}
_SLOTS_IN_A_DAY = (24, 48, 96, 144, 288)
_EXCEL_DAYS_TO_1970 = 25569


@lru_cache(maxsize=1 << 16)
def _split(cell: str) -> tuple[str | None, float | None, float] | None:
    """Return a stamp's date as text, and its clock and its offset from UTC in seconds. Of a span, take the start."""
    match = _STAMP.fullmatch(cell.lower().translate(_CHINESE_DATE))
    if not match:
        return None
    day, hours, minutes, seconds, half, sign, zone_hours, zone_minutes, bare_hour, _ = match.groups()
    if day is None and (hours is None or not (":" in cell or half)):
        return None
    if hours is None:
        return day, None if bare_hour is None else int(bare_hour) * HOUR_S, 0
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    # Without seconds, "00:00-00:15" is a span and has no offset.
    has_offset = sign and day and (seconds or sign == "+" or "t" in cell.lower())
    offset_s = int(f"{sign}1") * (int(zone_hours) * HOUR_S + int(zone_minutes or 0) * 60) if has_offset else 0
    return day, hour * HOUR_S + int(minutes or 0) * 60 + int(seconds or 0), offset_s


def is_time(cell: str) -> bool:
    return _split(cell) is not None and not re.fullmatch(r"\d{1,3}(\.\d{3}){2}", cell)


def is_date(cell: str) -> bool:
    return bool((parts := _split(cell)) and parts[0])


def slots_in_a_day(count: float) -> int | None:
    """Return the usual count that this is. The day on which the clocks change has an hour more or less."""
    return next((slots for slots in _SLOTS_IN_A_DAY if abs(count - slots) <= slots / 24), None)


def with_times(table: Table) -> Table:
    """Return the table with its times, and without the columns that gave them. It may have none."""
    stamped = [column for column in table.columns if _holds_times(column)]
    main = [column for column in stamped if not column.words & _SIDE_WORDS] or stamped
    dated = [column for column in main if is_date(column.distinct[0]) and len(column.distinct) > 1]
    clocks = [column for column in main if len(column.distinct) > 1 and not is_date(column.distinct[0])]
    numeric = [column for column in table.columns if column not in stamped and _is_calendar_number(column)]
    numbered = [column for column in numeric if re.search(r"\d", column.heading)]
    if len(numbered) >= 23:
        # "Hour 1" to "Hour 24" head readings.
        numeric = [column for column in numeric if column not in numbered]
    if dated:
        times_s, used = _stamps_s(dated[0]), dated[:1]
        _check_one_time(dated, table)
    else:
        times_s, used = _numeric_dates_s(numeric)
    is_dated = times_s is not None
    if times_s is None or len(np.unique(times_s % DAY_S)) <= 2:
        clock_s, more = _clock_s(clocks + dated[1:], [column for column in numeric if column not in used], is_dated)
        if clock_s is not None:
            times_s = _counted_on_s(clock_s) if times_s is None else times_s + clock_s
            used += more
    calendar = [column for column in numeric if column.words & (_HOUR_WORDS | _SLOT_WORDS | {"year", "month", "day"})]
    rest = [column for column in table.columns if column not in stamped + used + calendar]
    if not rest:
        raise InputError("has times, but no readings. Add a column such as load_kw.")
    unread = [column for column in rest if column.words & _TIME_WORDS and column.distinct]
    if times_s is None and unread:
        example = unread[0].distinct[0][:30]
        table.notes.append(f"Times such as '{example}' are not understood, so gaps and repeats cannot be seen.")
    headings = tuple(column.heading for column in used)
    return replace(table, columns=rest, times_s=times_s, is_dated=is_dated, time_headings=headings)


def _holds_times(column: Column) -> bool:
    return sum(map(is_time, column.probe)) > 0.8 * len(column.probe) > 0


def _is_calendar_number(column: Column) -> bool:
    has_no_unit = column.meaning.quantity is None or (column.meaning.unit is None and not column.meaning.is_load)
    return has_no_unit and bool(column.distinct) and _numbers(column) is not None


def _filled_down(column: Column) -> list[str]:
    """A report may give the date only in each day's first row."""
    return list(accumulate(column.cells.tolist(), lambda before, cell: cell or before, initial=column.distinct[0]))[1:]


def _numbers(column: Column) -> np.ndarray | None:
    with suppress(ValueError):
        numbers = np.array(
            [float(cell.upper().lstrip("HE ").rstrip("*X").replace(",", ".")) for cell in _filled_down(column)]
        )
        return numbers if np.isfinite(numbers).all() else None
    return None


def _stamps_s(column: Column) -> np.ndarray:
    parts = {}
    for cell in column.distinct:
        parts[cell] = _split(cell)
        if parts[cell] is None:
            raise InputError(f"{column.place_of(cell)}: '{cell[:30]}' is not a time. Mend or remove the line.")
    stamps = [parts[cell] for cell in _filled_down(column)]
    days = _days([*dict.fromkeys(stamp[0] for stamp in stamps if stamp[0])], column)
    days_s = accumulate((days.get(stamp[0]) for stamp in stamps), lambda before, day: before if day is None else day)
    # The first row's offset stays, so that noon is still about noon.
    clocks_s = [(stamp[1] or 0) - stamp[2] + stamps[0][2] for stamp in stamps]
    return np.array([day or 0 for day in days_s], dtype=float) * DAY_S + clocks_s


def _days(dates: list[str], column: Column) -> dict[str, int]:
    """Return each date's day since 1970. Of day first and month first, the one that spans fewer days is right."""
    options, faults = [], []
    for order in ("ymd", "dmy", "mdy"):
        days = {text: _day(text, order) for text in dates}
        wrong = [text for text, day in days.items() if day is None]
        faults.append(wrong)
        options += [] if wrong else [days]
    if not options:
        text = min(faults, key=len)[0]
        cell = next(cell for cell in column.distinct if (parts := _split(cell)) and parts[0] == text)
        raise InputError(f"{column.place_of(cell)}: '{cell[:30]}' is no date like the others. Mend or remove the line.")
    return min(options, key=lambda days: max(days.values(), default=0) - min(days.values(), default=0))


def _day(text: str, order: str) -> int | None:
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text))
    month = next((k for k, names in enumerate(_MONTHS.split(), 1) if re.search(names, text)), None)
    order = "ymd" if len(numbers[0]) == 4 else order
    letters = order.replace("m", "") if month else order
    if len(numbers) < len(letters):
        letters = letters.replace("y", "")
    parts = {"y": 2000, "m": month or 0} | dict(zip(letters, map(int, numbers), strict=False))
    with suppress(ValueError):
        return (date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"]) - date(1970, 1, 1)).days
    return None


def _check_one_time(dated: list[Column], table: Table) -> None:
    """A historian may give each tag its own column of times. Then a row is not of one moment."""
    first = table.columns.index(dated[0])
    for other in dated[1:]:
        if any(column.meaning.quantity for column in table.columns[first : table.columns.index(other)]):
            lags_s = _stamps_s(other) - _stamps_s(dated[0])
            if np.ptp(lags_s) > HOUR_S or np.abs(lags_s).min() > DAY_S:
                raise InputError(
                    f"has other times under '{other.heading}' than under '{dated[0].heading}'. "
                    "Export all the columns at the same times."
                )


def _named(columns: list[Column], words: set[str]) -> tuple[Column, np.ndarray] | None:
    found = ((column, _numbers(column)) for column in columns if column.words & words)
    return next(((column, numbers) for column, numbers in found if numbers is not None), None)


def _numeric_dates_s(columns: list[Column]) -> tuple[np.ndarray | None, list[Column]]:
    """Return the times of Excel's or Unix's numbers, of 20250602, or of columns of the year, month and day."""
    for column in columns:
        values = _numbers(column)
        if values is None or len(column.distinct) < 2 or not column.words & (_TIME_WORDS | {"column", "start", "end"}):
            continue
        if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", cell) for cell in column.distinct):
            padded = [cell.ljust(14, "0") for cell in _filled_down(column)]
            cells = [f"{cell[:8]} {cell[8:10]}:{cell[10:12]}:{cell[12:]}" for cell in padded]
            return _stamps_s(replace(column, cells=np.array(cells, dtype=object))), [column]
        if column.words & _TIME_WORDS and values.min() > 30000 and values.max() < 55000:
            return np.round((values - _EXCEL_DAYS_TO_1970) * DAY_S / 60) * 60, [column]
        for ticks in (1, 1e3, 1e6, 1e9):
            if column.words != {"column"} and values.min() / ticks > 6e8 and values.max() / ticks < 4e9:
                return np.round(values / ticks), [column]
    year, month, day = (_named(columns, words) for words in ({"year", "yr"}, {"month", "mo"}, {"day", "dy"}))
    if not (month and day):
        return None, []
    years = year[1] if year else np.full(len(day[1]), 2000)
    cells = [f"{y:04.0f}-{m:.0f}-{d:.0f}" for y, m, d in zip(years, month[1], day[1], strict=True)]
    return _stamps_s(replace(day[0], cells=np.array(cells, dtype=object))), [f[0] for f in (year, month, day) if f]


def _clock_s(clocks: list[Column], numeric: list[Column], is_dated: bool) -> tuple[np.ndarray | None, list[Column]]:
    """Return the time of day, from a clock, or from the numbers of hours, minutes or settlement periods."""
    for column in clocks:
        if np.ptp(clock_s := _stamps_s(column) % DAY_S if is_date(column.distinct[0]) else _stamps_s(column)):
            # Midnight may end the day that it is dated with.
            is_late = (clock_s == 0) & (clock_s[0] > 0) & bool(column.words & {"end", "ending", "to", "bis"})
            return clock_s + DAY_S * (is_late & is_dated), [column]
    numeric = [column for column in numeric if len(column.distinct) > 1]
    hour, slot = _named(numeric, _HOUR_WORDS - (set() if is_dated else {"time"})), _named(numeric, _SLOT_WORDS)
    if hour:
        column, hours = hour
        if minute := _named(numeric, {"minute", "min", "minutes"}):
            return hours * HOUR_S + minute[1] * 60, [column, minute[0]]
        if slot and slot[0] is not column and 1 < slot[1].max() <= 12:
            return (hours + (slot[1] - 1) / slot[1].max()) * HOUR_S, [column, slot[0]]
        if 2300 <= hours.max() <= 2400 and (hours % 100 < 60).all():
            return hours // 100 * HOUR_S + hours % 100 * 60, [column]
        if hours.max() <= 1 and is_dated:
            return np.round(hours * DAY_S / 60) * 60, [column]
        if hours.max() <= 25 or not (is_dated or "half" in column.words):
            return (hours - (hours.min() == 1)) * HOUR_S, [column]
    if (slot := slot or hour) and is_dated and (count := slots_in_a_day(slot[1].max() - slot[1].min() + 1)):
        return (slot[1] - slot[1].min()) * DAY_S / count, [slot[0]]
    return None, []


def _counted_on_s(clock_s: np.ndarray) -> np.ndarray:
    """Without dates, a day ends where the clock falls back. Hours that count through the year never do."""
    if clock_s.max() > DAY_S + HOUR_S:
        return clock_s
    return clock_s + DAY_S * np.cumsum(np.diff(clock_s, prepend=clock_s[0]) < -DAY_S / 2)
