"""Rectifiers' and inverters' distortion, against closed forms and the spectra of real islands."""

import numpy as np
import pytest

from benches import PEAK_A, bench, play, unit


def sizes(wave, orders):
    spectrum = np.fft.rfft(wave[-128 * 10 :]) / 640
    return spectrum[10 * np.array(orders)]


@pytest.mark.parametrize("connection", ["wye", "delta"])
def test_a_rectifier_draws_the_six_pulse_series(connection):
    feeder = bench(loads=[{"bus": "b", "kw": 1000, "rectifier_share": 0.4, "connection": connection}])
    _, _, _, current = play(feeder, [], 0.5, "k")
    expected = [1, 0, -0.4 / 5, 0.4 / 7, -0.4 / 11, 0.4 / 13]
    assert sizes(current.real, [1, 3, 5, 7, 11, 13]) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("phases", ["ABC", "A"])
def test_an_inverter_sends_its_harmonics_and_noise_into_a_stiff_grid(phases):
    harmonics = {3: 0.015, 5: 0.03, 7: 0.02, 11: 0.01, 13: 0.005}

    def current_pu(**distortion):
        run = play(bench(generators=[unit(phases=phases, distortion=distortion)]), [], 0.5)[0]
        return run.readings[:, 0, 3] / PEAK_A / (1 if phases == "ABC" else 3)

    expected = [share * (order != 3 or phases == "A") for order, share in harmonics.items()]
    assert abs(sizes(current_pu(harmonics=harmonics), list(harmonics))) == pytest.approx(expected, abs=2e-4)
    assert np.std(current_pu(switching_pu=0.02) - current_pu()) * np.sqrt(2) == pytest.approx(0.02, rel=0.07)
