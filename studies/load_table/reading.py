"""Read a table of load: `read_load_table` takes the steps in their order."""

import logging
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...records.errors import InputError
from . import flows
from .bad_readings import are_frozen, are_outages
from .choices import Choices, Ratings
from .columns import Chosen, ColumnChooser
from .intervals import check_no_hours_lost, check_shows_least_load, intervals_of
from .parsing.cells import read_rows
from .parsing.headings import Unit
from .parsing.layout import find_table
from .parsing.numbers import decimal_marks
from .parsing.shapes import one_series
from .parsing.table import Table, Unclear, counted
from .parsing.times import DAY_S
from .series import Series
from .sizes import LOAD_UNITS, PLANT_UNITS, REACTIVE_UNITS, Sizer, named_unit

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class LoadTable:
    """The rows that were taken, in the order of their times. The load is the whole of it, not net of the plant.

    `columns` and `units` say where each of `load`, `reactive` and `plant` came from. `least_mw` also counts rows that
    were dropped only for another column's sake. `times_s` count from 1970 if `is_dated`.
    """

    load_mw: np.ndarray
    load_mvar: np.ndarray | None
    plant_mw: np.ndarray | None
    times_s: np.ndarray | None
    lengths_s: np.ndarray | None
    is_dated: bool
    is_net: bool
    least_mw: float
    columns: dict[str, str | None]
    units: dict[str, str | None]
    dropped_rows: int
    notes: list[str]

    @property
    def days(self) -> float | None:
        return None if self.lengths_s is None else float(self.lengths_s.sum() / DAY_S)

    def as_json(self) -> dict[str, Any]:
        ends_s = self.times_s[[0, -1]].tolist() if self.is_dated and self.times_s is not None else []
        first, last = [f"{datetime.fromtimestamp(end_s, UTC):%Y-%m-%d %H:%M}" for end_s in ends_s] or (None, None)
        return {
            "columns": self.columns,
            "units": self.units,
            "net_of_plant": self.is_net,
            "rows": len(self.load_mw),
            "dropped_rows": self.dropped_rows,
            "interval_s": None if self.lengths_s is None else float(np.median(self.lengths_s)),
            "first": first,
            "last": last,
            "days": self.days,
            "least_mw": round(self.least_mw, 9),
            "peak_mw": round(float(self.load_mw.max()), 9),
            "plant_peak_mw": None if self.plant_mw is None else round(float(self.plant_mw.max()), 9),
            "notes": self.notes,
        }


def read_load_table(path: Path, ratings: Ratings | None = None, choices: Choices | None = None) -> LoadTable:
    """Return the load in a text table or a workbook, and log a warning for each note.

    Raise InputError where the table can be read in two ways. The message offers flags only if `choices` are given.
    """
    try:
        found = _read(path, ratings, choices or Choices())
    except InputError as error:
        message = error.without_flag if isinstance(error, Unclear) and choices is None else error
        raise InputError(f"{path}: {message}") from None
    for note in found.notes:
        logger.warning("warning: %s: %s", path, note)
    return found


def _read(path: Path, ratings: Ratings | None, choices: Choices) -> LoadTable:
    """Where 1.450 may be either number, both are tried, and the feeder's size decides."""
    table = one_series(find_table(read_rows(path, choices.sheets)), choices.rows)
    marks = decimal_marks(column.distinct for column in table.columns)
    if choices.decimal_mark:
        marks = ["." if choices.decimal_mark == "point" else ","]
    if ratings is None and len(marks) > 1 and not any("," in cell for c in table.columns for cell in c.probe):
        marks = marks[:1]
    readings, errors = [], []
    for mark in marks:
        try:
            readings.append(_powers(replace(table, notes=list(table.notes)), mark, ratings, choices))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if len(readings) > 1 and not np.isclose(readings[0].load_mw.sum(), readings[1].load_mw.sum()):
        peaks = " or ".join(f"{each.load_mw.max():.4g}" for each in readings)
        cause = f"its numbers may have a decimal mark or a thousands mark, for a peak of {peaks} MW"
        raise Unclear(cause, "--load-decimal point or comma", "save it without thousands marks")
    return min(readings, key=lambda each: len(each.notes))


def _powers(table: Table, decimal: str, ratings: Ratings | None, choices: Choices) -> LoadTable:
    intervals = intervals_of(table)
    if ratings:
        check_shows_least_load(table, intervals)
    chosen = ColumnChooser(table, decimal, choices).choose()
    load, sizer = chosen.load, Sizer(table, intervals, ratings, chosen.voltage)
    if not np.nan_to_num(load.values).any():
        raise InputError(f"'{load.name}' has no readings but zeros. Check the export.")
    if load.meaning.statistic == "max":
        table.notes.append(f"'{load.name}' seems to be each interval's highest load, so the least load is overstated.")

    plant_mw = plant_unit = None
    if chosen.plant:
        plant_mw, plant_unit = sizer.plant_mw(chosen.plant, named_unit(choices.plant_unit, "--plant-unit", PLANT_UNITS))
        plant_mw = flows.as_output(chosen.plant, plant_mw, table, choices)
        plant_mw = flows.with_idle_nights(chosen.plant, plant_mw, table)
        flows.note_idle_days(chosen.plant, plant_mw, table)
    stated = named_unit(choices.load_unit, "--load-unit", LOAD_UNITS)
    unit = stated or sizer.load_unit(load, (choices.load_kind or load.meaning.kind) == "net")
    flow_mw, flow_mvar, reactive_unit = _flow(chosen, unit, plant_mw, sizer, choices)

    is_net = flows.is_net(load, flow_mw, plant_mw, table, choices)
    load_mw, load_mvar = flow_mw, flow_mvar
    if is_net and plant_mw is not None:
        if unit.quantity in ("apparent", "current"):
            raise InputError(f"'{load.name}' has no sign, so the plant's output cannot be added to it. Give it in kW.")
        load_mw, load_mvar = flow_mw + plant_mw, _with_plant_mvar(flow_mvar, chosen, sizer)
        flows.check_made_whole(load, load_mw)

    is_load = _are_load(load_mw, flow_mw, load, table)
    if ratings:
        check_no_hours_lost(table, is_load, load.name)
    is_kept = is_load & _are_known(load_mvar, chosen.reactive, is_load, table, "--reactive-column")
    is_kept &= _are_known(plant_mw, chosen.plant, is_load, table, "--plant-column")
    if not is_kept.any():
        raise InputError("has no row with a load above zero and all its other readings. Check the export.")
    sizer.check_load(load, unit, load_mw[is_kept], stated is not None)
    if chosen.reactive and load_mvar is not None:
        sizer.check_tangents(chosen.reactive, load_mvar[is_kept] / load_mw[is_kept], bool(choices.reactive_unit))
    least_mw = float(load_mw[is_load].min())
    _note_lone_least(load_mw[is_load], table)
    sources = {"load": (load, unit), "reactive": (chosen.reactive, reactive_unit), "plant": (chosen.plant, plant_unit)}
    return LoadTable(
        load_mw=load_mw[is_kept],
        load_mvar=None if load_mvar is None else load_mvar[is_kept],
        plant_mw=None if plant_mw is None else np.maximum(plant_mw[is_kept], 0) + 0.0,
        times_s=None if table.times_s is None else table.times_s[is_kept],
        lengths_s=None if intervals is None else intervals.lengths_s[is_kept],
        is_dated=table.is_dated,
        is_net=is_net,
        least_mw=least_mw,
        columns={"time": " + ".join(table.time_headings) or None}
        | {role: series.name if series else None for role, (series, _) in sources.items()},
        units={role: own.name if own else None for role, (_, own) in sources.items()},
        dropped_rows=int((~is_kept).sum()) + table.copies,
        notes=list(dict.fromkeys(table.notes)),
    )


def _flow(
    chosen: Chosen, unit: Unit, plant_mw: np.ndarray | None, sizer: Sizer, choices: Choices
) -> tuple[np.ndarray, np.ndarray | None, Unit | None]:
    """Return the active and reactive power towards the load, as metered, and the unit of the reactive column."""
    load, reactive, table, ratings = chosen.load, chosen.reactive, sizer.table, sizer.ratings
    flow = sizer.scaled(load, unit, ratings.load_mw if ratings else None)
    if not np.isfinite(flow).any():
        raise InputError(f"'{load.name}' has no readings. Check the export.")
    sign = flows.load_sign(load, flow, plant_mw, table, choices)
    flow, is_apparent = sign * flow, unit.quantity in ("apparent", "current")
    if unit.quantity == "current" and ratings and not chosen.voltage:
        table.notes.append(f"'{load.name}' is taken as the current in each phase at {ratings.kv:.4g} kV.")
    if unit.quantity == "share" and ratings and len(table.columns) + len(table.time_headings) > 1:
        table.notes.append(f"'{load.name}' is taken as a share of the feeder's {ratings.load_mw:.3g} MW.")
    if reactive is None:
        if is_apparent and ratings:
            table.notes.append(f"The table has no power factor, so the feeder's {ratings.power_factor:.3f} is taken.")
            flow = flow * ratings.power_factor
        return flow, None, None
    own = named_unit(choices.reactive_unit, "--reactive-unit", REACTIVE_UNITS) or sizer.reactive_unit(reactive, unit)
    if own.quantity == "power factor":
        tangents = flows.tangents_of(reactive, table)
        flow_mw = flow / np.hypot(1, np.nan_to_num(tangents)) if is_apparent else flow
        return flow_mw, np.abs(flow_mw) * tangents, own
    values = sizer.scaled(reactive, own)
    if own.quantity != "reactive":
        return flow, flows.reactive_mvar_of(values, flow, reactive.name), own
    # A meter that is turned round turns both powers, but a report may turn only the active one.
    flow_mvar = -values if sign < 0 and np.nanmedian(values) < 0 else values
    return (np.sqrt(np.maximum(flow**2 - np.nan_to_num(flow_mvar) ** 2, 0)) if is_apparent else flow), flow_mvar, own


def _with_plant_mvar(flow_mvar: np.ndarray | None, chosen: Chosen, sizer: Sizer) -> np.ndarray | None:
    """A reactive power is net of the plant's too, unless its heading says that it is the load's."""
    own, reactive = chosen.plant_reactive, chosen.reactive
    if flow_mvar is None or not own or not own.meaning.unit or not reactive:
        return flow_mvar
    if reactive.meaning.is_load and reactive.meaning.kind != chosen.load.meaning.kind:
        return flow_mvar
    sizer.table.notes.append(f"'{own.name}' is added to the reactive power, as positive out of the plant.")
    return flow_mvar + sizer.scaled(own, own.meaning.unit)


def _are_load(load_mw: np.ndarray, flow_mw: np.ndarray, load: Series, table: Table) -> np.ndarray:
    """Tell which rows have a true reading of the load, and note why the others have none."""
    is_total = np.zeros(len(load_mw), bool)
    is_total[-1] = len(load_mw) > 10 and np.isclose(load_mw[-1], np.nansum(load_mw[:-1]), rtol=0.01)
    causes = {
        "without a reading of the load": np.isnan(load_mw),
        "with the total of the others": is_total,
        "of outages, with no load or only a part of it": are_outages(load_mw, load.name),
        "in which the load is frozen at one value": are_frozen(flow_mw, table),
    }
    is_load = np.ones(len(load_mw), bool)
    for cause, is_so in causes.items():
        if (is_so := is_so & is_load).any():
            line = load.columns[0].lines[is_so][0]
            table.notes.append(f"Left out {counted(is_so.sum())} {cause}" + f", from line {line}" * bool(line) + ".")
            is_load &= ~is_so
    return is_load


def _are_known(
    values: np.ndarray | None, series: Series | None, is_load: np.ndarray, table: Table, flag: str
) -> np.ndarray:
    if values is None or series is None:
        return is_load
    lost = int((is_load & np.isnan(values)).sum())
    if lost > is_load.sum() / 2:
        cause = f"'{series.name}' has no reading at {lost:,} of the load's {is_load.sum():,} times"
        raise Unclear(cause, f"{flag} none", "export all the columns at the same times")
    if lost:
        table.notes.append(f"Left out {counted(lost)} without a reading of '{series.name}'.")
    return np.isfinite(values)


def _note_lone_least(load_mw: np.ndarray, table: Table) -> None:
    least_mw, low_mw = load_mw.min(), np.quantile(load_mw, 0.05)
    if least_mw < 0.5 * low_mw or least_mw < 0.05 * load_mw.max():
        table.notes.append(
            f"The least load, {least_mw:.3g} MW, is far under the usual {np.median(load_mw):.3g} MW, and is kept. "
            "If it is of an outage or a transfer of load, remove those rows."
        )
