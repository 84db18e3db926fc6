"""Mend how the phases were connected.

Each function changes `samples`, of shape (n_samples, 3 or 6), and `start`, the columns' phasors in the first steady
cycles, in place. It returns notes on what it did.
"""

from typing import Literal

import numpy as np

from .phase_sets import PhaseSet, are_two_of_three
from .waveforms import reversed_phase, rotates_backwards

Polarity = Literal["auto", "recorded", "reversed"]
#: Beyond this angle between voltage and current, the waves do not show which phase a current belongs to.
_SURE_ANGLE_RAD = np.radians(40)
#: Reversed CTs in the file's order are likelier than shuffled ones if they give a usual angle: more lag than lead.
_USUAL_LAG_RAD = np.radians([-20, 40])


def mend_currents(
    samples: np.ndarray, start: np.ndarray, names: list[str], polarity: Polarity, keeps_unwired: bool
) -> list[str]:
    """Mend currents that come from two CTs. In `names`, a derived current has an empty one."""
    if "" in names:
        return _mend_two_currents(samples, start, names.index("")) if polarity == "auto" else []
    return [] if keeps_unwired else _fill_unwired_current(samples, start)


def _mend_two_currents(samples: np.ndarray, start: np.ndarray, derived: int) -> list[str]:
    """With one of two CTs reversed, the derived current is their difference: 1.7 times too large."""
    one, other = (3 + phase for phase in range(3) if phase != derived)
    if not are_two_of_three(start[one], -start[other]) or are_two_of_three(start[one], start[other]):
        return []
    column = min(one, other, key=lambda k: np.cos(np.angle(start[k] * start[k - 3].conj())))
    samples[:, column] *= -1
    start[column] *= -1
    _derive(samples, start, 3 + derived)
    return [f"The current of phase {'ABC'[column - 3]} is reversed against the other, and was turned round."]


def unwired_current(samples: np.ndarray, start: np.ndarray) -> int | None:
    """Return the column of the one current that carries nothing throughout. It changes nothing."""
    column = 3 + int(np.argmin(np.abs(start[3:])))
    one, other = (k for k in (3, 4, 5) if k != column)
    if abs(start[column]) > 0.02 * abs(start[one]) or not are_two_of_three(start[one], start[other]):
        return None
    return None if np.any(np.abs(samples[:, column]) > 0.05 * abs(start[one])) else column


def _fill_unwired_current(samples: np.ndarray, start: np.ndarray) -> list[str]:
    """A recorder keeps the third input where only two CTs are wired."""
    if (column := unwired_current(samples, start)) is None:
        return []
    _derive(samples, start, column)
    return [
        f"Phase {'ABC'[column - 3]} has no current throughout. It is derived from the other two, as on three wires."
    ]


def _derive(samples: np.ndarray, start: np.ndarray, column: int) -> None:
    one, other = (k for k in (3, 4, 5) if k != column)
    samples[:, column] = -samples[:, one] - samples[:, other]
    start[column] = -start[one] - start[other]


def match_unnamed(
    samples: np.ndarray, start: np.ndarray, names: list[list[str]], voltage: PhaseSet, current: PhaseSet | None
) -> list[str]:
    """Put a set whose phases have no names in the order of the other set, and say what was chosen."""
    notes = []
    has_unnamed_currents = current is not None and current.is_unnamed
    if current and len(current.indices) == 2:
        # Two names are weak evidence: the B of IR and IB is the third phase.
        has_unnamed_currents |= rotates_backwards(start[3:]) != rotates_backwards(start[:3])
    if current and (has_unnamed_currents or voltage.is_unnamed):
        order, is_sure = _matching_order(start[:3], start[3:])
        free = slice(3, 6) if has_unnamed_currents else slice(0, 3)
        if not has_unnamed_currents:
            order = np.argsort(order).tolist()
        if order != [0, 1, 2]:
            samples[:, free], start[free] = samples[:, free][:, order], start[free][order]
            names[has_unnamed_currents] = [names[has_unnamed_currents][phase] for phase in order]
        notes.append(
            "Each current is paired with the voltage that gives a high power factor."
            if is_sure
            else "The waves do not show which current goes with which voltage. Check the order, or give --current."
        )
    if has_unnamed_currents:
        notes.insert(0, f"The names do not tell the currents' phases. By their waves: {_in_words(names[1])}.")
    if voltage.is_unnamed:
        notes.insert(
            0, f"The names do not tell the voltages' phases. By their waves: {_in_words(names[0])}, to ground."
        )
    return notes


def _in_words(names: list[str]) -> str:
    return ", ".join(f"{name} is {phase}" for name, phase in zip(names, "ABC", strict=True) if name)


def _matching_order(voltages: np.ndarray, currents: np.ndarray) -> tuple[list[int], bool]:
    """Return the order that puts the currents in the voltages' phases, and whether the power factor bears it out."""
    voltages, currents = _with_one_sign(voltages), _with_one_sign(currents)
    order = [0, 1, 2] if rotates_backwards(voltages) == rotates_backwards(currents) else [0, 2, 1]
    orders = [order[shift:] + order[:shift] for shift in range(3)]
    powers = np.array([np.vdot(currents[each], voltages) for each in orders])
    if order == [0, 1, 2] and _USUAL_LAG_RAD[0] < np.angle(-powers[0]) < _USUAL_LAG_RAD[1]:
        return order, True
    best = int(np.argmax(powers.real))
    return (orders[best], True) if abs(np.angle(powers[best])) < _SURE_ANGLE_RAD else (order, False)


def _with_one_sign(three: np.ndarray) -> np.ndarray:
    return np.where(np.arange(3) == reversed_phase(three), -three, three)


def rewire(samples: np.ndarray, start: np.ndarray, polarity: Polarity) -> list[str]:
    """Mend rotation and polarity."""
    notes, has_currents = [], len(start) == 6
    for first, quantity in [(0, "voltage"), (3, "current")][: len(start) // 3]:
        phase = reversed_phase(start[first : first + 3])
        if phase is not None and (quantity == "voltage" or polarity == "auto"):
            samples[:, first + phase] *= -1
            start[first + phase] *= -1
            notes.append(
                f"The {quantity} of phase {'ABC'[phase]} is reversed against the other two, and was turned round."
            )
    if rotates_backwards(start[:3]):
        for b in range(1, len(start), 3):
            samples[:, [b, b + 1]], start[[b, b + 1]] = samples[:, [b + 1, b]], start[[b + 1, b]]
        notes.append("The phases rotate A-C-B, so B and C were exchanged.")
    sizes = np.abs(start[:3])
    if sizes.min() < 0.1 * sizes.max():
        notes.append("One phase has almost no voltage from the start. Its channel may be dead.")
    if has_currents:
        if rotates_backwards(start[3:]):
            notes.append(
                "The currents rotate against the voltages. If two are swapped, name them in order with --current."
            )
        power = np.vdot(start[3:], start[:3])
        is_importing = power.real < -0.2 * np.sum(sizes * np.abs(start[3:]))
        if polarity == "reversed" or (polarity == "auto" and is_importing):
            samples[:, 3:] *= -1
            start[3:] *= -1
            if polarity == "auto":
                notes.append(
                    "Power flows into the generator, so the CTs are taken as reversed. --polarity recorded keeps them."
                )
    return notes
