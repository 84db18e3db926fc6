"""What an import changed and how well it agrees, in words."""

from collections import defaultdict

from ..feeder.elements import PHASES, Line
from ..feeder.feeder import Feeder, is_plant_alone, islands_of
from .conversion.breakers import LINE, TRIPS
from .conversion.delivery import UNITLESS
from .conversion.generators import CANNOT_FORM, OVER_RATING
from .importer import Imported

TOLERANCE_PU, FAULT_TOLERANCE, SHARE_TOLERANCE = 0.002, 0.02, 0.01
_EXAMPLES = 2
#: The changes that may change a verdict, and what to do about each.
_GRAVE = {
    TRIPS: "Set its pickup above the load's current.",
    OVER_RATING: "Check its kVA, kW and kV in the script.",
    CANNOT_FORM: "It can hold up an island that no study of this feeder will show.",
}


def by_cause(reasons: dict[str, str]) -> list[str]:
    """Return one line for each cause, the commonest first."""
    labels = defaultdict(list)
    for label, text in reasons.items():
        for reason in text.split("; "):
            labels[reason].append(label)
    lines = []
    for reason, own in sorted(labels.items(), key=lambda pair: -len(pair[1])):
        others = f" and {len(own) - _EXAMPLES:,} more" if len(own) > _EXAMPLES else ""
        lines.append(f"{', '.join(own[:_EXAMPLES])}{others}: {reason}")
    return lines


def agreement(result: Imported) -> list[str]:
    lines = [f"Largest difference from OpenDSS's voltages: {result.worst_error_pu:.6f} pu, at {result.worst_node}."]
    if result.worst_fault_error is not None:
        three, ground = (result.fault_currents_a[kind] for kind in ("three_phase", "ground"))
        lines.append(
            f"Faults at {result.fault_bus} are within {result.worst_fault_error:.2%} of OpenDSS's: "
            f"{three['ours']:,.0f} A in three phases, {ground['ours']:,.0f} A to ground."
        )
    return [
        *lines,
        f"Kept {result.kept_load_share:.2%} of the load and {result.kept_generation_share:.2%} of the generation.",
    ]


def doubts(result: Imported) -> list[str]:
    lines = list(result.questioned)
    if result.worst_error_pu is None or result.worst_error_pu > TOLERANCE_PU:
        lines.append(
            f"The voltages are not within {TOLERANCE_PU} pu of OpenDSS's. Look at what stands at {result.worst_node}."
        )
    if result.worst_fault_error is None:
        lines.append(f"OpenDSS gives no fault current at {result.fault_bus}, so ours is unchecked.")
    elif result.worst_fault_error > FAULT_TOLERANCE:
        lines.append(f"The fault currents are not within {FAULT_TOLERANCE:.0%} of OpenDSS's. Look at the earthing.")
    for name, share in (("load", result.kept_load_share), ("generation", result.kept_generation_share)):
        if share is not None and abs(share - 1) > SHARE_TOLERANCE:
            lines.append(f"The feeder has {share:.0%} of OpenDSS's {name}. Look at what was left out.")
    for reason, remedy in _GRAVE.items():
        grave = {
            label: reason for label, reasons in (result.approximated | result.left_out).items() if reason in reasons
        }
        lines += [f"{line}. {remedy}" for line in by_cause(grave)]
    if count := sum(UNITLESS in reasons for reasons in result.approximated.values()):
        lines.append(
            f"What is the unit of length? {count:,} line{'s have' if count > 1 else ' has'} none. "
            "Give it with --length-unit, such as kft or mi. It changes only the distances that are reported."
        )
    return lines


def lacks(feeder: Feeder) -> list[str]:
    """Return what the feeder still needs for a study."""
    if not feeder.generators or feeder.protected.phases != PHASES:
        return [
            f"There is no {'three-phase ' * bool(feeder.generators)}generator. Add one with --generator-bus and --mva."
        ]
    if not all(is_plant_alone(feeder, island) for island in islands_of(feeder)):
        return []
    example = f", such as --breaker {head}" if (head := _head_line(feeder)) else " LINE"
    return [f"No breaker islands the generator. Add one with --breaker{example}."]


def _head_line(feeder: Feeder) -> str | None:
    """Return the first line on the plant's way from the source that is at the feeder's own voltage."""
    kv, path = feeder.bus_kv(), feeder.graph.path_back(feeder.source.bus, feeder.protected.bus)
    way = [element for element in path if isinstance(element, Line) and element.name.startswith(LINE)]
    own = [line for line in way if kv[line.from_bus] == kv[way[0].from_bus]]
    cutting = (
        line for line in own[::-1] if feeder.protected.bus not in feeder.buses_joined_to(feeder.source.bus, [line.name])
    )
    return next((line.name.removeprefix(LINE) for line in cutting), None)
