"""From cells to readings: decimal marks, words in place of values, and the numbers that stand for none."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ....records.formats.table_layout import parse_number
from .headings import UNITS, Unit

_DECORATED = re.compile(
    r"(?P<bracket>\()?(?P<number>[-+\u2212\u2013]?\s?[.,]?\d[\d.,'\u2019\s]*?(?:e[-+]?\d+)?)\)?(?P<minus>-)?\s?"
    r"(?P<suffix>[km]?(?:w|var|va)h?|k?[av]|%|lag(?:ging)?|lead(?:ing)?|ind|cap|[es*])?",
    re.IGNORECASE,
)
#: A dash, a spreadsheet's error, or words such as "I/O Timeout" and "[-11059] No Good Data".
_NO_READING = re.compile(r"[\W_]*|#.*|-?1\.#.*|na|(\[-?\d+\] )?\D{3,}", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_SENTINEL = re.compile(r"9{2,}(\.9+)?|8{4,}|999[78]|3276[78](\.0)?|3276\.[78]|6553\.?5|214748364[78]|4294967295")
_LARGEST_READING = 1e14


@lru_cache(maxsize=1 << 16)
def _parts(cell: str) -> tuple[str, int, str] | None:
    """Return a number's digits, the sign that brackets or a word give it, and what follows it."""
    match = _DECORATED.fullmatch(unicodedata.normalize("NFKC", cell).lstrip("'=").strip('"'))
    if not match or re.fullmatch(r"\d\d?\.\d\d?\.\d{2}(\d\d)?", cell):
        return None
    suffix = (match["suffix"] or "").lower()
    is_negative = match["bracket"] or match["minus"] or suffix.startswith(("lead", "cap"))
    return re.sub(r"^(\D) ", r"\1", match["number"].strip()), -1 if is_negative else 1, suffix


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def is_no_reading(cell: str) -> bool:
    return bool(_NO_READING.fullmatch(cell))


def unit_in_cells(cells: Iterable[str]) -> Unit | None:
    """Return the unit of the first cell that has one, as in "1450 kW". A lone A may be a mark of quality."""
    suffixes = (parts[2] for parts in map(_parts, cells) if parts)
    return next((UNITS[suffix] for suffix in suffixes if suffix in UNITS and suffix not in "av"), None)


def reading_of(cell: str, decimal: str, unit: Unit | None = None) -> float:
    """Return the cell's value in `unit`, or NaN where it marks a missing one. Raise ValueError for any other text."""
    if not (parts := _parts(cell)):
        if is_no_reading(cell):
            return np.nan
        raise ValueError(f"'{cell[:30]}' is not a number")
    digits, sign, suffix = parts
    scale = UNITS[suffix].size / unit.size if unit and suffix in UNITS and suffix not in "av" else 1
    return sign * scale * parse_number(digits, decimal)


def decimal_marks(columns: Iterable[Iterable[str]]) -> list[str]:
    """Return the decimal mark, or both where every number could have either, as 1.450 can."""
    votes, unclear = Counter(), set()
    for cells in columns:
        numbers = [parts[0] for parts in map(_parts, set(cells)) if parts]
        grouped = [match[1] for match in map(_THOUSANDS.fullmatch, numbers) if match]
        unclear.update(grouped)
        own = [re.findall("[.,]", number)[-1:] for number in numbers if not _THOUSANDS.fullmatch(number)]
        votes.update(mark for marks in own for mark in marks)
        # Beside 987, with never one or two decimals, 1.012 is over a thousand.
        if len(grouped) > 10 and not any(own) and sum(len(number) == 3 for number in numbers) > 3:
            votes["," if grouped[0] == "." else "."] += 1
    if votes:
        return [votes.most_common(1)[0][0]]
    return [".", ","] if unclear else ["."]


def are_sentinels(values: np.ndarray) -> np.ndarray:
    """Tell where a number such as -9999 stands for none. 999 kW is a reading, if the others reach about as far."""
    is_huge = np.abs(values) > _LARGEST_READING
    distinct = np.unique(values[np.isfinite(values) & ~is_huge])
    suspects = [
        value for value in distinct[np.abs(distinct) >= 99].tolist() if _SENTINEL.fullmatch(f"{abs(value):.12g}")
    ]
    others = np.setdiff1d(distinct, suspects)
    if not len(others):
        return is_huge | np.isin(values, [value for value in suspects if value < 0])
    least, most = np.quantile(others, [0.002, 0.998], method="nearest")
    margin = 0.25 * max(most - least, abs(most))

    def is_outside(value: float) -> bool:
        # Leaving out a true low reading would raise the least load, so a low one must also recur.
        recurs = value < least - margin / 10 and (values == value).sum() >= 3
        return value > most + margin or value < min(least - margin, 0) or recurs

    return is_huge | np.isin(values, [value for value in suspects if is_outside(value)])
