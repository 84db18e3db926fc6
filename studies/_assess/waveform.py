"""The worst island, as the plant's relay sees it."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ...evaluation.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, as_text
from ...simulator.settings import DEADLINE_S
from .run_on import Watched

_BEFORE_S, _WAVE_S = 0.3, (-0.04, 0.12)
#: So that a steady island's noise does not look like a swing.
_LEAST_SPANS = {"voltage, pu": 0.1, "frequency, Hz": 1.0, "power, pu": 0.1}
_LIVE_PU = 0.3


def waveform_figure(watched: Watched, ends_s: Mapping[str, float]) -> Figure:
    """`ends_s` are the run-on times to mark."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    wave, voltage, frequency, power = figure.subplots(4, 1)
    record, frames = watched.record, watched.frames
    wave_s, time_s = record.time_s - watched.opened_s, frames.time_s - watched.opened_s
    shown = (_WAVE_S[0] <= wave_s) & (wave_s <= _WAVE_S[1])
    for column, (phase, colour) in enumerate(zip("ABC", (BLUE, ORANGE, GREEN), strict=True)):
        wave.plot(1e3 * wave_s[shown], record.voltage_v[shown, column] / 1e3, color=colour, linewidth=1, label=phase)
    wave.axvline(0, color="black", linewidth=0.8)
    wave.set(xlabel="ms from the opening", ylabel="voltage, kV")
    wave.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9, frameon=False)

    voltage.plot(time_s, frames["highest_phase_voltage_pu"], color=ORANGE, label="highest phase")
    voltage.plot(time_s, frames["lowest_phase_voltage_pu"], color=BLUE, label="lowest phase")
    frequency.plot(time_s, np.where(frames["voltage_pu"] > _LIVE_PU, frames["frequency_hz"], np.nan), color=BLUE)
    power.plot(time_s, frames["active_power_pu"], color=BLUE, label="active")
    power.plot(time_s, frames["reactive_power_pu"], color=ORANGE, label="reactive")
    for axes, (label, least_span) in zip((voltage, frequency, power), _LEAST_SPANS.items(), strict=True):
        axes.axvline(0, color="black", linewidth=0.8)
        axes.axvline(DEADLINE_S, color=GREY, linestyle=":", label="2 s limit" if axes is frequency else None)
        for (name, end_s), colour in zip(ends_s.items(), (RED, PURPLE, GREEN), strict=False):
            if math.isfinite(end_s):
                text = f"{as_text(name)}: {end_s:.2f} s" if axes is frequency else None
                axes.axvline(end_s, color=colour, linestyle="--", linewidth=1, label=text)
        low, high = axes.get_ylim()
        spare = max(least_span - (high - low), 0) / 2
        axes.set(xlim=(-_BEFORE_S, max(time_s[-1], DEADLINE_S + 0.1)), ylim=(low - spare, high + spare), ylabel=label)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9, frameon=False)
    power.set_xlabel("s from the opening")
    return figure
