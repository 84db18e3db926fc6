"""The steady state of an induction motor's equivalent circuit. Python and compiled code both call it."""

import math

from numba.extending import register_jitable


@register_jitable
def rotor_lag(conductance: float, r_pu: float, open_x_pu: float, transient_x_pu: float) -> float:
    """Return the slip frequency times the rotor's time constant at which the motor has this input conductance.

    The reactances are at the supply's frequency. Beyond the breakdown torque, it is about the lag at that torque.
    """
    square = conductance * (r_pu**2 + transient_x_pu**2) - r_pu
    linear = (open_x_pu - transient_x_pu) * (1 - 2 * conductance * r_pu)
    constant = conductance * (r_pu**2 + open_x_pu**2) - r_pu
    return 2 * constant / (linear + math.sqrt(max(linear**2 - 4 * square * constant, 0.0)))


@register_jitable
def drawn_power_pu(
    active_pu: float, voltage_pu: float, r_pu: float, open_x_pu: float, transient_x_pu: float
) -> complex:
    """Return the power that a motor draws: `active_pu`, unless that is beyond its breakdown torque."""
    lag = rotor_lag(active_pu / voltage_pu**2, r_pu, open_x_pu, transient_x_pu)
    impedance = complex(r_pu, transient_x_pu) + 1j * (open_x_pu - transient_x_pu) / complex(1, lag)
    return voltage_pu**2 / impedance.conjugate()
