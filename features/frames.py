"""The indices by name, and the table that holds one row of them for each half cycle."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..records.errors import InputError
from ..records.record import Record

SAMPLES_PER_CYCLE = 64
FRAMES_PER_CYCLE = 2

#: Gomes (2016), table 5.3. docs/reference/indices.md gives every formula.
TEN_FEATURES = (
    "frequency_hz",
    "rocof_hz_s",
    "voltage_pu",
    "voltage_rate_pu_s",
    "active_power_pu",
    "reactive_power_pu",
    "power_factor",
    "power_factor_rate_1_s",
    "vector_shift_rad",
    "vector_shift_rate_rad_s",
)
EXTRA_INDICES = (
    "voltage_deviation_pu",
    "active_power_rate_pu_s",
    "reactive_power_rate_pu_s",
    "df_dp_hz_pu",
    "dv_dq_pu",
    "negative_voltage_pu",
    "negative_voltage_rate_pu_s",
    "negative_current_pu",
    "negative_current_rate_pu_s",
    "negative_power_pu",
    "negative_power_rate_pu_s",
    "voltage_thd",
    "voltage_thd_rate_1_s",
    "current_thd",
    "current_thd_rate_1_s",
    "v_cos_phi_pu",
    "v_cos_phi_rate_pu_s",
    "oscillation_hz",
    "zero_voltage_pu",
    "positive_current_pu",
    "negative_impedance_pu",
    "incremental_impedance_pu",
)
#: A voltage relay watches each phase, so the frames carry the extremes too.
PHASE_EXTREMES = ("lowest_phase_voltage_pu", "highest_phase_voltage_pu")
#: Blind to the zero sequence and, but for a constant in `log_voltage`, to the rated voltage.
INVARIANT_INDICES = (
    "angle_rate_hz",
    "log_voltage",
    "positive_active_power_pu",
    "positive_reactive_power_pu",
    "voltage_unbalance",
    "unbalance_power_pu",
    "line_voltage_thd",
    "distortion_power_pu",
    "runaway_pu",
    "relative_voltage",
)
NAMES = TEN_FEATURES + EXTRA_INDICES + PHASE_EXTREMES + INVARIANT_INDICES
#: The indices that are in per unit of the generator's rating.
NEEDS_POWER_BASE = frozenset(
    name for name in NAMES if "_pu" in name and any(w in name for w in ("power", "current", "impedance", "_dp", "_dq"))
)
#: The indices that mean nothing in a record without currents.
NEEDS_CURRENT = NEEDS_POWER_BASE | {name for name in NAMES if any(w in name for w in ("power", "current", "cos_phi"))}
_COLUMN = {name: column for column, name in enumerate(NAMES)}


@dataclass(frozen=True)
class Frames:
    """The indices of one record, with a row for each half cycle. `frames["frequency_hz"]` is one column.

    A jump in time marks a restart, after a gap or a dead line.

    Attributes
    ----------
    time_s : ndarray of shape (n_frames,)
        The time of the last sample that each frame used.
    values : float32 ndarray of shape (n_frames, n_indices)
        The 44 indices, each in the unit that ends its name. A dataset of format 1 lacks the last ten.
    nominal_hz : float
        The grid's frequency.
    first_number : int
        How many frames came before these since the last restart.
    """

    time_s: np.ndarray
    values: np.ndarray
    nominal_hz: float
    first_number: int = 0

    @classmethod
    def empty(cls, nominal_hz: float, first_number: int = 0) -> "Frames":
        return cls(np.empty(0), np.empty((0, len(NAMES)), np.float32), nominal_hz, first_number)

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, name: str) -> np.ndarray:
        self._require(name)
        return self.values[:, _COLUMN[name]].astype(np.float64)

    def columns(self, names: list[str]) -> np.ndarray:
        """Return these indices in shape (n_frames, n_names), much faster than name by name."""
        self._require(max(names, key=_COLUMN.__getitem__))
        return self.values.take([_COLUMN[name] for name in names], axis=1).astype(np.float64)

    def _require(self, name: str) -> None:
        if _COLUMN[name] >= self.values.shape[1]:
            raise InputError(f"These frames were stored without {name}. Run 'dvc repro -f -s features recordings'.")

    @property
    def step_s(self) -> float:
        """The time from one frame to the next."""
        return 1 / (FRAMES_PER_CYCLE * self.nominal_hz)

    @property
    def frequency_deviation_hz(self) -> np.ndarray:
        return self["frequency_hz"] - self.nominal_hz

    def stretches(self) -> list["Frames"]:
        """Return the runs of frames between restarts."""
        edges = [0, *(np.flatnonzero(np.diff(self.time_s) > 1.5 * self.step_s) + 1), len(self)]
        return [
            Frames(self.time_s[start:stop], self.values[start:stop], self.nominal_hz, 0 if start else self.first_number)
            for start, stop in pairwise(edges)
            if stop > start
        ]

    def between(self, start: int, stop: int) -> "Frames":
        """Return the frames numbered from `start` up to `stop`."""
        return Frames(self.time_s[start:stop], self.values[start:stop], self.nominal_hz, self.first_number + start)

    def without_samples(self) -> "Frames":
        """Return the indices alone, which take far less memory than a record that they may carry."""
        return Frames(self.time_s, self.values, self.nominal_hz, self.first_number)

    def followed_by(self, *later: "Frames") -> "Frames":
        """Return these frames and the later ones, joined."""
        parts = (self, *later)
        width = min(p.values.shape[1] for p in parts)
        time_s, values = np.concatenate([p.time_s for p in parts]), np.vstack([p.values[:, :width] for p in parts])
        return Frames(time_s, values, self.nominal_hz, next((p.first_number for p in parts if len(p)), 0))


@dataclass(frozen=True)
class SampledFrames(Frames):
    """Frames that carry the record which they were measured from, for the detectors that read samples."""

    record: Record | None = field(default=None, repr=False)

    @classmethod
    def of(cls, frames: Frames, record: Record | None) -> "SampledFrames":
        return cls(frames.time_s, frames.values, frames.nominal_hz, frames.first_number, record)

    def stretches(self) -> list[Frames]:
        return [self.of(stretch, self.record) for stretch in super().stretches()]

    def between(self, start: int, stop: int) -> Frames:
        return self.of(super().between(start, stop), self.record)
