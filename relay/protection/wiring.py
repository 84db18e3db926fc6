"""Find a blown VT fuse, and open or reversed CTs, from the phasors.

A fault on the network moves several channels at once. One in the wiring moves a single channel, or only the currents,
and leaves the others as they were. A channel that was wrong from the start is known by the other two of its kind.
"""

from typing import NamedTuple

import numpy as np

from ...features.filters import Delay
from .timers import DropOut, Latch, PickUp

#: A change is measured over this many readings, so that a whole step fits between the two windows.
_CHANGE_READINGS = 6
_CONFIRM_READINGS, _CALM_READINGS, _POWER_READINGS, _DEAD_READINGS = 3, 12, 8, 60
LIVE_CURRENT_PU = 0.04
#: For each channel: the least size at which it can be judged, and the change that counts as one.
_LIVE_PU = np.repeat([0.5, LIVE_CURRENT_PU], 3)
_MOVED_PU = np.repeat([0.03, 0.04], 3)
#: An inverter's own anti-islanding pulses move its currents by up to this share more.
_USUAL_SHARE = np.repeat([0.0, 0.15], 3)
#: How far two phases may be from equal sizes at 120 degrees, over the larger.
_PAIR_TOLERANCE = 0.45
#: A channel is lost under the first share of what the other two imply, and back above the second.
#: Burdens between phases can feed a blown fuse's channel with half its voltage.
_LOST_SHARE, _BACK_SHARE = np.repeat([0.62, 0.15], 3), np.repeat([0.68, 0.4], 3)
#: Shares of that too: the least change that is sudden, and how near a reversed channel lies to its negative.
_SUDDEN_SHARE, _OPPOSED_SHARE = 0.25, 0.6
_TURNED_SHARE = 0.1
#: Under these, a channel carries nothing.
NO_VOLTAGE_PU = 0.2
_DEAD_PU = np.repeat([NO_VOLTAGE_PU, 0.02], 3)
_NOISE_PU, _ONE_CURRENT_PU = 0.006, 0.1
_DISTURBED_PU, _DISTURBED_READINGS = 0.1, 300
#: Under this, an inverter may have stopped because of the voltage.
_NORMAL_VOLTAGE_PU = 0.75
#: A real step of current moves the voltage by more than this, through the grid's impedance.
_STILL_PU, _STIFFEST_GRID_PU = 0.008, 0.01
_CLEAR_POWER_PU = 0.03
_LAGGING = np.exp(-2j * np.pi / 3)
_NEXT, _PREVIOUS = [1, 2, 0, 4, 5, 3], [2, 0, 1, 5, 3, 4]
_PHASE = [0, 1, 2, 0, 1, 2]


def implied_by_the_others(channels: np.ndarray) -> np.ndarray:
    """Return what each of the six channels, in the last axis, would be with no zero sequence."""
    return -(channels[..., _NEXT] + channels[..., _PREVIOUS])


class WiringFaults(NamedTuple):
    """Flags with a row for each reading.

    Attributes
    ----------
    is_lost : ndarray of shape (n_readings, 6)
        The channel's fuse has blown, or its CT is open.
    is_reversed : ndarray of shape (n_readings, 3)
        The phase's CT is reversed against the other two.
    is_suspect : ndarray of shape (n_readings,)
        A change looks like one in the wiring, and is not yet confirmed.
    have_turned : ndarray of shape (n_readings,)
        All three currents have changed their sign, with no answer from the voltage.
    """

    is_lost: np.ndarray
    is_reversed: np.ndarray
    is_suspect: np.ndarray
    have_turned: np.ndarray


class _Changes(NamedTuple):
    """How the phasors differ from those of three cycles ago.

    Attributes
    ----------
    own_pu, others : ndarray of shape (n_readings, 6)
        Each channel's change, and whether any of the other five has moved.
    growth_pu : ndarray of shape (n_readings, 6)
        The change of each channel's size.
    have_currents_moved, have_currents_turned : ndarray of shape (n_readings,)
        Whether all three have, and whether each is now its own negative.
    has_voltage_answered : ndarray of shape (n_readings,)
        Whether the voltage's size or angle has stepped, as it does when the currents really change.
    """

    own_pu: np.ndarray
    others: np.ndarray
    growth_pu: np.ndarray
    have_currents_moved: np.ndarray
    have_currents_turned: np.ndarray
    has_voltage_answered: np.ndarray


class _ChangeMeter:
    def __init__(self) -> None:
        self._earlier, self._earlier_turn = Delay(_CHANGE_READINGS), Delay(_CHANGE_READINGS)
        self._has_history = PickUp(2 * _CHANGE_READINGS + 1)

    def __call__(self, phasors: np.ndarray) -> _Changes:
        earlier = self._earlier(phasors)
        # Off the nominal frequency all phasors turn. For each phase, the other two voltages tell by how much.
        turns = phasors[:, :3] * earlier[:, :3].conj()
        turn_without = _unit(turns.sum(axis=1, keepdims=True) - turns)
        change_pu = np.abs(phasors[:, None] - earlier[:, None] * turn_without[:, :, None])[:, _PHASE]
        own_pu = np.diagonal(change_pu, axis1=1, axis2=2)
        growth_pu = np.abs(phasors) - np.abs(earlier)
        usual_pu = _MOVED_PU + _USUAL_SHARE * np.abs(earlier)

        turn = _unit(turns.sum(axis=1))
        has_history = self._has_history(np.ones(len(phasors), bool))
        shift_rad = np.abs(turn - self._earlier_turn(turn)) * has_history
        answer_pu = np.maximum(np.abs(growth_pu[:, :3].mean(axis=1)), shift_rad)
        step_pu = own_pu[:, 3:].min(axis=1)
        left_pu = np.abs(phasors[:, 3:] + earlier[:, 3:] * turn[:, None]).max(axis=1)
        return _Changes(
            own_pu=own_pu,
            others=(change_pu > usual_pu[:, None]).sum(axis=2) > (own_pu > usual_pu),
            growth_pu=growth_pu,
            have_currents_moved=np.all((own_pu > usual_pu)[:, 3:], axis=1),
            have_currents_turned=left_pu < _TURNED_SHARE * step_pu,
            has_voltage_answered=answer_pu > _STILL_PU + _STIFFEST_GRID_PU * step_pu,
        )


def _unit(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values)
    return np.divide(values, sizes, out=np.ones_like(values), where=sizes > 0)


class _Fault:
    """Latches a sign that has lasted, until the sign of health has lasted as long."""

    def __init__(self, readings: int = _CONFIRM_READINGS) -> None:
        self._confirmed, self._cleared, self._latch = PickUp(readings), PickUp(readings), Latch()

    def __call__(self, shows: np.ndarray, is_over: np.ndarray) -> np.ndarray:
        return self._latch(self._confirmed(shows), self._cleared(is_over))


class WiringMonitor:
    """Takes phasors of shape (n_readings, 6), and which of them a gap has spoilt."""

    def __init__(self) -> None:
        self._changes = _ChangeMeter()
        self._others_moved, self._voltage_answered, self._currents_grew = (DropOut(_CALM_READINGS) for _ in range(3))
        self._agreed, self._long_dead, self._proven = PickUp(_CONFIRM_READINGS), PickUp(_DEAD_READINGS), Latch()
        self._lost, self._reversed, self._several_voltages, self._several_currents = (_Fault() for _ in range(4))
        self._has_flowed, self._disturbed = Latch(), DropOut(_DISTURBED_READINGS)

    def __call__(self, phasors: np.ndarray, has_gap: np.ndarray) -> WiringFaults:
        changes, size_pu, implied = self._changes(phasors), np.abs(phasors), implied_by_the_others(phasors)
        implied_pu = np.abs(implied)
        pair_error_pu = np.abs(phasors[:, _NEXT] * _LAGGING - phasors[:, _PREVIOUS])
        larger_pu = np.maximum(size_pu[:, _NEXT], size_pu[:, _PREVIOUS])
        can_be_judged = (pair_error_pu < _PAIR_TOLERANCE * larger_pu) & (implied_pu > _LIVE_PU) & ~has_gap
        agrees = can_be_judged & (np.real(phasors * implied.conj()) > _BACK_SHARE * implied_pu**2)
        opposes = can_be_judged & (np.abs(phasors + implied) < _OPPOSED_SHARE * implied_pu)
        is_proven = self._proven(self._agreed(agrees), self._long_dead(larger_pu < _LIVE_PU))

        is_sudden = changes.own_pu > _SUDDEN_SHARE * implied_pu
        is_alone = (is_sudden | ~is_proven) & ~self._others_moved(changes.others)
        is_lost = self._lost(is_alone & can_be_judged & (size_pu < _LOST_SHARE * implied_pu), agrees)
        is_reversed = self._reversed((is_alone & opposes)[:, 3:], agrees[:, 3:])
        only_currents = changes.have_currents_moved & ~self._voltage_answered(changes.has_voltage_answered)
        is_lost = is_lost | self._lost_together(size_pu, changes, only_currents, np.any(has_gap, axis=1))
        # Blocking delays the detector, so it takes a stricter sign than the alarm.
        is_suspect = ((changes.own_pu > _MOVED_PU).sum(axis=1) == 1) | only_currents
        return WiringFaults(is_lost, is_reversed, is_suspect, only_currents & changes.have_currents_turned)

    def _lost_together(
        self, size_pu: np.ndarray, changes: _Changes, only_currents: np.ndarray, has_gap: np.ndarray
    ) -> np.ndarray:
        """Two or three channels of a kind are lost if they carry nothing while the other kind goes on as before."""
        is_dead, is_live = size_pu < _DEAD_PU, size_pu > _LIVE_PU
        dead_voltages, dead_currents = is_dead.reshape(-1, 2, 3).sum(axis=2).T * ~has_gap
        has_voltages, has_currents = (is_live.reshape(-1, 2, 3).sum(axis=2) >= 2).T

        have_currents_grown = self._currents_grew(np.any(np.abs(changes.growth_pu[:, 3:]) > _MOVED_PU[3:], axis=1))
        has_voltage_fallen = changes.growth_pu[:, :3].min(axis=1) < -_LIVE_PU[0]
        voltages_lost = self._several_voltages(
            (dead_voltages >= 2) & has_voltage_fallen & has_currents & ~have_currents_grown,
            has_voltages | ~has_currents | have_currents_grown,
        )
        # A plant that has never given a current cannot be told from open CTs. One current alone has no way back.
        has_flowed = self._has_flowed(has_currents, np.array(False))
        never_flowed = ~has_flowed & (size_pu[:, 3:].max(axis=1) < _NOISE_PU)
        # After a disturbance, an inverter may stop by its own protection.
        was_disturbed = self._disturbed(np.abs(changes.growth_pu[:, :3]).max(axis=1) > _DISTURBED_PU)
        is_idle = (dead_currents == 3) & (never_flowed | (only_currents & ~was_disturbed))
        is_one_left = (dead_currents == 2) & (size_pu[:, 3:].max(axis=1) > _ONE_CURRENT_PU)
        is_normal = size_pu[:, :3].min(axis=1) > _NORMAL_VOLTAGE_PU
        currents_lost = self._several_currents((is_idle | is_one_left) & is_normal, has_currents)
        return np.repeat(np.column_stack([voltages_lost, currents_lost]), 3, axis=1) & ~is_live


class PolarityMonitor:
    """A plant that cannot import, and seems to, has all its CTs reversed. One that has exported may be motoring."""

    def __init__(self) -> None:
        self._imports, self._exports = PickUp(_POWER_READINGS), PickUp(_POWER_READINGS)
        self._long_export = PickUp(_DEAD_READINGS)
        self._has_exported, self._is_reversed = Latch(), Latch()

    def __call__(self, power_pu: np.ndarray, have_turned: np.ndarray) -> np.ndarray:
        """Take the power at each reading, or NaN where it is unknown, and return whether the CTs are reversed."""
        imports, exports = power_pu < -_CLEAR_POWER_PU, power_pu > _CLEAR_POWER_PU
        has_exported = self._has_exported(self._exports(exports), np.array(False))
        sets = (self._imports(imports) & ~has_exported) | (have_turned & imports)
        return self._is_reversed(sets, self._long_export(exports) | (have_turned & exports))
