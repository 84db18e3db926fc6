"""Every requirement in each of three ways, and what detectors do on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

from ...features.extractor import extract
from ...records.record import Record
from ...relay._external import with_waveforms
from ...relay.model_file import Model
from ...simulator.feeder import Feeder
from ...simulator.feeder_file import load_feeder, shipped_feeders
from ._injected import injected_record
from ._islands import ISLAND_STANDARD, IslandTest
from ._requirements import REQUIREMENTS, Requirement
from ._simulated import simulated_record, with_inverter
from ._verdicts import Verdict

Way = Literal["injected", "machine", "inverter"]


@dataclass(frozen=True)
class TypeTest:
    requirement: Requirement
    way: Way

    @property
    def name(self) -> str:
        return f"{self.requirement.name}, {self.way}"

    @property
    def file_stem(self) -> str:
        """Letters, digits and underscores only, which any test set's software takes."""
        name = self.name.replace(" +", " plus ").replace(" -", " minus ").replace(".", "p")
        return re.sub(r"[^a-z0-9]+", "_", f"{self.requirement.standard.name} {name}".lower())

    def play(self) -> tuple[Record, bool]:
        """Return the waves, and whether a rotor slipped a pole in them."""
        feeder = _shipped_feeder(self.requirement.standard.feeder)
        if self.way == "injected":
            return injected_record(self.requirement, feeder.nameplate), False
        return simulated_record(self.requirement, with_inverter(feeder) if self.way == "inverter" else feeder)


TYPE_TESTS = tuple(TypeTest(requirement, way) for requirement in REQUIREMENTS for way in get_args(Way))


def run_test(test: TypeTest | IslandTest, models: Sequence[Model]) -> tuple[Record, list[Verdict]]:
    """Return the waves and each model's verdict. The waves are made and measured once for all."""
    detectors = [model.detector for model in models]
    if isinstance(test, IslandTest):
        record, island = test.play()
        frames = with_waveforms(extract(record), record, detectors)
        trips_s = [model.detector.trip_s(frames) for model in models]
        pairs = zip(models, trips_s, strict=True)
        return record, [Verdict(ISLAND_STANDARD, test.name, m.name, trip_s, False, island) for m, trip_s in pairs]
    record, pole_slip = test.play()
    frames = with_waveforms(extract(record), record, detectors)
    standard = test.requirement.standard.name
    return record, [Verdict(standard, test.name, m.name, m.detector.trip_s(frames), pole_slip) for m in models]


@cache
def _shipped_feeder(name: str) -> Feeder:
    """Never a project's file of that name: a type test is the same for everyone."""
    return load_feeder(shipped_feeders()[name])
