"""Three-phase waveforms at one point, and the ratings that put them in per unit."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .errors import InputError

VOLTAGE_NAMES = ("va", "vb", "vc")
CURRENT_NAMES = ("ia", "ib", "ic")


@dataclass(frozen=True)
class Nameplate:
    """The ratings that put a record in per unit.

    Attributes
    ----------
    nominal_hz, kv, mva : float
        The grid's frequency, the line-to-line voltage at the measuring point, and the generator's rating.
    """

    nominal_hz: float
    kv: float
    mva: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (math.isfinite(value) and value > 0):
                raise InputError(f"{name} is {value}. Give a number above zero.")

    @property
    def phase_voltage_v(self) -> float:
        """Rated RMS voltage to ground."""
        return self.kv * 1e3 / math.sqrt(3)

    @property
    def current_a(self) -> float:
        """Rated RMS current."""
        return self.mva * 1e6 / (3 * self.phase_voltage_v)

    @property
    def channel_ratings(self) -> np.ndarray:
        """Rated RMS values of va, vb, vc, ia, ib and ic, in volts and amperes."""
        return np.repeat([self.phase_voltage_v, self.current_a], 3)


@dataclass(frozen=True)
class StatusChannel:
    """A signal that is on or off, such as a breaker's contact or a relay's trip.

    Attributes
    ----------
    name : str
        Its name in the file.
    starts_on : bool
        Its state at the record's first sample.
    changes_s : tuple of float
        The times at which it toggles, in seconds from the first sample.
    """

    name: str
    starts_on: bool
    changes_s: tuple[float, ...]


@dataclass(frozen=True)
class Record:
    """Evenly sampled three-phase waveforms. Time counts from the first sample, and NaN marks a gap.

    Attributes
    ----------
    voltage_v : ndarray of shape (n_samples, 3)
        Phases A, B and C, in volts to ground.
    current_a : ndarray of shape (n_samples, 3)
        Amperes out of the generator. Zeros where `current_names` is empty.
    sample_rate_hz, nominal_hz : float
        The samples in a second, and the grid's frequency.
    kv, mva : float or None
        The rated line-to-line voltage and the generator's rating, where they are known.
    voltage_names, current_names : tuple of str
        The file's channels that the phases came from.
    notes : tuple of str
        What was assumed in reading it.
    start_time : datetime or None
        The date and time of the first sample, by the recorder's clock. It has a time zone only if the file gives one.
    status : tuple of StatusChannel
        The file's status channels, in its order.
    turned_currents : tuple of str
        Those of ia, ib and ic that the reader found reversed, and turned round.
    has_kept_faults : bool
        Whether it was read for a relay's supervision, and has faults that are otherwise mended or refused.
    """

    voltage_v: np.ndarray
    current_a: np.ndarray
    sample_rate_hz: float
    nominal_hz: float
    kv: float | None = None
    mva: float | None = None
    voltage_names: tuple[str, ...] = VOLTAGE_NAMES
    current_names: tuple[str, ...] = CURRENT_NAMES
    notes: tuple[str, ...] = ()
    start_time: datetime | None = None
    status: tuple[StatusChannel, ...] = ()
    turned_currents: tuple[str, ...] = ()
    has_kept_faults: bool = False

    @property
    def has_current(self) -> bool:
        return bool(self.current_names)

    @property
    def time_s(self) -> np.ndarray:
        """Each sample's time, of shape (n_samples,)."""
        return np.arange(len(self.voltage_v)) / self.sample_rate_hz

    @property
    def duration_s(self) -> float:
        return len(self.voltage_v) / self.sample_rate_hz

    @property
    def nameplate(self) -> Nameplate:
        """The ratings. It raises `InputError` if `kv` or `mva` is not known."""
        if self.kv is None or self.mva is None:
            raise InputError("The record has no ratings. Give kv and mva, or call assume_ratings.")
        return Nameplate(self.nominal_hz, self.kv, self.mva)
