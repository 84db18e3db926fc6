"""Batches that mix the frames of all the training events, though only one part of them is in memory at a time."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from ...relay.network import Layer
from ..dataset import Events
from .sampling import Lesson, Sampler
from .shelf import Shelved

#: A network that stays with one part for hundreds of steps learns its few hard events by heart, and is then slower.
_MIXED_PARTS, _BATCHES_FROM_PART = 4, 8


class Lessons:
    def __init__(self, parts: Sequence[Events], rng: np.random.Generator, scratch: Path | None) -> None:
        self._scratch, self._rng = scratch, rng
        self._shelves = [Shelved(Sampler(parts[k], own), scratch) for k, own in enumerate(rng.spawn(len(parts)))]
        self._turns = cycle(range(len(parts)))

    def add(self, events: Events) -> None:
        """Add a part. It gets turns as the others do, however few its events."""
        self._shelves.append(Shelved(Sampler(events, self._rng.spawn(1)[0]), self._scratch))
        self._turns = cycle(range(len(self._shelves)))

    def favour_errors(self, layers: tuple[Layer, ...]) -> None:
        for number, shelf in enumerate(self._shelves):
            shelf.item.favour_errors(layers)
            self._shelves[number] = Shelved(shelf.item, self._scratch)
            shelf.release()

    def batches(self, count: int, frames: int) -> Iterator[Lesson]:
        for first in range(0, count, _MIXED_PARTS * _BATCHES_FROM_PART):
            due = min(count - first, _MIXED_PARTS * _BATCHES_FROM_PART)
            drawn = [self._draw(part, due, frames // _MIXED_PARTS) for part in islice(self._turns, _MIXED_PARTS)]
            for shares in zip(*drawn, strict=True):
                yield Lesson._make(map(np.concatenate, zip(*shares, strict=True)))

    def _draw(self, part: int, count: int, frames: int) -> list[Lesson]:
        """Return one part's share of `count` batches."""
        shelf, shares = self._shelves[part], []
        # Small draws stay in the processor's cache.
        for first in range(0, count, _MIXED_PARTS):
            pieces = min(count - first, _MIXED_PARTS)
            columns = [np.split(column, pieces) for column in shelf.item.draw(pieces * frames)]
            shares += map(Lesson._make, zip(*columns, strict=True))
        if len(self._shelves) > 1:
            shelf.release()
        return shares
