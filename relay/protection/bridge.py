"""Fill in a few invalid samples, so that they restart nothing."""

import math

import numpy as np

#: A longer guess would magnify the noise of the two samples that it rests on.
_MOST_SAMPLES, _MOST_CYCLES = 4, 1 / 8


class Bridge:
    """Continues the nominal sine through the two valid samples before a gap. What it cannot fill is NaN."""

    def __init__(self, samples_per_cycle: float) -> None:
        self._twice_cosine = 2 * math.cos(2 * math.pi / samples_per_cycle)
        self._longest = min(int(_MOST_CYCLES * samples_per_cycle), _MOST_SAMPLES)
        self._earlier = np.full((6, self._longest + 1), np.nan)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Take and return samples of shape (6, n_samples), in which each invalid one is NaN."""
        # A gap that began in an earlier block is filled again from its start.
        joined = np.hstack([self._earlier, samples])
        self._earlier = joined[:, samples.shape[1] :].copy()
        is_valid = ~np.isnan(joined)
        channels, places = np.nonzero(is_valid[:, :-2] & is_valid[:, 1:-1] & ~is_valid[:, 2:])
        places += 2
        for _ in range(self._longest):
            joined[channels, places] = self._twice_cosine * joined[channels, places - 1] - joined[channels, places - 2]
            places += 1
            goes_on = places < joined.shape[1]
            goes_on[goes_on] = ~is_valid[channels[goes_on], places[goes_on]]
            channels, places = channels[goes_on], places[goes_on]
        return joined[:, self._longest + 1 :]
