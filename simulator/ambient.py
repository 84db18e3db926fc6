"""Draw a record's everyday background."""

import numpy as np

from .grid import Ambient
from .settings import AmbientRanges

_WANDER_SINES = 6
_SLOWEST_HZ, _FASTEST_HZ = 0.02, 0.8


def draw_ambient(ranges: AmbientRanges, rng: np.random.Generator) -> tuple[Ambient, float]:
    """Return the ambient life, and the grid's negative sequence over its positive."""
    if rng.random() < ranges.still_share:
        return Ambient(), 0.0
    frequencies_hz = np.exp(rng.uniform(np.log(_SLOWEST_HZ), np.log(_FASTEST_HZ), _WANDER_SINES))
    # Slow swings are the large ones, as in a real grid. Together they reach the drawn size.
    sizes_hz = frequencies_hz**-0.7
    sizes_hz *= rng.uniform(*ranges.wander_hz) / sizes_hz.sum()
    wander = list(zip(sizes_hz, frequencies_hz, rng.uniform(0, 2 * np.pi, _WANDER_SINES), strict=True))

    def harmonics(largest: dict[int, float]) -> dict[int, complex]:
        level = rng.random()
        return {
            order: level * size * rng.random() * np.exp(2j * np.pi * rng.random()) for order, size in largest.items()
        }

    ambient = Ambient(
        rng.uniform(*ranges.offset_hz),
        wander,
        harmonics(ranges.grid_harmonics),
        harmonics(ranges.load_harmonics),
        rng.uniform(*ranges.load_jitter),
        int(rng.integers(1 << 62)),
    )
    return ambient, rng.uniform(*ranges.unbalance)
