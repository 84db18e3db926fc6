"""Hold each rating against the feeder, to find those that were written in another unit, as kVA for MVA."""

import math
from collections import defaultdict
from collections.abc import Iterator

from ...records.errors import InputError
from .elements import PHASES, Line, Matrix, Series, Transformer
from .feeder import Feeder
from .generator import Generator
from .wiring import WoundTransformer

#: A plant is doubtful beyond this share of its bus's fault level, or this many times all the load.
_MOST_OF_FAULT_LEVEL, _MOST_OF_LOAD = 0.7, 20.0
#: A three-phase plant on a medium-voltage bus is doubtful under this rating.
_LEAST_PLANT_MVA, _LOW_VOLTAGE_KV = 0.03, 1.0
#: A unit's power, and the load behind a transformer, are doubtful beyond this many times the rating.
_MOST_OUTPUT, _MOST_LOADING = 1.05, 10.0
#: No transformer's winding is built for more.
_MOST_KA = 50.0
_MOST_DOUBTS = 5


def check_typed_rating(feeder: Feeder, bus: str, mva: float) -> list[str]:
    """Return the doubts about `--mva` for a plant at `bus`, or refuse a rating that cannot be."""
    scale, remedy = _Scale(feeder), f"If that is in kVA, write --mva {mva / 1e3:g}."
    if scale.is_impossible(bus, mva):
        raise InputError(f"--mva {mva:g} {scale.why_too_large(bus, mva)}. {remedy}")
    if reason := scale.why_too_large(bus, mva):
        return [f"--mva {mva:g} {reason}. {remedy}"]
    if scale.is_too_small(bus, mva):
        return [f"--mva {mva:g} is only {mva * 1e3:g} kVA, at {scale.kv[bus]:g} kV. Check that it is in MVA."]
    return []


def check_ratings(feeder: Feeder, place: object, is_script: bool = False) -> list[str]:
    """Return a sentence for each doubtful rating, or refuse a protected generator that cannot be.

    `place` names the file. With `is_script`, the remedies are those for an OpenDSS script, whose ratings are in kVA.
    """
    scale, doubts = _Scale(feeder), []
    for unit in feeder.generators:
        remedy = _remedy(unit.mva, is_script)
        if reason := scale.why_too_large(unit.bus, unit.mva):
            doubts.append(f"{unit.name}: its {unit.mva:g} MVA {reason}. {remedy}")
            if unit is feeder.protected and scale.is_impossible(unit.bus, unit.mva):
                raise InputError(f"{place}: {doubts[-1]}")
        elif unit is feeder.protected and unit.phases == PHASES and scale.is_too_small(unit.bus, unit.mva):
            doubts.append(
                f"{unit.name}: its rating is only {unit.mva * 1e3:g} kVA, at {scale.kv[unit.bus]:g} kV. "
                f"Check that it is in {'kVA' if is_script else 'MVA'}."
            )
        doubts += _doubts_on_output(unit)
    doubts += [*_doubts_on_transformers(feeder, scale, is_script), *_doubts_on_shunts(feeder, scale)]
    more = [f"{len(doubts) - _MOST_DOUBTS:,} more ratings are as doubtful."] if len(doubts) > _MOST_DOUBTS else []
    return doubts[:_MOST_DOUBTS] + more


def _remedy(mva: float, is_script: bool) -> str:
    if is_script:
        return f"Check its kW, kVA and MVA in the script: {mva:g} kVA is kVA={mva:g}."
    return f"If that is in kVA, write 'mva: {mva / 1e3:g}'."


def _doubts_on_output(unit: Generator) -> Iterator[str]:
    if abs(complex(unit.p_mw, unit.q_mvar)) > _MOST_OUTPUT * unit.mva:
        yield (
            f"{unit.name}: {unit.p_mw:g} MW and {unit.q_mvar:g} Mvar overload its {unit.mva:g} MVA. "
            "Check that p_mw and q_mvar are not in kW and kvar."
        )


def _doubts_on_transformers(feeder: Feeder, scale: "_Scale", is_script: bool) -> Iterator[str]:
    banks = {bank.name: bank for bank in (*feeder.transformers, *feeder.wound_transformers)}
    for element, near, far in feeder.walk_from(feeder.source.bus):
        if (bank := banks.pop(element.name, None)) is None:
            continue
        low_kv, behind_mva = min(scale.kv[near], scale.kv[far]), scale.behind_mva[far]
        # A regulator, or a bank that only shifts the ground, often has a rating that is no nameplate's.
        changes_level = not math.isclose(scale.kv[near], scale.kv[far], rel_tol=0.2)
        if changes_level and (bank.mva > scale.fault_mva(near) or bank.mva / math.sqrt(3) / low_kv > _MOST_KA):
            yield (
                f"{bank.name}: {bank.mva:g} MVA is too much for a transformer to {low_kv:.3g} kV, at a fault level of "
                f"{scale.fault_mva(near):,.0f} MVA. {_remedy(bank.mva, is_script)}"
            )
        elif changes_level and behind_mva > _MOST_LOADING * bank.mva:
            yield (
                f"{bank.name}: its {bank.mva:g} MVA supplies {behind_mva:.3g} MVA of load. "
                f"Check that its rating is in {'kVA' if is_script else 'MVA'}, and the loads in kW."
            )


def _doubts_on_shunts(feeder: Feeder, scale: "_Scale") -> Iterator[str]:
    for shunt in feeder.shunts:
        mva = math.hypot(getattr(shunt, "kw", 0), shunt.kvar) / 1e3
        if mva > scale.fault_mva(shunt.bus):
            yield (
                f"{shunt.name or f'A {type(shunt).__name__.lower()}'}: its {mva:,.4g} MVA is above the fault level of "
                f"{scale.fault_mva(shunt.bus):.3g} MVA at bus {shunt.bus}. Check that it is in kW and kvar."
            )


class _Scale:
    """The feeder's size at each bus. It follows one path from the source, so in a mesh the fault level is too low."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder, source = feeder, feeder.source
        self.kv = feeder.bus_kv()
        self._wired = {element.name: element for element in feeder.wired}
        #: From the source's EMF to each bus, on 1 MVA.
        self._impedance_pu = {source.bus: complex(source.r_ohm, source.x_ohm) / source.kv**2}
        steps = list(feeder.walk_from(source.bus))
        for element, near, far in steps:
            self._impedance_pu[far] = self._impedance_pu[near] + self._series_pu(element, self.kv[far])
        #: The load at each bus and beyond it.
        self.behind_mva: defaultdict[str, float] = defaultdict(float)
        for load in feeder.loads:
            self.behind_mva[load.bus] += math.hypot(load.kw, load.kvar) / 1e3
        for _, near, far in reversed(steps):
            self.behind_mva[near] += self.behind_mva[far]
        self._load_mva = self.behind_mva[source.bus]

    def fault_mva(self, bus: str) -> float:
        return 1 / abs(self._impedance_pu[bus]) if bus in self._impedance_pu else math.inf

    def is_impossible(self, bus: str, mva: float) -> bool:
        """It takes both signs, since a mesh is stronger than it seems here, and a plant may have its own feeder."""
        return mva > self.fault_mva(bus) and mva > _MOST_OF_LOAD * self._load_mva

    def is_too_small(self, bus: str, mva: float) -> bool:
        return mva < _LEAST_PLANT_MVA and self.kv[bus] > _LOW_VOLTAGE_KV

    def why_too_large(self, bus: str, mva: float) -> str:
        """Return the end of a sentence about the rating, or nothing if it fits."""
        reasons, fault_mva = [], self.fault_mva(bus)
        if mva > _MOST_OF_FAULT_LEVEL * fault_mva:
            reasons.append(f"{mva / fault_mva:,.1f} times the fault level of about {fault_mva:.3g} MVA at bus {bus}")
        if mva > _MOST_OF_LOAD * self._load_mva > 0:
            reasons.append(f"{mva / self._load_mva:,.0f} times the feeder's load of {self._load_mva:.3g} MVA")
        return f"is {', and '.join(reasons)}" if reasons else ""

    def _series_pu(self, element: Series, kv: float) -> complex:
        if isinstance(element, Line):
            kind = self._feeder.line_types[element.type]
            return complex(_positive(kind.r_ohm_km), _positive(kind.x_ohm_km)) * element.length_km / kv**2
        if isinstance(element, Transformer):
            return complex(element.r_pct, element.x_pct) / 100 / element.mva * len(element.phases) / len(PHASES)
        wired = self._wired.get(element.name)
        if isinstance(wired, WoundTransformer):
            return 1j * wired.x_pct[0] / 100 / wired.mva * len(wired.windings[0].coils) / len(PHASES)
        return complex(_positive(wired.r_ohm), _positive(wired.x_ohm)) / kv**2 if wired else 0j


def _positive(matrix: Matrix) -> float:
    """Return the positive-sequence value: the mean self term less the mean mutual one."""
    size = len(matrix)
    own = sum(row[k] for k, row in enumerate(matrix))
    return own / size - (sum(map(sum, matrix)) - own) / max(size * (size - 1), 1)
