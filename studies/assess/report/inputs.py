"""What a study was given, for the engineer to check before relying on it."""

from typing import Any

import numpy as np

from ....simulator.feeder.feeder import Feeder, islands_of
from ...load_table.reading import LoadTable
from ..terms import Terms, full_mw
from ..year import Year
from .assumptions import plant_in_words, power_factor_in_words

#: A table with fewer days may miss the lightest season.
_DAYS_OF_ALL_SEASONS = 330


def inputs_as_json(feeder: Feeder, terms: Terms, year: Year | None) -> dict[str, Any]:
    """Return the plant, the load behind each switch, and what was taken from the load table."""
    plant = feeder.protected
    switches = [
        {
            "switch": island.switch,
            "file_mw": island.load_mva.real,
            "least_mw": terms.least_level * island.load_mva.real,
            "peak_mw": terms.peak_level * island.load_mva.real,
        }
        for island in islands_of(feeder)
    ]
    return {
        "feeder": feeder.name,
        "plant": {"name": plant.name, "bus": plant.bus, "mva": plant.mva, "full_mw": terms.plant_mw or full_mw(plant)},
        "switches": switches,
        "load_table": year.table.as_json() if year and year.table else None,
    }


def inputs_in_words(feeder: Feeder, terms: Terms, year: Year | None) -> dict[str, str]:
    loads = [
        f"{each['least_mw']:.4g} to {each['peak_mw']:.4g} MW behind {each['switch']} "
        f"({each['file_mw']:.4g} MW in the file)"
        for each in inputs_as_json(feeder, terms, None)["switches"]
    ]
    words = {"Feeder": feeder.name, "Plant": plant_in_words(feeder), "Load to study": "; ".join(loads)}
    if year and year.table:
        words |= {"Load table": year.name, **table_in_words(year.table)}
    return words


def table_in_words(table: LoadTable) -> dict[str, str]:
    facts = table.as_json()

    def source(role: str) -> str:
        return f"from '{table.columns[role]}' in {table.units[role]}"

    added = ", with the plant's output added" * table.is_net
    words = {
        "Rows": f"{facts['rows']:,} taken, {facts['dropped_rows']:,} left out",
        "Times": _times_in_words(facts),
        "Load": f"{facts['least_mw']:.4g} to {facts['peak_mw']:.4g} MW, {source('load')}{added}",
        "Power factor": "not in the table, so the feeder's is taken",
        "Plant's output": "not in the table, so full power is taken",
    }
    if table.load_mvar is not None:
        least, most = map(power_factor_in_words, np.quantile(table.load_mvar / table.load_mw, [1, 0]))
        words["Power factor"] = f"{least} to {most}, {source('reactive')}"
    if table.plant_mw is not None:
        words["Plant's output"] = f"up to {facts['plant_peak_mw']:.4g} MW, {source('plant')}"
    return words


def _times_in_words(facts: dict[str, Any]) -> str:
    if facts["interval_s"] is None:
        return "none were found, so all rows count alike"
    span = f"{facts['first']} to {facts['last']}, " if facts["first"] else ""
    caution = "; another season may have a lower load" * (facts["days"] < _DAYS_OF_ALL_SEASONS)
    return f"{span}every {facts['interval_s'] / 60:.4g} min, {facts['days']:.3g} days in all{caution}"
