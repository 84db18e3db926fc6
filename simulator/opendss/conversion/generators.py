"""OpenDSS's generators, PV and storage as ours: what the script gives, and typical values for the rest."""

import math
from dataclasses import replace

import numpy as np

from ...feeder.generator import Generator, Machine, typical_generator
from ...feeder.inverter import GridForming, Inverter
from ..engine.circuit import Element
from .branches import Entry, Note, letters
from .grid_support import with_support
from .shunts import legs_of
from .unkept import note_unkept

_NEGLIGIBLE_KW = 1e-3
#: OpenDSS's generator with a limited current, which is how older scripts write an inverter.
_INVERTER_MODEL = 7
_SUBTRANSIENT_PU, _LARGEST_MACHINE_MVA = 0.2, 30.0
#: OpenDSS's names for the direct axis's reactances, from the largest down, and ours.
_REACTANCES = {"xd": "xd_pu", "xdp": "xd_transient_pu", "xdpp": "xd_subtransient_pu"}
#: Power within this much of the rating is the rating, but for the power flow's tolerance.
_FULL_PU = 1.001
OVER_RATING = "it gives more than its kVA, so its rating is raised to that power"
CANNOT_FORM = "its ControlMode=GFM is not kept, as only a three-phase inverter can form the grid here"


def gives_power(element: Element) -> bool:
    """A unit that is idle counts too. A generator that draws power is a motor."""
    if element.kind == "load":
        return element.settings["kva"].real < 0
    if element.kind == "generator":
        return element.kva.sum().real < _NEGLIGIBLE_KW
    return element.kind in ("pvsystem", "storage", "vsource")


def source_as_machine(source: Element) -> Element | None:
    """Return a further source as a machine of the same fault level, or nothing if it is as strong as a grid."""
    if source.phase_count != 3:
        return None
    siemens = abs(source.admittance[0, 0] - source.admittance[0, 1])
    mva = _SUBTRANSIENT_PU * source.settings["basekv"] ** 2 * siemens
    if not mva <= _LARGEST_MACHINE_MVA:
        return None
    nodes, volts = np.array([[*source.nodes[0], 0]]), np.array([[*source.volts[0], 0]])
    return replace(source, nodes=nodes, volts=volts, settings={"kva": mva * 1e3, "model": 1})


def generator_entries(element: Element, kv: float, controls: list[Element], note: Note) -> list[Entry]:
    """Return one unit on three phases, or else one inverter for each leg. `kv` is the bus's nominal voltage."""
    if element.kind == "load":
        element = replace(element, settings={"kva": 0.0, "delta": element.settings["delta"]})
    legs, power_mva, rated_mva = legs_of(element), -complex(element.kva.sum()) / 1e3, element.settings["kva"] / 1e3
    if "given" in element.settings and abs(power_mva) > _FULL_PU * rated_mva:
        note(element, OVER_RATING)
    is_three_phase = len(legs) == 3
    if is_three_phase and element.kind in ("generator", "vsource") and element.settings["model"] != _INVERTER_MODEL:
        unit = typical_generator(element.label, element.buses[0], max(rated_mva, abs(power_mva), 1e-3), power_mva)
        return [_with_nameplate(unit, element, note).model_dump()]

    note(element, "it becomes an inverter, with typical values where the script has none: put in the nameplate's")
    connections, entries = ["ABC"] if is_three_phase else list(map(letters, legs)), []
    mva = max(rated_mva, abs(power_mva), 1e-6)
    inverter = _inverter(element, mva, kv, note)
    whole = typical_generator(element.label, element.buses[0], mva, power_mva, is_machine=False).but(inverter=inverter)
    if not element.settings.get("forms_grid"):
        whole = with_support(whole, element, kv, controls, note)
    share = {key: getattr(whole, key) / len(connections) for key in ("mva", "p_mw", "q_mvar")}
    for phases in connections:
        entry = whole.model_dump() | share
        entry["name"] += f" {phases}" if len(connections) > 1 else ""
        entry["inverter"]["phases"] = phases
        entries.append(entry)
    return entries


def _with_nameplate(unit: Generator, element: Element, note: Note) -> Generator:
    """OpenDSS's own defaults describe no machine, so only what the script sets is taken."""
    assert unit.machine
    settings = element.settings
    given = {name.lower() for name in settings.get("given", ())}
    own = {name: settings[name] for name in ("h", "xrdp", *_REACTANCES) if name in given and settings[name] > 0}
    reactances_pu = [own[name] for name in _REACTANCES if name in own]
    if reactances_pu != sorted(reactances_pu, reverse=True):
        note(element, "its reactances do not fall as Xd >= Xdp >= Xdpp, so typical ones stand in")
        own = {name: value for name, value in own.items() if name not in _REACTANCES}
    machine = _with_reactances(unit.machine, own) if own.keys() & _REACTANCES else unit.machine
    if "xrdp" in own:
        machine = machine.but(ra_pu=machine.xd_transient_pu / own["xrdp"])
    note(
        element,
        "it becomes an unearthed synchronous machine that holds its voltage, with typical values where the script "
        "has none: put in the nameplate's",
    )
    holds_voltage, is_unearthed = settings["model"] == 3, settings.get("delta")
    note_unkept(element, note, kept=[*own, *["model"] * holds_voltage, *["conn"] * bool(is_unearthed)])
    return unit.but(machine=machine.but(inertia_s=own.get("h", machine.inertia_s)))


def _with_reactances(typical: Machine, own: dict[str, float]) -> Machine:
    """Those that the script lacks stay typical, as far as the order allows. OpenDSS has no quadrature axis."""
    names, values = list(_REACTANCES), {}
    for rank, key in enumerate(_REACTANCES.values()):
        most_pu = min((own[other] for other in names[: rank + 1] if other in own), default=math.inf)
        least_pu = max((own[other] for other in names[rank:] if other in own), default=0.0)
        values[key] = min(max(getattr(typical, key), least_pu), most_pu)
    subtransient_share = values["xd_subtransient_pu"] / typical.xd_subtransient_pu
    values["xl_pu"] = typical.xl_pu * subtransient_share
    values["xq_subtransient_pu"] = typical.xq_subtransient_pu * subtransient_share
    values["xq_pu"] = max(typical.xq_pu * values["xd_pu"] / typical.xd_pu, values["xq_subtransient_pu"])
    return typical.but(**values)


def _inverter(element: Element, mva: float, kv: float, note: Note) -> Inverter:
    settings, kept = element.settings, ["conn"]
    inverter = Inverter(battery=element.kind == "storage")
    is_limited = settings.get("limits_current") or settings.get("model") == _INVERTER_MODEL
    if is_limited and 0 < settings["vminpu"] <= 1:
        inverter = inverter.but(current_limit_pu=1 / settings["vminpu"])
        kept += ["model", "vminpu"]
    if settings.get("forms_grid") and element.phase_count != 3:
        note(element, CANNOT_FORM)
    elif settings.get("forms_grid"):
        note(element, "its ControlMode=GFM makes it grid-forming, with typical droops, at its dispatched power")
        inverter = inverter.but(grid_forming=GridForming())
        if settings["amplimit"] > 0:
            inverter = inverter.but(current_limit_pu=settings["amplimit"] * math.sqrt(3) * kv / 1e3 / mva)
            kept.append("amplimit")
    if settings.get("rated_kw", 0) >= settings["kva"]:
        kept.append("kwrated")
    if element.kind != "generator" and settings.get("model") == 1:
        kept.append("model")
    note_unkept(element, note, kept)
    return inverter
