"""Columns in which a historian or a meter says how far each reading can be trusted."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ....records.errors import listed
from .headings import QUALITY_WORDS, SITE_WORDS
from .table import Column, Table, counted

_BAD = re.compile(
    r"bad|invalid|not ?(valid|connected|good)|fail|\bmiss|suspect|question|uncertain|error|offline|stale|frozen|"
    r"time ?out|outage|no ?data|\bcomms?\b|overflow|out of|ung\u00fcltig|gest\u00f6rt|fehl",
    re.IGNORECASE,
)
_GOOD = re.compile(r"good.*|ok|valid(ated)?|normal|actual|measured|a|g|w|", re.IGNORECASE)
_SWITCH_WORDS = {"cap", "capacitor", "switch", "recloser", "dst", "holiday", "weekend", "peak", "pv", "plant", "gen"}
#: OPC's codes from this one on are good.
_OPC_GOOD = 192
#: A code without a known meaning marks faults only if it is this rare.
_RARE_SHARE = 0.1


def is_quality(column: Column) -> bool:
    if column.words & QUALITY_WORDS:
        return len(column.distinct) <= 30
    are_marks = all(_GOOD.fullmatch(cell) or _BAD.search(cell) for cell in column.probe)
    are_remarks = bool(column.distinct) and not column.meaning.quantity and np.mean(column.cells == "") > 0.5
    return are_marks and (are_remarks or any(len(cell) > 1 and _GOOD.fullmatch(cell) for cell in column.probe))


def without_bad_quality(table: Table) -> Table:
    """Return the table without its columns of quality, and with no readings where one of them says bad."""
    marks = [column for column in table.columns if is_quality(column)]
    columns = [column for column in table.columns if column not in marks]
    if not columns:
        return table
    for mark in marks:
        bad = _bad_marks(mark)
        is_bad = np.isin(mark.cells, bad)
        if bad:
            table.notes.append(f"'{mark.heading}' marks {counted(is_bad.sum())} as bad: {listed(bad)}.")
            columns = [
                replace(column, cells=np.where(is_bad, "", column.cells)) if _is_judged(column, mark) else column
                for column in columns
            ]
        unknown = [cell for cell in mark.distinct if cell not in bad and not _GOOD.fullmatch(cell)]
        if unknown and not mark.is_numeric and len(set(mark.cells) - set(bad)) > 1:
            table.notes.append(f"Rows that '{mark.heading}' marks as {listed(unknown)} are kept.")
    return replace(table, columns=columns)


def _is_judged(column: Column, mark: Column) -> bool:
    """A plant that is offline says nothing against the load's reading."""
    if mark.meaning.is_plant and not column.meaning.is_plant:
        return False
    return column.is_numeric and bool(column.meaning.quantity or not column.words & (SITE_WORDS | {"id", "channel"}))


def _bad_marks(column: Column) -> list[str]:
    cells = column.distinct
    if str(_OPC_GOOD) in cells and all(cell.isdigit() for cell in cells):
        return [cell for cell in cells if int(cell) < _OPC_GOOD]
    are_codes = all(cell.isdigit() or cell.lower() in ("true", "false", "y", "n", "yes", "no") for cell in cells)
    if are_codes and not column.words & _SWITCH_WORDS:
        [(usual, count)] = Counter(column.cells.tolist()).most_common(1)
        return [cell for cell in cells if cell != usual] if count >= (1 - _RARE_SHARE) * len(column.cells) else []
    return [cell for cell in cells if _BAD.search(cell) and not re.match(r"no (error|fail)", cell, re.IGNORECASE)]
