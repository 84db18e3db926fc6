"""What the network sees. The levels of frequency, voltage and power are not among it."""

from ...relay.summaries import Signal, Summaries

#: The scales of the changes are about their noise at 55 dB.
SUMMARIES = Summaries(
    changes=(
        Signal("angle_rate_hz", 0.008),
        Signal("log_voltage", 4e-4),
        Signal("positive_active_power_pu", 6e-4),
        Signal("positive_reactive_power_pu", 6e-4),
        Signal("voltage_unbalance", 4e-4),
        Signal("unbalance_power_pu", 6e-4),
        Signal("line_voltage_thd", 5e-4),
        Signal("distortion_power_pu", 8e-4),
    ),
    reach_count=4,
    levels=(
        Signal("voltage_unbalance", 0.01),
        Signal("unbalance_power_pu", 0.03),
        Signal("line_voltage_thd", 0.01),
        Signal("distortion_power_pu", 0.02),
        Signal("runaway_pu", 0.03),
    ),
    edges_s=tuple(round(n / 120, 5) for n in (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38, 50, 66, 88, 120)),
)
RESTRAINT_INDEX = "relative_voltage"

#: Places among the changes.
FREQUENCY, VOLTAGE, ACTIVE, REACTIVE, UNBALANCE, UNBALANCE_POWER, DISTORTION, DISTORTION_POWER = range(8)
#: The levels begin with the changes from this one on, in the same order.
FIRST_WITH_LEVEL = UNBALANCE
