"""Users' classes: those that look ahead, raise or return the wrong thing, and sound ones that resemble them."""

import sys

import numpy as np
import pandas as pd
import pytest

from helpers import synthetic
from islanding.datasets.events import Events
from islanding.features.extractor import extract
from islanding.models.custom.training import EventsWithRecords, train_custom
from islanding.models.settings import parse_recipe
from islanding.pipeline.detectors.custom.candidates import candidate_of
from islanding.pipeline.detectors.custom.sources import code_hash
from islanding.pipeline.project.paths import Project
from islanding.records.errors import InputError

CLASS = """\
import numpy as np, pandas as pd
from scipy import ndimage, signal
class Mine:
    calls = 0
    def score(self, given):
        x = given.voltage_v[:, 0] / 1e4 if hasattr(given, "voltage_v") else given["frequency_hz"] - 60
        self.calls += 1
        return {}
"""


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(scope="module")
def material():
    records = [synthetic(ramp_hz_s=ramp, noise=0.002, rate_hz=1920, duration_s=1.2) for ramp in (0.0, 1.0, 0.1, -2.0)]
    table = pd.DataFrame({"kind": "any", "event_s": 0.5, "island_s": [np.nan, 0.5] * 2})
    return EventsWithRecords(Events(table, list(map(extract, records))), lambda: iter(records))


def recipe(**more):
    return parse_recipe({"kind": "python", "file": "mine.py", "class": "Mine"} | more, "mine")


def train(folder, material, text, **more):
    (folder / "mine.py").write_text(text)
    return train_custom(candidate_of(Project(folder), recipe(**more)), material, material, 0.9)


@pytest.mark.parametrize("inputs", ["frames", "waveforms"])
@pytest.mark.parametrize(
    "expression",
    [
        "np.convolve(x, np.ones(9) / 9, 'same')",
        "signal.filtfilt(*signal.butter(2, 0.2), x)",
        "pd.Series(x).rolling(5, center=True).mean()",
        "np.gradient(x)",
        "np.roll(x, 1)",
        "x / x.std()",
        "x - np.median(x)",
        "x - x[:12].mean() if len(x) < 200 else x - x[:200].mean()",
        "x + np.arange(len(x)) / len(x)",
        "1e6 + 1e-3 * (x - x.mean())",
        "x + 0.001 * x[-1]",
        "np.abs(signal.hilbert(x))",
        "x == x.max()",
    ],
)
def test_looking_ahead_is_refused(expression, inputs, tmp_path, material):
    with pytest.raises(InputError, match=r"Mine\.score looks ahead"):
        train(tmp_path, material, CLASS.format(expression), inputs=inputs)


@pytest.mark.parametrize("inputs", ["frames", "waveforms"])
@pytest.mark.parametrize(
    "expression",
    [
        "signal.lfilter(*signal.butter(2, 0.2), np.abs(x))",
        "signal.fftconvolve(np.abs(x), np.ones(9))[: len(x)]",
        "signal.fftconvolve(np.abs(x).astype('f4'), np.ones(9, 'f4'))[: len(x)]",
        "pd.Series(x).abs().rolling(5).mean()",
        "list(np.abs(x - x[0]))",
        "np.abs(x) > 0.4",
    ],
)
def test_causal_code_passes(expression, inputs, tmp_path, material):
    detector = train(tmp_path, material, CLASS.format(expression), inputs=inputs)
    if inputs == "frames":
        assert [detector.trip_s(frames) is not None for frames in material.events.frames] == [False, True] * 2


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("1 / 0", r"ZeroDivisionError: division by zero\n.*mine.py, line 8: return 1 / 0"),
        ("given['rocof']", r"KeyError: 'rocof'\n.*mine.py, line 8"),
        ("__import__('sys').exit(3)", r"SystemExit: 3\n.*mine.py, line 8"),
        ("x +", r"SyntaxError.*\n.*mine.py, line 8"),
        ("x[1:]", r"returned shape \(\d+,\) for \d+ frames"),
        ("np.c_[x, x]", r"returned shape \(\d+, 2\)"),
        ("x.max()", "a single number"),
        ("None", "returned None"),
        ("x * 1j", "complex"),
        ("x + np.inf", "infinity"),
        ("x * np.nan", "only NaN"),
        ("x + self.calls", "two calls"),
        ("np.random.rand(len(x))", "two calls"),
    ],
)
def test_a_fault_is_explained(expression, words, tmp_path, material):
    with pytest.raises(InputError, match=words):
        train(tmp_path, material, CLASS.format(expression))


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        ("class Mien: pass", {}, "Did you mean 'Mien'"),
        ("class Mine: pass", {}, "no method 'score'"),
        ("class Mine:\n def score(self, X, y): pass", {}, "must take one argument"),
        ("import absent", {}, r"No module named 'absent'\n.*line 1"),
        (CLASS.format("x"), {"params": {"gain": 2}}, "Check its params"),
        (CLASS.format("x"), {"file": "other.py"}, "there is no file"),
        (CLASS.format("x") + "    def fit(self, events):\n        raise OSError('no')", {}, r"fit raised.*\n.*line 10"),
    ],
)
def test_a_wrong_class_is_explained(text, more, words, tmp_path, material):
    with pytest.raises(InputError, match=words):
        train(tmp_path, material, text, **more)


def test_code_cannot_change_the_frames_of_other_detectors(tmp_path, material):
    before = material.events.frames[0].values.copy()
    train(tmp_path, material, CLASS.format("given.values.fill(0) or x"))
    np.testing.assert_array_equal(material.events.frames[0].values, before)


def test_a_spike_counts_in_the_next_frame_and_a_gap_is_never_shown(tmp_path, material):
    text = CLASS.format("np.abs(x) + 0 * np.cumsum(x)")
    detector = train(tmp_path, material, text, inputs="waveforms", threshold=1.5, window_s=0)
    record = synthetic(rate_hz=1000)
    record.voltage_v[300:310], record.voltage_v[703, 0] = np.nan, 2e4
    assert 0.703 <= detector.trip_s(extract(record)) < 0.703 + 1 / 120


def test_the_hash_follows_imported_and_listed_files_only(tmp_path):
    (tmp_path / "tools").mkdir()
    files = {"mine.py": "import near", "near.py": "from tools import far", "tools/far.py": "", "w.npy": "", "no.py": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for name, text in files.items():
        before = code_hash(Project(tmp_path), recipe(deps=["w.npy"]))
        (tmp_path / name).write_text(f"{text}\n# More.")
        assert (code_hash(Project(tmp_path), recipe(deps=["w.npy"])) != before) == (name != "no.py")
