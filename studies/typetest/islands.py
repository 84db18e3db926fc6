"""IEEE 1547.1's island: an inverter, and a parallel RLC load of quality factor 1 that is matched to it."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from ...features.extractor import extract
from ...records.record import Record
from ...relay.model_file import Model
from ...relay.protection.comparison import Comparison
from ...relay.protection.protection import Protection
from ...simulator.actions import Open
from ...simulator.events.settings import DEADLINE_S
from ...simulator.feeder.feeder import Feeder
from ...simulator.instrument import sample
from ...simulator.solver.simulation import simulate
from .limits import at_their_widest
from .requirements import EVENT_S, IEEE_1547
from .verdicts import Island, Verdict, first_trip_of
from .waves import INSTRUMENT

ISLAND_STANDARD = "IEEE 1547.1-2020"
_WIDEST = ", widest trips"
_KV, _KVA, _SHORT_CIRCUIT_RATIO = 0.48, 100.0, 20.0
_SUPPORT = {"volt_var": {}, "volt_watt": {}, "frequency_droop": {}}
_FREQUENCY_SHIFT = {"chopping": 0.02, "gain_per_hz": 0.05}
#: The widest and longest that IEEE 1547 allows, so that only an anti-islanding method can end the island.
_WIDEST_TRIPS = {
    "under_voltage_pu": [],
    "over_voltage_pu": [(1.2, 0.16)],
    "under_frequency_hz": [(10, 1000)],
    "over_frequency_hz": [(6, 1000)],
}


@dataclass(frozen=True)
class IslandTest:
    """`inductive_pct` is the load's inductor over the one that balances the island."""

    power_pct: int
    inductive_pct: int
    has_support: bool
    has_own_method: bool

    @property
    def way(self) -> str:
        return "inverter's own method" if self.has_own_method else "relay alone"

    @property
    def name(self) -> str:
        support = "grid support" if self.has_support else "no support"
        return f"RLC island at {self.power_pct}% power, {self.inductive_pct}% reactive, {support}, {self.way}"

    @property
    def file_stem(self) -> str:
        return re.sub(r"[^a-z0-9]+", "_", f"{ISLAND_STANDARD} {self.name}".lower().replace("'", ""))

    def applies_to(self, model: Model) -> bool:
        return not isinstance(model.detector, Protection) or model.detector.runs_at(IEEE_1547.nominal_hz)

    def run(self, models: Sequence[Model]) -> tuple[Record, list[list[Verdict]]]:
        """Return the waves and each model's verdicts. A complete relay has a second, with its own trips widened too."""
        record, island = self.play()
        comparison, by_model = Comparison(extract(record)), []
        for model in models:
            tried = {"": model.detector}
            if isinstance(relay := model.detector, Protection):
                tried[_WIDEST] = replace(relay, settings=(at_their_widest(relay.settings_at(record.nominal_hz)),))
            verdicts = []
            for suffix, detector in tried.items():
                trip, its_island = first_trip_of(detector, comparison), island._replace(way=island.way + suffix)
                verdicts.append(Verdict.of(ISLAND_STANDARD, self.name + suffix, model.name, trip, island=its_island))
            by_model.append(verdicts)
        return record, by_model

    def play(self) -> tuple[Record, Island]:
        """Return the waves, and the times of the opening and of the inverter's own stop."""
        duration_s = EVENT_S + DEADLINE_S + 0.1
        run = simulate(self._feeder(), [Open("switch", EVENT_S)], duration_s, name=f"the test '{self.name}'")
        opened_s = min(run.interrupted_s["switch"], default=EVENT_S)
        return sample(run, INSTRUMENT), Island(self.way, opened_s, run.stopped_s.get("inverter"))

    def _feeder(self) -> Feeder:
        """The load takes just what the inverter gives, the frequency shift's own reactive power included."""
        kw = _KVA * self.power_pct / 100
        inverter = {"trips": _WIDEST_TRIPS, "pll_range_pu": 0.25}
        inverter |= _SUPPORT if self.has_support else {}
        inverter |= {"frequency_shift": _FREQUENCY_SHIFT} if self.has_own_method else {}
        given_kva = cmath.rect(kw, -math.pi / 2 * _FREQUENCY_SHIFT["chopping"] * self.has_own_method)
        x_ohm = _KV**2 / (_SHORT_CIRCUIT_RATIO * _KVA / 1e3)
        inductor_kvar = (kw + given_kva.imag) * self.inductive_pct / 100
        return Feeder.model_validate(
            {
                "name": "RLC island",
                "nominal_hz": IEEE_1547.nominal_hz,
                "source": {"bus": "grid", "kv": _KV, "r_ohm": x_ohm / 5, "x_ohm": x_ohm},
                "breakers": [{"name": "switch", "from_bus": "grid", "to_bus": "load"}],
                "loads": [{"bus": "load", "kw": given_kva.real, "kvar": inductor_kvar}],
                "capacitors": [{"bus": "load", "kvar": kw}],
                "generators": [
                    {"name": "inverter", "bus": "load", "mva": _KVA / 1e3, "p_mw": kw / 1e3, "inverter": inverter}
                ],
            }
        )


ISLAND_TESTS = tuple(
    IslandTest(power_pct, inductive_pct, has_support, has_own_method)
    for has_own_method, has_support, power_pct, inductive_pct in product(
        (False, True), (False, True), (100, 50), range(95, 106)
    )
)
