"""Decide which channels can be trusted, raise the alarms, and mend what the other channels allow."""

from typing import NamedTuple

import numpy as np

from ...features.frames import FRAMES_PER_CYCLE
from ..detectors.detector import frames_in
from .meter import Readings
from .timers import DropOut, PickUp
from .wiring import LIVE_CURRENT_PU, NO_VOLTAGE_PU, PolarityMonitor, WiringMonitor, implied_by_the_others

ALARMS = ("loss_of_potential", "open_ct", "reversed_ct", "stuck_channel", "frozen", "invalid_samples")
#: A flat channel under this may be a dead one with an offset, so the wiring's checks judge it.
_STUCK_PU = 0.1
_STUCK_READINGS = 2
#: A fault that recurs within the first time, and goes on doing so for the second, is a repeated one.
_INVALID_S, _GAPS_S = (0.7, 0.8), (0.2, 0.3)


class Repairs(NamedTuple):
    """What to do to the channels, with a row for each reading.

    Attributes
    ----------
    is_rebuilt : ndarray of shape (n_readings, 6)
        The channel is made from the other two of its kind.
    is_negated : ndarray of shape (n_readings, 6)
        Its sign is turned first.
    """

    is_rebuilt: np.ndarray
    is_negated: np.ndarray

    def apply(self, channels: np.ndarray) -> np.ndarray:
        """Return the mended phasors or samples, whose last axis has the six channels."""
        signed = np.where(self.is_negated, -channels, channels)
        return np.where(self.is_rebuilt, implied_by_the_others(signed), signed)


class Findings(NamedTuple):
    """What the supervision has found, with a row for each reading.

    Attributes
    ----------
    repairs : Repairs
        One failed voltage and one failed current can be rebuilt.
    is_ignored : ndarray of shape (n_readings, 3)
        The voltage elements pass over this phase.
    has_voltages, has_currents : ndarray of shape (n_readings,)
        At most one channel of the kind has failed.
    is_spoilt : ndarray of shape (n_readings, 2)
        A gap has spoilt a voltage, or a current, that is not rebuilt.
    is_suspect : ndarray of shape (n_readings,)
        A channel may have just failed.
    alarms : ndarray of shape (n_readings, len(ALARMS), 6)
        The channels for which each alarm stands.
    """

    repairs: Repairs
    is_ignored: np.ndarray
    has_voltages: np.ndarray
    has_currents: np.ndarray
    is_spoilt: np.ndarray
    is_suspect: np.ndarray
    alarms: np.ndarray


class _Repeats:
    def __init__(self, times_s: tuple[float, float], step_s: float) -> None:
        within_s, lasting_s = times_s
        self._recent, self._lasted = DropOut(frames_in(within_s, step_s)), PickUp(frames_in(lasting_s, step_s))

    def __call__(self, flags: np.ndarray) -> np.ndarray:
        return self._lasted(self._recent(flags))


class Supervisor:
    def __init__(self, nominal_hz: float, plant_can_import: bool) -> None:
        step_s = 1 / (FRAMES_PER_CYCLE * nominal_hz)
        self._wiring = WiringMonitor()
        self._polarity = None if plant_can_import else PolarityMonitor()
        self._long_flat = PickUp(_STUCK_READINGS)
        self._repeated_invalid, self._repeated_gaps = _Repeats(_INVALID_S, step_s), _Repeats(_GAPS_S, step_s)
        self._was_invalid = DropOut(frames_in(_INVALID_S[0], step_s))
        self._settling = DropOut(5)

    def __call__(self, readings: Readings) -> Findings:
        is_large = np.abs(readings.last_value) > _STUCK_PU
        is_long_flat = self._long_flat(readings.is_flat)
        # A channel that moves again needs a whole window, and one more reading for the frequency.
        is_stuck = self._settling(is_long_flat & is_large)
        wiring = self._wiring(readings.phasors, readings.has_gap)
        has_many_gaps = self._repeated_gaps(readings.has_gap)
        has_failed = is_stuck | has_many_gaps | wiring.is_lost
        has_kind = _by_kind(has_failed).sum(axis=2) <= 1
        is_rebuilt = has_failed & np.repeat(has_kind, 3, axis=1)
        is_spoilt = np.any(_by_kind(readings.has_gap & ~is_rebuilt), axis=2)

        is_negated = np.hstack([np.zeros_like(wiring.is_reversed), wiring.is_reversed])
        if self._polarity:
            mended = Repairs(is_rebuilt, is_negated).apply(readings.phasors)
            power_pu = np.real(mended[:, :3] * mended[:, 3:].conj()).mean(axis=1)
            is_known = has_kind.all(axis=1) & ~is_spoilt.any(axis=1)
            is_negated[:, 3:] ^= self._polarity(np.where(is_known, power_pu, np.nan), wiring.have_turned)[:, None]

        # A part of a voltage may be a real sag, which an inverter answers with balanced currents. So it still counts.
        # So does a lost phase at an idle plant, whose currents cannot show that the network is sound.
        size_pu = np.abs(readings.phasors)
        is_blown = (size_pu[:, :3] < NO_VOLTAGE_PU) & (size_pu[:, 3:].max(axis=1, keepdims=True) > LIVE_CURRENT_PU)
        is_ignored = is_stuck[:, :3] | (is_rebuilt[:, :3] & (has_many_gaps[:, :3] | is_blown))
        is_frozen = np.any(is_stuck[:, :3], axis=1) & np.all(is_long_flat[:, :3], axis=1)
        is_ignored |= (is_stuck[:, :3].sum(axis=1) > 1)[:, None] & readings.is_flat[:, :3]

        is_voltage = np.arange(6) < 3
        is_open = wiring.is_lost & ~is_stuck & ~is_frozen[:, None]
        is_repeated = self._repeated_invalid(np.any(readings.has_invalid, axis=1))[:, None]
        alarms = (
            is_open & is_voltage,
            is_open & ~is_voltage,
            is_negated,
            is_stuck & ~is_frozen[:, None] & (is_long_flat & is_large),
            is_frozen[:, None] & is_long_flat,
            has_many_gaps | (is_repeated & self._was_invalid(readings.has_invalid)),
        )
        return Findings(
            repairs=Repairs(is_rebuilt, is_negated),
            is_ignored=is_ignored,
            has_voltages=has_kind[:, 0],
            has_currents=has_kind[:, 1],
            is_spoilt=is_spoilt,
            is_suspect=wiring.is_suspect | (readings.is_flat & is_large & ~is_rebuilt).any(axis=1),
            alarms=np.stack(alarms, axis=1),
        )


def _by_kind(flags: np.ndarray) -> np.ndarray:
    return flags.reshape(-1, 2, 3)
