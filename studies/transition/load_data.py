"""Fit the load's mixture to a table of measured P and Q."""

import logging
import re
from pathlib import Path

import numpy as np
from sklearn.mixture import GaussianMixture

from ...records.errors import InputError
from ...records.table_layout import decimal_mark, is_blank, parse_number, split_cells
from ...records.text import read_text
from .settings import Component, Load

logger = logging.getLogger(__name__)

_SIZES_MW = {"m": 1.0, "k": 1e-3, "": 1e-6}
_ROWS_PER_COMPONENT = 10
_TITLE_LINES = 50


def fit_load(power_mva: np.ndarray, components: int = 3) -> Load:
    """Return the mixture of rows of P and Q, of shape (n, 2), by expectation-maximisation."""
    if len(power_mva) < _ROWS_PER_COMPONENT * components:
        raise InputError(f"{len(power_mva)} rows are too few. Give {_ROWS_PER_COMPONENT} for each component.")
    # The fit's floor under the variances is absolute, so it works on a load of about 1.
    scale = float(np.abs(power_mva).mean()) or 1.0
    components = min(components, len(np.unique(power_mva, axis=0)))
    fitted = GaussianMixture(components, n_init=3, max_iter=500, random_state=0).fit(power_mva / scale)
    parts = zip(*(np.asarray(x) for x in (fitted.weights_, fitted.means_, fitted.covariances_)), strict=True)
    mixture = [
        Component(weight=w, p_mw=scale * mean[0], q_mvar=scale * mean[1], covariance=(scale**2 * spread).tolist())
        for w, mean, spread in parts
    ]
    return Load(mixture=tuple(sorted(mixture, key=lambda part: part.p_mw)), scale=1, components=components)


def load_from_file(path: Path, components: int = 3) -> Load:
    text = read_text(path)
    try:
        return fit_load(_power_mva(path, text), components)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _column(names: list[str], letter: str, unit: str) -> tuple[int, float] | None:
    """Return the one column that is in `unit`, or just called `letter`, and the size of its unit in MW."""
    found = [
        (k, _SIZES_MW[match[1]])
        for k, name in enumerate(names)
        if (match := re.search(rf"(?<![a-z])([mk]?){unit}(?![a-z/])", name.lower()))
    ]
    if len(found) > 1:
        raise InputError(f"has several columns of one power: {', '.join(names[k] for k, _ in found)}. Keep one.")
    return found[0] if found else next(((k, np.nan) for k, n in enumerate(names) if n.lower() == letter), None)


def _power_mva(path: Path, text: str) -> np.ndarray:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not is_blank(line)]
    for first, (_, header) in enumerate(lines[:_TITLE_LINES], 1):
        separator = max(("", ",", ";", "\t", "|"), key=lambda mark: header.count(mark) if mark else 0)
        names = split_cells(header, separator)
        active, reactive = _column(names, "p", "w"), _column(names, "q", "var")
        if active and reactive and active[0] != reactive[0] and lines[first:]:
            break
    else:
        raise InputError("has no active and reactive power. Head two columns p_mw and q_mvar, or p_kw and q_kvar.")
    columns, sizes_mw = (active[0], reactive[0]), (active[1], reactive[1])
    if np.isnan(sizes_mw).any():
        logger.warning("%s: a power without a unit in its name is read as MW or Mvar.", path)
    rows = []
    for number, line in lines[first:]:
        cells = split_cells(line, separator)
        if len(cells) <= max(columns) or any(cells[len(names) :]):
            raise InputError(f"line {number} has {len(cells)} values under {len(names)} columns. Mend or remove it.")
        if cells != names:
            rows.append((number, [cells[column] for column in columns]))
    decimal, values = decimal_mark([cells for _, cells in rows]), np.empty((len(rows), 2))
    for row, (number, cells) in enumerate(rows):
        try:
            values[row] = [parse_number(cell, decimal) for cell in cells]
        except ValueError as fault:
            raise InputError(f"line {number}: {fault}. Mend or remove the line.") from None
    whole = (np.abs(values) < 1e12).all(axis=1)
    if not whole.all():
        logger.warning("%s: %d rows lack a value, and are left out.", path, (~whole).sum())
    values = values[whole]
    if len(values) > _ROWS_PER_COMPONENT and np.isclose(values[-1, 0], values[:-1, 0].sum(), rtol=0.01):
        logger.warning("%s: the last row is the total of the others, and is left out.", path)
        values = values[:-1]
    return values * np.nan_to_num(sizes_mw, nan=1.0)
