"""Find the three-phase sets among a file's channels: by their names, as the user gives them, or by their waves."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..channel_names import Meaning, Quantity, meaning_of
from ..errors import InputError, suggest
from ..recording import Block, Channel, Recording
from .waveforms import phasors, reversed_phase, sine_frequency_hz

_GENERIC_WORDS = {"v", "u", "e", "i", "l", "n", "kv", "volt", "voltage", "current", "phase", "abc", "vabc", "iabc"}
_PHASE_LETTERS = ("abc", "rst", "ryb", "uvw")
#: A signal of fewer counts than this is the converter's noise or crosstalk.
LIVE_COUNTS = 5
#: How far a phasor may lie from its place in a balanced set, as a share of its size.
VOLTAGE_TOLERANCE, CURRENT_TOLERANCE = 0.2, 0.45
_TURN = np.exp(2j * np.pi / 3)


@dataclass(frozen=True)
class PhaseSet:
    """Channels that together give three phases.

    Attributes
    ----------
    to_phases : ndarray of shape (n_channels, 3)
        Turns the channels' values into phases A, B and C, in volts to ground or amperes.
    words : frozenset of str
        What the names say beside quantity and phase, such as the bay. It pairs currents with voltages.
    """

    indices: tuple[int, ...]
    to_phases: np.ndarray
    is_line_to_line: bool
    words: frozenset[str]
    #: If so, the waves showed that the channels belong together, and which is phase A is not known.
    is_unnamed: bool = False


def phase_blocks(recording: Recording, sets: Sequence[PhaseSet]) -> Iterator[Block]:
    """Yield the file's times, and three columns for each set."""
    edges = np.cumsum([len(each.indices) for each in sets])[:-1]
    for time, values in recording.blocks([k for each in sets for k in each.indices]):
        parts = zip(sets, np.hsplit(values, edges), strict=True)
        yield time, np.hstack([as_phases(each, part) for each, part in parts])


def as_phases(phase_set: PhaseSet, values: np.ndarray) -> np.ndarray:
    """Return phases A, B and C of a set's values. A missing value spoils only the phases that are made from it."""
    is_missing = np.isnan(values)
    if not is_missing.any():
        return values @ phase_set.to_phases
    phases = np.where(is_missing, 0, values) @ phase_set.to_phases
    return np.where(is_missing @ (phase_set.to_phases != 0), np.nan, phases)


def _phase_set(channels: Sequence[Channel], indices: Sequence[int], phases: Sequence[tuple[int, ...]]) -> PhaseSet:
    # Each channel reads one phase, or the difference of two. The least-squares inverse has no zero sequence.
    reads = np.zeros((len(indices), 3))
    for row, ends in enumerate(phases):
        reads[row, list(ends)] = (1, -1)[: len(ends)]
    meanings = [meaning_of(channels[index]) for index in indices]
    to_phases = np.linalg.pinv(reads).round(12).T
    if len(indices) == 2 and len(phases[0]) == 1:
        # On three wires, the third current is what the other two leave.
        to_phases[:, ~reads.any(axis=0)] = -1
    to_phases *= np.array([meaning.size for meaning in meanings])[:, None]
    label = re.sub(r"(?<![a-z])[vui](?=\d)", "", f"{meanings[0].stem} {channels[indices[0]].circuit.lower()}")
    words = {
        word.removeprefix("v").removeprefix("i") or word
        for word in re.findall(r"[^\W_]+", label)
        if word not in _GENERIC_WORDS
    }
    return PhaseSet(tuple(indices), to_phases, len(phases[0]) == 2, frozenset(words))


def find_sets(channels: Sequence[Channel], quantity: Quantity) -> list[PhaseSet]:
    """Return the sets of channels that share a name but for the phase; then those that stand side by side.

    Two voltages between phases make a set, and so do two currents.
    """
    meanings = {k: m for k, channel in enumerate(channels) if (m := meaning_of(channel)).quantity == quantity}
    groups = [run for ends in (1, 2) for run in _runs_by_stem(meanings, ends) if len(run) == 3]
    for run in _tagged_triples(channels, _ungrouped(meanings, groups)):
        meanings |= {k: replace(meanings[k], phases=(phase,)) for phase, k in enumerate(run)}
        groups.append(run)
    line_pairs = [run for run in _runs_by_stem(_ungrouped(meanings, groups), 2) if len(run) == 2]
    groups += line_pairs
    groups += [run for run in _runs(_ungrouped(meanings, groups), 1) if len(run) == 3]
    groups += [run for run in _runs(_ungrouped(meanings, groups), 2) if len(run) >= 2]
    if quantity == "current":
        groups = [run for run in groups if len(meanings[run[0]].phases) == 1]
        groups += _current_pairs(channels, _ungrouped(meanings, groups))
    sets = []
    for run in groups:
        if len(meanings[run[0]].phases) == 1:
            run.sort(key=lambda k: meanings[k].phases)
        sets.append(_phase_set(channels, run, [meanings[k].phases for k in run]))
    return sorted(sets, key=lambda each: each.is_line_to_line)


def _ungrouped(meanings: dict[int, Meaning], groups: list[list[int]]) -> dict[int, Meaning]:
    taken = {k for group in groups for k in group}
    return {k: meaning for k, meaning in meanings.items() if k not in taken}


def _runs(meanings: dict[int, Meaning], ends: int) -> list[list[int]]:
    """Cut the channels that read `ends` phases into runs in which no phase comes twice."""
    runs: list[list[int]] = [[]]
    for k in sorted(k for k in meanings if len(meanings[k].phases) == ends):
        if any(set(meanings[k].phases) == set(meanings[other].phases) for other in runs[-1]):
            runs.append([])
        runs[-1].append(k)
    return runs


def _runs_by_stem(meanings: dict[int, Meaning], ends: int) -> list[list[int]]:
    by_stem: dict[str, dict[int, Meaning]] = defaultdict(dict)
    for k, meaning in meanings.items():
        by_stem[meaning.stem][k] = meaning
    return [run for group in by_stem.values() for run in _runs(group, ends)]


def _tagged_triples(channels: Sequence[Channel], indices: Iterable[int]) -> list[list[int]]:
    """Return the channels whose names differ only by a phase's letter, as in IAW or in VBA, VBB and VBC."""
    places: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for k in indices:
        name = re.sub(r"^\D{0,2}\d+\W+|^\d+_", "", channels[k].name.lower())
        for at, letter in enumerate(name):
            places[name[:at], name[at + 1 :]].setdefault(letter, k)
    triples: list[list[int]] = []
    for alphabet, letters in product(_PHASE_LETTERS, places.values()):
        triple = [letters[letter] for letter in alphabet if letter in letters]
        if len(triple) == 3 and not any(set(triple) & set(other) for other in triples):
            triples.append(triple)
    return triples


def _current_pairs(channels: Sequence[Channel], meanings: dict[int, Meaning]) -> list[list[int]]:
    """I1 and I2 are as often sequence components or two circuits, so those need an L or a phase field."""
    pairs = [run for run in _runs_by_stem(meanings, 1) if len(run) == 2]

    def is_doubtful(pair: list[int]) -> bool:
        digits = [re.findall(r"(?<![l\d])[12](?!\d)", channels[k].name.lower())[-1:] for k in pair]
        is_one_and_two = [meanings[k].phases for k in pair] == [(0,), (1,)] and digits == [["1"], ["2"]]
        return is_one_and_two and not channels[pair[0]].phase

    return [pair for pair in pairs if not is_doubtful(pair)]


def named_set(channels: Sequence[Channel], quantity: Quantity, names: Sequence[str]) -> PhaseSet:
    """Return the set that the user named. '#3' is the third channel."""
    indices = [_index_of(channels, name) for name in names]
    meanings = [meaning_of(channels[index]) for index in indices]
    for name, meaning in zip(names, meanings, strict=True):
        if meaning.quantity not in (quantity, None) and channels[_index_of(channels, name)].unit:
            raise InputError(f"--{quantity}: '{name}' is a {meaning.quantity}, by its unit. Name another channel.")
    pairs = {frozenset(meaning.phases) for meaning in meanings if len(meaning.phases) == 2}
    if quantity == "voltage" and len(pairs) == len(indices) >= 2:
        return _phase_set(channels, indices, [meaning.phases for meaning in meanings])
    if quantity == "current" and len(indices) == len(set(indices)) == 2:
        phases = [meaning.phases for meaning in meanings]
        are_named = len(set(phases)) == 2 and all(len(phase) == 1 for phase in phases)
        two = _phase_set(channels, indices, phases if are_named else [(0,), (2,)])
        return replace(two, is_unnamed=not are_named)
    if len(indices) != 3 or len(set(indices)) != 3:
        raise InputError(f"--{quantity} needs three different channels, as A,B,C.")
    return _phase_set(channels, indices, [(0,), (1,), (2,)])


def _index_of(channels: Sequence[Channel], name: str) -> int:
    def tidy(text: str) -> str:
        return " ".join(text.lower().split())

    found = [k for k, c in enumerate(channels) if c.name == name] or [
        k for k, c in enumerate(channels) if tidy(c.name) == tidy(name)
    ]
    if not found and re.fullmatch(r"#[0-9]{1,5}", name) and 1 <= int(name[1:]) <= len(channels):
        return int(name[1:]) - 1
    if not found:
        raise InputError(f"has no channel '{name}'. {suggest(name, [channel.name for channel in channels])}")
    if len(found) > 1:
        numbers = ", ".join(f'"#{k + 1}"' for k in found)
        raise InputError(f"has {len(found)} channels called '{name}'. Choose by number, in double quotes: {numbers}.")
    return found[0]


def fundamentals(start: np.ndarray, rate_hz: float, counts: np.ndarray) -> np.ndarray:
    """Return each column's phasor, or zero where it is not mostly a sine at the frequency that most have."""
    found_hz = [hz for column in start.T if (hz := sine_frequency_hz(column[:, None], rate_hz))]
    if not found_hz:
        return np.zeros(start.shape[1], complex)
    waves = phasors(start - np.nanmean(start, axis=0), rate_hz, float(np.median(found_hz)))
    is_sine = np.abs(waves) > np.maximum(0.7 * np.nanstd(start, axis=0), LIVE_COUNTS * counts)
    return np.where(is_sine, waves, 0)


def balanced_triples(waves: dict[int, complex], tolerance: float) -> list[list[int]]:
    """Return the triples of like phasors 120 degrees apart, in the file's order. Neighbours are tried first."""
    left, triples = [k for k, wave in waves.items() if wave], []
    for triple in [left[at : at + 3] for at in range(len(left) - 2)]:
        if set(triple) <= set(left) and _is_balanced(np.array([waves[k] for k in triple]), tolerance):
            triples.append(triple)
            left = [k for k in left if k not in triple]
    while len(left) >= 3:
        first, *left = left
        others = np.array([waves[k] for k in left])
        partners = [left[int(np.argmin(np.abs(others - waves[first] * turn)))] for turn in (_TURN, _TURN**2)]
        triple = sorted({first, *partners})
        if len(triple) == 3 and _is_balanced(np.array([waves[k] for k in triple]), tolerance):
            triples.append(triple)
            left = [k for k in left if k not in triple]
    return sorted(triples)


def _is_balanced(three: np.ndarray, tolerance: float) -> bool:
    is_even = any(np.abs(three[1:] / three[0] - [turn, turn**2]).max() < tolerance for turn in (_TURN, _TURN**2))
    return is_even or reversed_phase(three) is not None


def are_two_of_three(one: complex, other: complex) -> bool:
    return bool(one) and min(abs(other / one - turn) for turn in (_TURN, _TURN**2)) < CURRENT_TOLERANCE


def voltage_sets(channels: Sequence[Channel], waves: dict[int, complex]) -> list[PhaseSet]:
    """Return the balanced sets, but for one that is only the differences between the phases of another."""
    triples = balanced_triples(waves, VOLTAGE_TOLERANCE)

    def is_between(triple: list[int], other: list[int]) -> bool:
        differences = np.array([waves[a] - waves[b] for a in other for b in other if a != b])
        return all(np.abs(differences / waves[k] - 1).min() < 0.05 for k in triple)

    to_ground = [triple for triple in triples if not any(is_between(triple, other) for other in triples)]
    return [_unnamed(channels, triple) for triple in to_ground]


def current_sets(channels: Sequence[Channel], waves: dict[int, complex]) -> list[PhaseSet]:
    """Return the balanced sets. Two currents make a set only where no third is live."""
    groups = balanced_triples(waves, CURRENT_TOLERANCE)
    live = [k for k, wave in waves.items() if wave]
    if len(live) == 2 and are_two_of_three(waves[live[0]], waves[live[1]]):
        groups = [live]
    return [_unnamed(channels, group) for group in groups]


def _unnamed(channels: Sequence[Channel], indices: list[int]) -> PhaseSet:
    phases = [(0,), (1,), (2,)] if len(indices) == 3 else [(0,), (2,)]
    return replace(_phase_set(channels, indices, phases), is_unnamed=True)
