"""Which event is what: kind, feeder, band of mismatch and split, in exact proportions."""

from dataclasses import dataclass

import numpy as np

from .settings import KINDS, EventSettings, Kind


@dataclass(frozen=True)
class Slot:
    """An event's place in the plan. With the settings, it fixes every draw."""

    event: int
    kind: Kind
    feeder: str
    band: int
    split: str


def plan_events(settings: EventSettings) -> list[Slot]:
    """Return the events in a seeded order. Each kind spreads evenly over feeders, bands and splits."""
    kind_counts = np.bincount(interleave([settings.kinds.get(k, 0) for k in KINDS], settings.events))
    band_count = len(settings.operating_point.mismatch_bands_pu)
    shares = settings.splits.model_dump()
    split_names = list(shares)
    cells = []
    for kind, count in zip(KINDS, kind_counts, strict=False):
        places = sorted((n % band_count, n // band_count % len(settings.feeders)) for n in range(count))
        for (band, feeder), split in zip(places, interleave(list(shares.values()), count), strict=True):
            cells.append((kind, settings.feeders[feeder], band, split_names[split]))
    order = np.random.default_rng(settings.seed).permutation(len(cells))
    return [Slot(event, *cells[cell]) for event, cell in enumerate(order)]


def interleave(shares: list[float], count: int) -> np.ndarray:
    """Return `count` indices into `shares`, so that every stretch of them is nearly in proportion."""
    due = [(np.arange(count) + 0.5) / share if share else np.full(count, np.inf) for share in shares]
    return np.argsort(np.concatenate(due), kind="stable")[:count] // max(count, 1)
