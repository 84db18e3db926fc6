"""Set a detector's thresholds for the whole relay: an event that the grid code trips anyway need not restrain it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...datasets.splits import Selection
from ...records.record import Record
from ...relay.detectors.nearest_pattern import NearestPattern
from ...relay.detectors.network import Network
from ...relay.protection.protection import Protection, observe
from ..network.stages import with_stages
from ..patterns.training import set_stages

#: Of the false trips that the target allows. The rest is left to the elements that no code demands.
_DETECTORS_SHARE = 0.8


def with_thresholds_for_the_whole(
    relay: Protection,
    validation: Selection,
    records_of: Callable[[pd.DataFrame], Iterator[Record]],
    security_target: float,
    most_in_part: int | None = None,
) -> tuple[Protection, dict[str, float | int]]:
    """Return the relay, and the facts of this for its provenance. `records_of` reads the waveforms of a table."""
    is_other = validation.table["island_s"].isna().to_numpy()
    is_required = np.zeros(len(validation), bool)
    is_required[is_other] = [
        observe(record, relay.settings_at(record.nominal_hz)).required_s is not None
        for record in records_of(validation.table[is_other])
    ]
    # The target is a share of all events without an island, and fewer are left to spend it on.
    others, left = int(is_other.sum()), int((is_other & ~is_required).sum())
    target = 1 - _DETECTORS_SHARE * (1 - security_target) * others / max(left, 1)
    parts, detector = validation.where(~is_required).in_parts(most_in_part), relay.detector
    if left and isinstance(detector, Network):
        detector = with_stages(detector, parts, target)
    elif left and isinstance(detector, NearestPattern):
        detector = replace(detector, stages=set_stages(detector, [s.window_s for s in detector.stages], parts, target))
    notes = {"security_target": security_target, "validation_other_events": others, "required_trips": others - left}
    return replace(relay, detector=detector), notes
