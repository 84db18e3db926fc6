"""The streaming relay: blocks of samples in, trip out."""

from pathlib import Path

import numpy as np

from ..features.extractor import FeatureExtractor
from ..features.frames import Frames
from ..records.record import Nameplate
from .detector import Detector, first_time_s, frames_in
from .model_file import Model, load_model

#: Where an exported package keeps its model.
BUNDLED_MODEL = Path(__file__).parents[1] / "model.json"
# Each of a detector's chained windows and timers may round up by a frame.
_SPARE_FRAMES = 8


class Relay:
    """One detector on one stream of samples. A trip latches.

    Parameters
    ----------
    model : Model, Detector or path of a model file
        By default, the one that this package was exported with.
    kv, mva
        Line-to-line voltage at the measuring point, and the generator's rating.
    """

    def __init__(
        self,
        model: Model | Detector | str | Path = BUNDLED_MODEL,
        *,
        nominal_hz: float,
        kv: float,
        mva: float,
        sample_rate_hz: float,
    ) -> None:
        model = load_model(model) if isinstance(model, str | Path) else model
        self.detector = model.detector if isinstance(model, Model) else model
        #: Seconds from the first sample to the trip, or None.
        self.trip_s: float | None = None
        self._extractor = FeatureExtractor(Nameplate(nominal_hz, kv, mva), sample_rate_hz)
        self._history = Frames.empty(nominal_hz)
        self._kept_frames = frames_in(self.detector.memory_s, self._history.step_s) + _SPARE_FRAMES

    def feed(self, voltage_v: np.ndarray, current_a: np.ndarray) -> float | None:
        """Take the next samples, each of shape (n_samples, 3), and return `trip_s`."""
        new = self._extractor.feed(voltage_v, current_a)
        if len(new) and self.trip_s is None:
            frames = self._history.followed_by(new)
            self.trip_s = first_time_s(self.detector.decide(frames)[-len(new) :], new.time_s)
            self._history = frames.last(self._kept_frames)
        return self.trip_s
