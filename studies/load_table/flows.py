"""Which way the power flows: the signs of the columns, and a load that is net of the plant."""

import numpy as np

from ...records.errors import InputError
from .choices import Choices
from .parsing.table import Table, Unclear, counted
from .parsing.times import DAY_S, HOUR_S
from .series import Series

#: Of a column's peak. A plant draws about this much at night, and a dead meter reads less.
_IDLE_SHARE = 0.03
_DAYLIGHT_H = (7, 18)


def _typical(values: np.ndarray) -> float:
    sizes = np.abs(values[np.abs(values) > 0])
    return float(np.quantile(sizes, 0.9)) if len(sizes) else 0.0


def as_output(plant: Series, plant_mw: np.ndarray, table: Table, choices: Choices) -> np.ndarray:
    """Return the plant's power with its output positive."""
    lowest, highest = np.nanquantile(plant_mw, [0.005, 0.995])
    if choices.plant_sign:
        return plant_mw if choices.plant_sign == "positive" else -plant_mw
    if min(-lowest, highest) > 0.15 * max(-lowest, highest):
        cause = f"'{plant.name}' runs from {lowest:.3g} to {highest:.3g} MW, so either sign may be the output"
        raise Unclear(cause, "--plant-sign positive or negative", "keep only the output in it")
    if -lowest > highest:
        table.notes.append(f"'{plant.name}' is negative, and is taken as the plant's output.")
        return -plant_mw
    return plant_mw


def with_idle_nights(plant: Series, plant_mw: np.ndarray, table: Table) -> np.ndarray:
    """An inverter that sleeps sends nothing. Fill in zeros at the times of day at which it is usually silent."""
    is_missing = np.isnan(plant_mw)
    if table.times_s is None or not is_missing.any():
        return plant_mw
    hours = (table.times_s % DAY_S // HOUR_S).astype(int)
    rows, silent = np.bincount(hours, minlength=24), np.bincount(hours, is_missing, minlength=24)
    if not ((silent == rows) & (rows > 2)).any():
        return plant_mw
    # Around dawn and dusk it is silent in some seasons only.
    shares = silent / np.maximum(rows, 1)
    is_asleep = is_missing & (shares > shares[rows > 0].min() + 0.1)[hours]
    table.notes.append(f"'{plant.name}' has no reading in {counted(is_asleep.sum())} at night, which count as zero.")
    return np.where(is_asleep, 0.0, plant_mw)


def note_idle_days(plant: Series, plant_mw: np.ndarray, table: Table) -> None:
    """Days without output are days without risk, but they may be a meter's fault, or before the plant was built."""
    if table.times_s is None:
        return
    days = table.times_s // DAY_S
    known, running = (
        len(np.unique(days[own])) for own in (np.isfinite(plant_mw), plant_mw > _IDLE_SHARE * _typical(plant_mw))
    )
    if known - running > max(0.1 * known, 2):
        table.notes.append(f"'{plant.name}' shows no output on {known - running} of {known} days, which count as safe.")


def load_sign(load: Series, flow_mw: np.ndarray, plant_mw: np.ndarray | None, table: Table, choices: Choices) -> int:
    """Return -1 where the column counts power towards the load as negative. It flows that way when the plant is off."""
    is_off = np.zeros(len(flow_mw), bool) if plant_mw is None else plant_mw < _IDLE_SHARE * _typical(plant_mw)
    is_known = np.abs(flow_mw) > 0
    telling = flow_mw[is_known & is_off] if (is_known & is_off).sum() >= 12 else flow_mw[is_known]
    if not len(telling) or np.median(telling) > 0:
        return 1
    may_be_export = plant_mw is not None and (is_known & is_off).sum() < 12
    if (choices.load_kind or load.meaning.kind) == "net" and (may_be_export or plant_mw is None):
        return 1
    if may_be_export and not choices.load_kind:
        cause = f"'{load.name}' is mostly negative, so it may be net of the plant, or the load with its sign turned"
        raise Unclear(cause, "--load-kind net or gross", "head it net_load_kw, or turn its sign")
    table.notes.append(f"'{load.name}' is negative, and is taken as power towards the load.")
    return -1


def is_net(load: Series, flow_mw: np.ndarray, plant_mw: np.ndarray | None, table: Table, choices: Choices) -> bool:
    """Return whether the plant's output must be added to the column. Refuse a net flow that cannot be made whole."""
    reverses = _reverses(flow_mw)
    kind = choices.load_kind or load.meaning.kind
    if plant_mw is None:
        if reverses.any() and choices.load_kind != "gross":
            raise Unclear(
                f"'{load.name}' reverses in {counted(reverses.sum())}, so it is net of generation that the table lacks",
                "--plant-column NAME, or --load-kind gross if those readings are faults",
                "add the output as plant_kw",
            )
        if choices.load_kind != "gross":
            _check_not_clipped(load, flow_mw, table)
        if kind == "net":
            table.notes.append(f"'{load.name}' is net of generation that the table lacks, so the true load is higher.")
        return False
    if choices.load_kind == "gross":
        return False
    _check_not_clipped(load, flow_mw, table)
    if kind == "net":
        return True
    if kind is None and reverses.any() and (plant_mw[reverses] >= -flow_mw[reverses]).mean() > 0.9:
        table.notes.append(f"'{load.name}' reverses while the plant runs, so it is taken as net of the plant.")
        return True
    if reverses.any() or (kind is None and _mirrors(flow_mw, plant_mw, table)):
        symptom = "reverses" if reverses.any() else "falls as the plant's output rises"
        cause = f"'{load.name}' {symptom}, so it may be the whole load or the load net of the plant"
        raise Unclear(cause, "--load-kind gross or net", "head it gross_load_kw or net_load_kw")
    return False


def check_made_whole(load: Series, load_mw: np.ndarray) -> None:
    if (reverses := _reverses(load_mw)).any():
        raise InputError(
            f"'{load.name}' with the plant's output added is still negative in {counted(reverses.sum())}. "
            "Check that the two have the same times, and that no other generator is behind the switch."
        )


def _reverses(flow_mw: np.ndarray) -> np.ndarray:
    """Tell where the flow is truly reversed, as opposed to a dead meter's noise, a code or a stray reading."""
    typical = _typical(flow_mw)
    is_reversed = (flow_mw < -_IDLE_SHARE / 3 * typical) & (flow_mw > -10 * typical)
    return is_reversed & (len(np.unique(flow_mw[is_reversed])) >= 3)


def _check_not_clipped(load: Series, flow_mw: np.ndarray, table: Table) -> None:
    """A meter without a reverse register reads zero at noon. Taken for outages, those would hide the least load."""
    if table.times_s is None:
        return
    zeros_s = table.times_s[flow_mw == 0]
    hours = zeros_s % DAY_S / HOUR_S
    days = len(np.unique(zeros_s // DAY_S))
    if days >= 4 and ((hours >= _DAYLIGHT_H[0]) & (hours <= _DAYLIGHT_H[1])).mean() > 0.9 and not (flow_mw < 0).any():
        raise Unclear(
            f"'{load.name}' is zero around noon on {days} days, as where a meter does not count reverse flow",
            "--load-kind gross if those are outages",
            "add the reverse register as export_kw and head this one import_kw",
        )


def _mirrors(flow_mw: np.ndarray, plant_mw: np.ndarray, table: Table) -> bool:
    """Whether the flow is lightest while the plant runs, or falls by about what it gains from a row or a day before."""
    peak_mw, is_live = _typical(plant_mw), flow_mw > 0
    while_on, while_off = (
        flow_mw[is_live & (plant_mw > peak_mw / 2)],
        flow_mw[is_live & (plant_mw < _IDLE_SHARE * peak_mw)],
    )
    # This also shows under a clear sky, and in a current, which has no sign.
    if min(len(while_on), len(while_off)) >= 24 and np.quantile(while_on, 0.1) < 0.9 * np.quantile(while_off, 0.1):
        return True
    changes = [(np.diff(flow_mw, 2), np.diff(plant_mw, 2))]
    if table.times_s is not None:
        before = np.searchsorted(table.times_s, table.times_s - DAY_S)
        has_twin = table.times_s[before] == table.times_s - DAY_S
        changes.append(
            (np.diff((flow_mw - flow_mw[before])[has_twin]), np.diff((plant_mw - plant_mw[before])[has_twin]))
        )
    for of_flow, of_plant in changes:
        is_known = np.isfinite(of_flow + of_plant)
        of_flow, of_plant = of_flow[is_known], of_plant[is_known]
        if len(of_flow) < 24 or not (spread := of_plant @ of_plant):
            continue
        slope = of_flow @ of_plant / spread
        error = np.std(of_flow - slope * of_plant) / np.sqrt(spread)
        if -1.5 < slope < -0.6 and slope < -4 * error:
            return True
    return False


def tangents_of(series: Series, table: Table) -> np.ndarray:
    """Return Q over P. Meters differ on the sign of a lagging power factor, so the commoner sign is taken as that."""
    factors, name = series.values, series.name
    says_lead = any(cell[-1].isalpha() for cell in series.columns[0].probe if cell[0] in "01.")
    factors = factors / 100 if np.nanmedian(np.abs(factors)) > 2 else factors
    if not 0.3 < np.nanmedian(np.abs(factors)) <= 1:
        raise Unclear(f"'{name}' holds no power factors", "--reactive-column with another column, or none", "remove it")
    if np.nanmedian(np.sign(factors)) < 0 and not says_lead:
        table.notes.append(f"'{name}' is mostly negative, which is taken as lagging.")
        factors = -factors
    factors = np.where((factors != 0) & (np.abs(factors) <= 1.001), np.clip(factors, -1, 1), np.nan)
    return np.sqrt(1 - factors**2) / factors


def reactive_mvar_of(apparent_mva: np.ndarray, flow_mw: np.ndarray, name: str) -> np.ndarray:
    """Return the reactive power, as lagging. Rounding may put the apparent power a little under the active."""
    is_short = np.abs(apparent_mva) < 0.98 * np.abs(flow_mw)
    if is_short.mean() > 0.1 or np.nanmedian(np.abs(apparent_mva)) > 3 * np.nanmedian(np.abs(flow_mw)):
        cause = f"'{name}' does not fit the active power, so it is not the load's apparent power"
        raise Unclear(cause, "--reactive-column with another column, or none", "remove it")
    return np.where(is_short, np.nan, np.sqrt(np.maximum(apparent_mva**2 - flow_mw**2, 0)))
