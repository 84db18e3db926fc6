"""All that a study takes for granted, in words."""

import math
from typing import Any

from ....simulator.feeder.feeder import Feeder
from ....simulator.feeder.generator import Generator, typical_generator
from ..conventional import MARGIN, ride_through_of
from ..findings import LONG_WATCH_S, Findings
from ..islands.run_on import WATCH_S
from ..islands.site import LEAST_OUTPUT
from ..reduction_check import TOLERANCE_PU
from ..study import ALIKE_SHARE
from ..terms import DEFAULT_TRIPS, USUAL_LEAST_SHARE, has_own_trips, holds_voltage, with_own_protection

_FUNCTIONS = ("volt_var", "volt_watt", "frequency_droop", "frequency_shift", "voltage_shift", "reactive_perturbation")


def plant_in_words(feeder: Feeder) -> str:
    plant, meter = feeder.protected, feeder.relay_meter
    kind = "synchronous machine" if plant.machine else "grid-forming inverter" if holds_voltage(plant) else "inverter"
    return f"{plant.mva:g} MVA {kind} at bus {meter.bus}, {feeder.bus_kv()[meter.bus]:.4g} kV, {feeder.nominal_hz:g} Hz"


def assumptions(found: Findings) -> dict[str, str]:
    return {
        "The plant": _plant(found),
        "Its own protection": _protection(found.feeder),
        "Other generators": _others(found.feeder),
        "The load": _load(found),
        "Power factor": _power_factor(found),
        "Motors": (
            f"Up to {found.terms.motor_share:.0%} of the island's static load becomes fan motors with an inertia of 0.5 s, "
            "at up to four buses. They have no protection of their own."
        ),
        "The switch": (
            "All its poles open, with no fault before and no reclosing. A reclosing in under 2 s needs a shorter limit. "
            f"Switches whose islands differ by under {ALIKE_SHARE:.0%} in load, and in no generator or capacitor, are swept as one."
        ),
        "The grid": "It is still and clean before an island, and loads do not fluctuate. Taps settle before it, and then stay.",
        "Run-on time": (
            "From the first pole's opening until the plant trips or ceases to give current. A relay acts beside the "
            f"plant's own protection, and its breaker takes {found.terms.breaker_s:g} s more. Each island is watched for "
            f"{WATCH_S:g} s, and the worst for up to {LONG_WATCH_S:g} s."
        ),
        "Ride-through": _ride_through(found),
        "The network": _network(found),
    }


def _is_typical(plant: Generator) -> bool:
    typical = typical_generator(plant.name, plant.bus, plant.mva, 0j, plant.machine is not None)
    return (plant.machine, plant.inverter) == (typical.machine, typical.inverter)


def _plant(found: Findings) -> str:
    plant = found.feeder.protected
    full_mw = found.switches[0].site.full_mw_of(plant)
    sentences = [f"It gives from {LEAST_OUTPUT:.0%} to 100% of {full_mw:.3g} MW."]
    if machine := plant.machine:
        field = {"voltage": "holds its voltage", "reactive_power": "holds its reactive power"}
        exciter = f"exciter {field[plant.exciter.control]}" if plant.exciter else "field is constant"
        governor = "torque is constant"
        if plant.governor:
            governor = f"{plant.governor.type} governor has {plant.governor.droop_pu:.0%} droop"
        earthing = "unearthed" if machine.neutral_ohm >= 1e5 else f"earthed through {machine.neutral_ohm:g} ohm"
        sentences.append(
            f"Its inertia is {machine.inertia_s:g} s, its {exciter}, its {governor}, and it is {earthing}."
        )
    elif inverter := plant.inverter:
        functions = [name.replace("_", " ") for name in _FUNCTIONS if getattr(inverter, name)]
        sentences.append(f"It has {', '.join(functions) or 'no grid support and no active anti-islanding'}.")
        sentences += (
            [] if holds_voltage(plant) else [f"Its reactive setpoint is {round(plant.q_mvar, 4) + 0.0:g} Mvar."]
        )
    if _is_typical(plant):
        sentences.append(
            "These are typical values, not the nameplate's: put in the real ones before you rely on this study."
        )
    return " ".join(sentences)


def _protection(feeder: Feeder) -> str:
    inverter = with_own_protection(feeder).protected.inverter
    trips = inverter.trips if inverter and inverter.trips else DEFAULT_TRIPS

    def stages(pairs: Any, unit: str, start: float = 0, sign: int = 1) -> str:
        texts = [f"{start + sign * limit:g} {unit} for {delay_s:g} s" for limit, delay_s in pairs]
        return " and ".join(texts) or "nothing"

    defaults = "The file gives none, so IEEE 1547-2018's category III defaults are taken."
    origin = "From the feeder's file." if has_own_trips(feeder) else defaults
    sensed = "the voltages between phases" if inverter else "each phase to ground, at the relay"
    text = (
        f"{origin} It senses {sensed}. It trips under {stages(trips.under_voltage_pu, 'pu')}; over {stages(trips.over_voltage_pu, 'pu')}; "
        f"under {stages(trips.under_frequency_hz, 'Hz', feeder.nominal_hz, -1)}; and over "
        f"{stages(trips.over_frequency_hz, 'Hz', feeder.nominal_hz)}."
    )
    if ceases := inverter and inverter.cessation:
        text += f" It ceases outside {ceases.under_pu:g} to {ceases.over_pu:g} pu after {ceases.delay_s:g} s."
    return text


def _others(feeder: Feeder) -> str:
    others = feeder.generators[1:]
    if not others:
        return "The file has none. Any that the feeder has, or will have, changes the screens and the maps."
    return (
        f"The file has {len(others):,}, of {sum(unit.mva for unit in others):.3g} MVA together. Those in an island give the "
        "same share of their rating as the plant, and have only the protection that the file gives them."
    )


def _load(found: Findings) -> str:
    terms, year, island = found.terms, found.year, found.switches[0].islands[0]
    least_mw, peak_mw = (level * island.load_mva.real for level in (terms.least_level, terms.peak_level))
    if year:
        output = "the table's" if year.plant_mw is not None else "full all year, as the table gives none"
        origin = f"That is the range of the table {year.name}. The plant's output is {output}."
    elif terms.least_level == USUAL_LEAST_SHARE:
        origin = f"No least load was given, so it is taken as {USUAL_LEAST_SHARE:.0%} of the file's: check it against a year's metering."
    else:
        origin = "The least load was given."
    return f"Behind {island.switch} it runs from {least_mw:.3g} to {peak_mw:.3g} MW, and all loads rise and fall together. {origin}"


def power_factor_in_words(tangent: float) -> str:
    side = " lagging" if tangent > 1e-3 else " leading" if tangent < -1e-3 else ""
    return f"{1 / math.hypot(1, tangent):.3f}{side}"


def _power_factor(found: Findings) -> str:
    least, most = found.terms.tangents(found.switches[0].islands[0].load_mva)
    last = ", and then the plant's reactive power moves" if holds_voltage(found.feeder.protected) else ""
    return (
        f"It runs from {power_factor_in_words(most)} to {power_factor_in_words(least)}. Where that does not give a "
        f"reactive mismatch, named capacitors are switched{last}."
    )


def _ride_through(found: Findings) -> str:
    nominal_hz = found.feeder.nominal_hz
    code = ride_through_of(found.terms.category, nominal_hz)
    source = f"IEEE 1547-2018's category {found.terms.category}" + ", with G99's frequencies" * (nominal_hz == 50)
    return (
        f"The proposed settings keep clear of {source}: {nominal_hz - code.under_hz:g} to {nominal_hz + code.over_hz:g} Hz, "
        f"{code.rocof_hz_s:g} Hz/s, and short spells outside {code.under.limit_pu:g} to {code.over.limit_pu:g} pu. These figures "
        f"were not all checked against the standard's text. The settings also keep {MARGIN - 1:.0%} beyond the site's disturbances."
    )


def _network(found: Findings) -> str:
    method = "Every conductor is simulated in the time domain, at 128 steps a cycle. Inverters are averaged models."
    if not (check := found.reduction):
        return method
    reduced = f"{method} The feeder's {check['buses']:,} buses are reduced to {check['kept_buses']}."
    if not check["events"]:
        return f"{reduced} The reduction was not checked against the whole feeder."
    return (
        f"{reduced} On {check['events']} events run on both, the relay's voltages differ by at most "
        f"{check['steady_error_pu']:.4f} pu before the event and {check['worst_error_pu']:.4f} pu in it "
        f"({check['share_within_tolerance']:.0%} of them within {TOLERANCE_PU} pu), and {check['same_decisions_share']:.0%} of "
        "the relays' decisions are the same."
    )
