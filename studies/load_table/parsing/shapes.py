"""Bring a table to one row for each time and one column for each quantity, all of one feeder."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ....records.errors import InputError, listed, suggest
from .headings import SITE_WORDS, meaning_of, words_of
from .quality import is_quality, without_bad_quality
from .table import Column, Table, Unclear, counted
from .times import DAY_S, HOUR_S, is_date, slots_in_a_day, with_times

_SLOT_WORDS = re.compile(r"\d+|(?<![a-z])([ap]m|he|hb|hh|hr?|hour|ending|period|interval|int|sp|to|t|v)(?![a-z])")
_CALENDAR_WORDS = {"day", "weekday", "daytype", "month", "season", "holiday", "tariff", "tou", "period", "comment"}
_MOST_CHANNELS = 200


def one_series(table: Table, chosen_rows: tuple[str, ...]) -> Table:
    """Return the table in the order of its times. `chosen_rows` are the labels of the rows to keep."""
    table = _unfolded(with_times(_with_days_as_rows(table)))
    table = _chosen(_with_leads_marked(table), chosen_rows)
    table = _spread_over_days(_without_copies(without_bad_quality(table)))
    _check_one_site(table, chosen_rows)
    table = _with_channels_as_columns(table)
    if table.times_s is None:
        return table
    _check_repeats(table, table.times_s)
    return table.taking(np.argsort(table.times_s, kind="stable"))


def _with_days_as_rows(table: Table) -> Table:
    """Turn a table that has a column for each day."""
    days = [column for column in table.columns if is_date(column.heading)]
    if len(days) < 2 or not slots_in_a_day(len(table)):
        return table
    cells, lines = np.array([day.cells for day in days]), days[0].lines
    dates = np.array([day.heading for day in days], dtype=object)
    slots = [Column(f"period {at + 1}", cells[:, at], np.full(len(days), line)) for at, line in enumerate(lines)]
    return replace(table, columns=[Column(table.columns[0].heading, dates, slots[0].lines - 1), *slots])


def _unfolded(table: Table) -> Table:
    """Turn a table that has a row for each day, and a column for each interval of it."""
    groups = defaultdict(list)
    for column in table.columns:
        if re.search(r"\d", column.heading) and not column.heading.startswith("column "):
            name = " ".join(re.findall(r"[^\W_]+", _SLOT_WORDS.sub(" ", column.heading.lower())))
            groups[name].append(column)
    groups = {name: own for name, own in groups.items() if not meaning_of(name).names and slots_in_a_day(len(own))}
    if not groups:
        for heading in table.time_headings:
            if (unit := meaning_of(heading).unit) and unit.quantity == "active":
                raise InputError(f"has times under '{heading}'. Put each heading above its own column.")
        return table
    if table.times_s is not None and len(np.unique(table.times_s % DAY_S)) > 2:
        return table
    count = min(map(len, groups.values()))
    step_s = DAY_S / (slots_in_a_day(count) or count)
    days_s = np.arange(len(table)) * DAY_S if table.times_s is None else table.times_s
    rows = np.repeat(np.arange(len(table)), count)
    slots = [column for own in groups.values() for column in own]
    labels = [column.taking(rows) for column in table.columns if column not in slots and _is_label(column)]
    # The corner above the dates often says what the numbers are.
    corner = " ".join(heading for heading in table.time_headings if meaning_of(heading).quantity)
    values = []
    for name, own in groups.items():
        cells, lines = (np.array([getattr(c, part) for c in own[:count]]).T.ravel() for part in ("cells", "lines"))
        values.append(Column(f"{corner} {name}".strip() or "value", cells, lines))
    slots_s = np.tile(np.arange(count) * step_s, len(table))
    unfolded = replace(table, columns=labels + values, times_s=days_s[rows] + slots_s)
    # The 25th hour is empty or zero on all days but one.
    return unfolded.taking((slots_s < DAY_S) | ~np.isin(values[0].cells, ["", "0"]))


def _with_leads_marked(table: Table) -> Table:
    """Move a column of "lead" and "lag" into the cells of the power factor."""
    for side in table.columns:
        if side.distinct and all(re.fullmatch("lead(ing)?|lag(ging)?", cell.lower()) for cell in side.probe):
            columns = [
                replace(column, cells=column.cells + side.cells)
                if column.meaning.quantity == "power factor"
                else column
                for column in table.columns
                if column is not side
            ]
            return replace(table, columns=columns)
    return table


def _is_label(column: Column) -> bool:
    """Whether the column says whose or what the readings are."""
    is_power = column.meaning.unit and column.meaning.quantity in ("active", "reactive")
    if is_power or is_quality(column) or not column.distinct:
        return False
    is_id = column.words & (SITE_WORDS | {"id", "channel", "phase", "tag"}) and column.meaning.quantity is None
    are_few = len(column.distinct) <= max(len(column.cells) / 7, 2)
    return not column.is_numeric or bool(is_id and are_few and all(cell.isdigit() for cell in column.distinct))


def _chosen(table: Table, labels: tuple[str, ...]) -> Table:
    """Keep the rows that have, in each column that holds some of `labels`, one of them."""
    known = [cell for column in table.columns if _is_label(column) for cell in column.distinct]
    is_kept, found = np.ones(len(table), bool), set()
    for column in sorted(table.columns, key=lambda each: not _is_label(each)):
        if own := set(labels).intersection(column.distinct) - found:
            is_kept &= np.isin(column.cells, list(own))
            found |= own
    for label in set(labels) - found:
        raise InputError(f"--load-rows: no row has '{label}'. {suggest(label, known)}")
    if not is_kept.any():
        raise InputError(f"--load-rows: no row has all of {listed(labels)}. Give fewer.")
    return table.taking(is_kept) if labels else table


def _without_copies(table: Table) -> Table:
    """Exports that overlap repeat whole rows."""
    if table.times_s is None or not table.is_dated or len(np.unique(table.times_s % DAY_S)) == 1:
        return table
    firsts = {}
    for at, row in enumerate(zip(table.times_s.tolist(), *(c.cells.tolist() for c in table.columns), strict=True)):
        firsts.setdefault(row, at)
    if not (copies := len(table) - len(firsts)):
        return table
    table.notes.append(f"Left out {counted(copies)} with the same time and values as an earlier one.")
    return replace(table.taking(np.array(list(firsts.values()))), copies=copies)


def _spread_over_days(table: Table) -> Table:
    """Give times of day to rows that have only their date, where a day has 24. With 48, they could be two feeders'."""
    if table.times_s is None or np.ptp(table.times_s % DAY_S) or _varying_labels(table):
        return table
    _, firsts, days, counts = np.unique(table.times_s, return_index=True, return_inverse=True, return_counts=True)
    places = np.arange(len(table)) - firsts[days]
    if np.median(counts) != 24 or places.max() >= counts.max():
        return table
    table.notes.append("The rows have no time of day, and are taken as the 24 hours of their date.")
    return replace(table, times_s=table.times_s + places * HOUR_S)


def _varying_labels(table: Table) -> list[Column]:
    return [column for column in table.columns if _is_label(column) and 1 < len(column.distinct) <= 0.9 * len(table)]


def _label_text(column: Column, cell: str) -> str:
    return f"phase {cell}" if "phase" in column.words else cell


def _names_channels(column: Column) -> bool:
    """Whether the labels are of quantities, such as kW and kvar, and not of places."""
    if len(column.distinct) > _MOST_CHANNELS:
        return False
    meanings = [meaning_of(_label_text(column, cell)) for cell in column.distinct]
    are_all_known = all(meaning.quantity or meaning.phase or meaning.direction for meaning in meanings)
    if not any(meaning.unit for meaning in meanings) and (column.words & SITE_WORDS or not are_all_known):
        return False
    has_phases = "phase" in column.words or any(meaning.quantity for meaning in meanings)
    return len({(m.unit, m.quantity, m.is_plant, m.direction, has_phases and m.phase) for m in meanings}) > 1


def _check_one_site(table: Table, chosen_rows: tuple[str, ...]) -> None:
    labels = _varying_labels(table)
    channels = [column.cells.tolist() for column in labels if _names_channels(column)]
    times_s = [] if table.times_s is None else table.times_s.tolist()
    moments = len(set(zip(times_s, *channels, strict=False)))
    for column in labels:
        if _names_channels(column) or set(column.distinct) <= set(chosen_rows):
            continue
        parts_repeats = len(set(zip(times_s, column.cells.tolist(), *channels, strict=False))) > 1.02 * moments
        take_turns = np.mean(column.cells[1:] != column.cells[:-1]) > 0.5 and np.all(column.cells != "")
        is_doubted = column.words & (SITE_WORDS | {"name", "tag", "point"}) or take_turns or not table.is_dated
        is_doubted = is_doubted and not column.words & _CALENDAR_WORDS
        # A channel's number or description only says again which channel it is.
        repeats_channels = channels and len(set(zip(column.cells, *channels, strict=True))) == len(
            set(zip(*channels, strict=True))
        )
        if (parts_repeats or is_doubted) and not repeats_channels:
            cause = f"holds the rows of several under '{column.heading}': {listed(column.distinct)}"
            raise Unclear(cause, "--load-rows NAME for the one behind the switch", "keep only its rows")


def _with_channels_as_columns(table: Table) -> Table:
    """Turn a table with a row for each tag and time. A unit or a tag that all rows share joins the heading."""
    labels = [column for column in table.columns if _is_label(column)]
    values = [column for column in table.columns if column not in labels]
    channels = [column for column in _varying_labels(table) if _names_channels(column)]
    if not values:
        raise InputError("has no column of numbers. Add one such as load_kw.")
    shared = [c.distinct[0] for c in labels if len(c.distinct) == 1 and meaning_of(c.distinct[0]).unit]
    values = [c if c.meaning.unit else replace(c, heading=" ".join([c.heading, *shared])) for c in values]
    if not channels:
        return replace(table, columns=values)
    if table.times_s is None:
        raise InputError(
            f"has several quantities under '{channels[0].heading}', but no times to match them by. Add them."
        )
    # A site's name may tell the load from the plant, where the unit is the same.
    naming = [column for column in _varying_labels(table) if column in channels or column.words & SITE_WORDS]
    parts = [[_label_text(column, cell) for cell in column.cells.tolist()] for column in naming]
    names = np.array([" ".join(own) for own in zip(*parts, strict=True)])
    # The hour that the clocks repeat keeps both of its rows.
    seen, turns = defaultdict(int), []
    for key in zip(names.tolist(), table.times_s.tolist(), strict=True):
        turns.append(seen[key])
        seen[key] += 1
    moments, rows = np.unique(np.column_stack([table.times_s, turns]), axis=0, return_inverse=True)
    columns = []
    for name in dict.fromkeys(names.tolist()):
        is_own = names == name
        for column in values:
            cells, lines = np.full(len(moments), "", dtype=object), np.zeros(len(moments), int)
            cells[rows[is_own]], lines[rows[is_own]] = column.cells[is_own], column.lines[is_own]
            is_plain = len(values) == 1 and words_of(column.heading) in (["value"], ["reading"])
            is_overruled = len(values) == 1 and meaning_of(name).unit
            columns.append(Column(name if is_plain or is_overruled else f"{name} {column.heading}", cells, lines))
    return replace(table, columns=columns, times_s=moments[:, 0])


def _check_repeats(table: Table, times_s: np.ndarray) -> None:
    """The clocks repeat one hour in a year. More than that is a second series."""
    distinct, counts = np.unique(times_s, return_counts=True)
    repeated = distinct[counts > 1]
    if not len(repeated):
        return
    lines = table.columns[0].lines[times_s == repeated[0]]
    step_s = np.median(np.diff(distinct)) if len(distinct) > 1 else DAY_S
    years = 1 + np.ptp(distinct) // (365 * DAY_S)
    cause = f"repeats {counted(len(repeated), 'time')} with other values, first in lines {lines[0]} and {lines[1]}"
    if len(times_s) - len(distinct) > max(2 * years * max(HOUR_S / step_s, 1), 0.005 * len(times_s)):
        raise Unclear(cause, "--load-rows with a label of one feeder's rows", "keep one row for each time")
    table.notes.append(f"The table {cause}, as when the clocks go back. Both rows are kept.")
