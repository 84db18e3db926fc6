"""Read an OpenDSS circuit into a feeder, and check the result against OpenDSS."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...records.errors import InputError, suggest
from ..feeder.elements import PHASES
from ..feeder.feeder import Feeder
from ..feeder.ratings import check_ratings
from ..network.steady_state import NoSteadyState, SteadyState, solve_steady_state, with_settled_taps
from . import checks
from .conversion.converter import Converter
from .conversion.generators import gives_power
from .engine.circuit import KM_PER_UNIT, Circuit, advice_on
from .engine.process import EngineProcess

#: With less of the load than this, the feeder is lost.
_LEAST_KEPT_SHARE = 0.9
#: A script may leave part of its circuit dead, but not most of it.
_LEAST_SUPPLIED_SHARE = 0.5
_NEGLIGIBLE_KW = 1e-3


@dataclass
class Imported:
    """`left_out` and `approximated` map OpenDSS's element names to the reasons.

    `worst_error_pu` is our steady state's largest difference from OpenDSS's, at `worst_node`. `worst_fault_error`
    is relative, and at `fault_bus`. The shares are of the power in OpenDSS's solution. `questioned` has a sentence
    for each rating that seems to be in another unit.
    """

    feeder: Feeder
    left_out: dict[str, str] = field(default_factory=dict)
    approximated: dict[str, str] = field(default_factory=dict)
    worst_error_pu: float | None = None
    worst_node: str | None = None
    kept_load_share: float | None = None
    kept_generation_share: float | None = None
    worst_fault_error: float | None = None
    fault_bus: str | None = None
    fault_currents_a: dict[str, dict[str, float]] = field(default_factory=dict)
    questioned: list[str] = field(default_factory=list)


def import_feeder(
    master: Path,
    breakers: Sequence[str] = (),
    protect: str | None = None,
    length_unit: str | None = None,
    fault_bus: str | None = None,
) -> Imported:
    """Read an OpenDSS circuit into a feeder, and check it against OpenDSS's solution. It needs OpenDSSDirect.py.

    Parameters
    ----------
    master : Path
        The circuit's master .dss file.
    breakers : sequence of str
        Lines that get a breaker at their start. Switches, and whatever a protective device switches, get one anyway.
    protect : str, optional
        The generator to protect. By default the largest three-phase one.
    length_unit : str, optional
        The unit of lengths that have none, such as "kft" or "mi". By default km.
    fault_bus : str, optional
        Where fault currents are compared. By default at that generator, or else at the far end.

    Returns
    -------
    Imported
        It has the `feeder`; `left_out` and `approximated`, which map OpenDSS's elements to the reasons; and the
        largest differences from OpenDSS, `worst_error_pu` in voltage and the relative `worst_fault_error`.
    """
    units = [unit for unit in KM_PER_UNIT if unit != "none"]
    if length_unit is not None and length_unit not in units:
        raise InputError(f"--length-unit: there is no '{length_unit}'. {suggest('', units)}")
    with EngineProcess(master) as engine:
        circuit = engine.solved()
        converter = Converter(circuit, master, length_unit, breakers)
        result = Imported(converter.feeder(protect), converter.left_out, converter.approximated)
        result.left_out |= dict.fromkeys(circuit.missing_files, "it is a file of coordinates that cannot be read")
        result.questioned = check_ratings(result.feeder, master, is_script=True)
        _check_supply(master, circuit, result)
        _compare_flow(master, circuit, converter, result)
        result.fault_bus = _checked_bus(master, result.feeder, circuit, converter.beside, fault_bus)
        unloaded = checks.as_opendss_has_it(result.feeder, converter.own_loads)
        if faults := checks.fault_check(unloaded, engine, result.fault_bus):
            result.worst_fault_error, result.fault_currents_a = faults
    return result


def _check_supply(master: Path, circuit: Circuit, result: Imported) -> None:
    declared_kw = {e.label: abs(e.settings["kva"].real) for e in circuit.elements if e.kind == "load" and e.enabled}
    dead = [label for label in declared_kw if label in result.left_out]
    if sum(map(declared_kw.__getitem__, dead)) > (1 - _LEAST_SUPPLIED_SHARE) * sum(declared_kw.values()):
        advice = advice_on(circuit.tripped) or "Look for an open switch, a disabled line or a misspelt bus on the way."
        raise InputError(f"{master}: the source does not reach most of the load, such as {dead[0]}. {advice}")


def _compare_flow(master: Path, circuit: Circuit, converter: Converter, result: Imported) -> None:
    loads = converter.customers + converter.own_loads + converter.injections
    try:
        state = solve_steady_state(checks.as_opendss_has_it(result.feeder, loads))
    except NoSteadyState:
        raise InputError(
            f"{master}: OpenDSS solves it, but the imported feeder has no steady state, so no study of it could run. "
            "Look for loads beyond what their lines can carry."
        ) from None
    errors_pu = checks.voltage_errors_pu(state, circuit)
    result.worst_node = max(errors_pu, key=errors_pu.__getitem__)
    result.worst_error_pu = errors_pu[result.worst_node]

    users = [e for e in circuit.elements if e.buses and e.kind in ("load", "generator", "indmach012")]
    load_kw = sum(e.kva.sum().real for e in users if not gives_power(e))
    generation_kw = -sum(e.kva.sum().real for e in circuit.elements[1:] if e.buses and gives_power(e))
    result.kept_load_share = _share(checks.drawn_kw(state, len(converter.customers)), load_kw)
    result.kept_generation_share = _share(1e3 * sum(unit.p_mw for unit in result.feeder.generators), generation_kw)
    if result.kept_load_share < _LEAST_KEPT_SHARE:
        raise InputError(
            f"{master}: the imported feeder would have only {result.kept_load_share:.0%} of the load, so nothing was "
            f"written. The voltages differ most at {result.worst_node}: simplify what supplies that bus."
        )
    _hold_unsettled_taps(result, state)


def _share(kept_kw: float, solved_kw: float) -> float:
    return float(kept_kw / solved_kw) if abs(solved_kw) > _NEGLIGIBLE_KW else 1.0


def _hold_unsettled_taps(result: Imported, state: SteadyState) -> None:
    """Our control has no reverse mode or voltage limit. Where it disagrees with the solved taps, they stay."""
    regulators = []
    for regulator in result.feeder.regulators:
        if with_settled_taps(regulator, state).taps != regulator.taps:
            result.approximated[regulator.name] = "its control has no model here, so its taps stay as solved"
            regulator = regulator.but(control=None)
        regulators.append(regulator)
    result.feeder = result.feeder.but(regulators=tuple(regulators))


def _checked_bus(master: Path, feeder: Feeder, circuit: Circuit, beside: dict[str, str], named: str | None) -> str:
    """Return the bus at which faults are compared."""
    phases = feeder.bus_phases()
    buses = [bus for bus in phases if phases[bus] == PHASES and (bus, 1) in circuit.phasors_v]
    if named is None:
        plant_bus = beside.get(feeder.protected.bus, feeder.protected.bus) if feeder.generators else None
        return plant_bus if plant_bus in buses else _farthest_bus(feeder, set(buses))
    if named not in buses:
        fault = f"has only phase {phases[named]}" if phases.get(named, PHASES) != PHASES else "is not in the circuit"
        raise InputError(
            f"{master}: --generator-bus: '{named}' {fault}, and the plant needs three phases. {suggest(named, buses)}"
        )
    return named


def _farthest_bus(feeder: Feeder, candidates: set[str]) -> str:
    """Return the last of the live candidates at the voltage that most of them have, or of two such the lower."""
    kv = feeder.bus_kv()
    buses = [bus for bus in feeder.buses_joined_to(feeder.source.bus) if bus in candidates]
    levels = Counter(kv[bus] for bus in buses)
    level = max(levels, key=lambda each: (levels[each], -each))
    return next(bus for bus in reversed(buses) if kv[bus] == level)
