"""Run detectors over labelled events, and make the tables of their trips and scores."""

import shlex
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..datasets.outcomes import CLEAR_MISMATCH_PU, Outcomes, largest_mismatch_pu
from ..features.frames import Frames
from ..models.thresholds import by_stretch
from ..records.errors import command_line
from ..relay.detectors.detector import Detector, first_time_s
from ..relay.detectors.scored import Scored
from ..relay.protection.comparison import Comparison, TripTimes
from ..relay.protection.protection import Protection
from ..simulator.feeder.drawn.names import group_of
from .scores import Metrics, breakdown, summarise
from .zones import Zone

_EVENT_COLUMNS = [
    *("event", "file", "kind", "causes", "grid", "fault_type", "feeder", "unit"),
    *("dp_pu", "dq_pu", "event_s", "island_s", "ended_s", "replay"),
]
_GROUPS = [
    *("kind", "family", "feeder", "unit", "mismatch", "noise", "ambient", "fault_type", "pole_slip"),
    *("earthing", "relay", "rough_recorder", "plant", "anti_islanding", "island_units"),
]
#: A moving grid can carry a mismatch a little beyond the widest band. A small unit's is far beyond.
_WIDEST_BAND_STRETCH = 1.2


def score_shard(
    detectors: list[Detector], frames: list[Frames], wants_margins: bool, around: Protection | None = None
) -> tuple[np.ndarray, dict[int, list[np.ndarray]]]:
    """Return `TripTimes` in shape (n_events, n_detectors, 3), and the margins of the detectors that have scores."""
    margins = {k: [by_stretch(d.margins, f) for f in frames] for k, d in enumerate(detectors) if isinstance(d, Scored)}
    times_s = np.empty((len(frames), len(detectors), len(TripTimes._fields)))
    for n, event in enumerate(frames):
        comparison = Comparison(event, around)
        for k, detector in enumerate(detectors):
            if k in margins:
                times_s[n, k] = comparison.times_given(detector, first_time_s(margins[k][n] > 0, event.time_s))
            else:
                times_s[n, k] = comparison.times_of(detector)
    return times_s, margins if wants_margins else {}


def _replay_command(event: dict[Any, Any], folder: str) -> str:
    if not isinstance(event.get("file"), str):
        return f"islanding event {event['event']:.0f} -o event.cfg --replay"
    return command_line(["islanding", "replay", f"{folder}/{event['file']}", *shlex.split(event["flags"])])


def with_groups(table: pd.DataFrame, bands_pu: list[float], recordings_folder: str) -> pd.DataFrame:
    """Add each event's bands of mismatch and of noise, and the command that replays it."""
    tops_pu = [*bands_pu[:-1], _WIDEST_BAND_STRETCH * bands_pu[-1]]
    edges = [np.format_float_positional(round(edge_pu, 9) + 0.0, min_digits=2) for edge_pu in (0, *tops_pu)]
    labels = [f"{low} to {high} pu" for low, high in pairwise(edges)] + [f"over {edges[-1]} pu"]
    table = table.assign(
        largest_pu=largest_mismatch_pu(table),
        replay=[_replay_command(event, recordings_folder) for event in table.to_dict("records")],
    )
    table["mismatch"] = pd.cut(table["largest_pu"], [-1, *tops_pu, np.inf], labels=labels).astype(object)
    if "snr_db" in table:
        table["noise"] = [
            None if np.isnan(db) else f"{db // 10 * 10:.0f} to {db // 10 * 10 + 10:.0f} dB" for db in table["snr_db"]
        ]
    return table


def full_scores(table: pd.DataFrame, outcomes: Outcomes, zone: Zone | None) -> Metrics:
    """Return a detector's entry of metrics.json. `table` has been through `with_groups`."""
    is_clear = (table["largest_pu"] > CLEAR_MISMATCH_PU).to_numpy()
    return summarise(outcomes) | {
        "dependability_above_2_pct": summarise(outcomes.where(is_clear))["dependability"],
        "ndz_area_pu2": round(zone.area_pu2, 6) if zone else None,
        "largest_missed_pu": round(zone.largest_missed_pu, 4) if zone else None,
    }


def scores_by_group(
    table: pd.DataFrame, outcomes: dict[str, Outcomes], columns: Sequence[str] = _GROUPS
) -> pd.DataFrame:
    """Return breakdown.csv, in which the drawn feeders of a split count as one."""
    grouped = table.assign(feeder=table["feeder"].map(group_of))
    return breakdown(grouped, outcomes, [column for column in columns if column in table])


def trips_table(table: pd.DataFrame, outcomes: Mapping[str, Outcomes]) -> pd.DataFrame:
    """Return trips.csv: what each event was, and when each detector tripped on it."""
    trips_s = {f"{name}_trip_s": outcome.trip_s for name, outcome in outcomes.items()}
    trips_s |= {f"{name}_required_s": o.required_s for name, o in outcomes.items() if o.required_s is not None}
    return table.loc[:, [column for column in _EVENT_COLUMNS if column in table]].assign(**trips_s).round(6)
