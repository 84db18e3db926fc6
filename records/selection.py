"""Find the three-phase sets among a file's channels, and say how to choose between them."""

import re
import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .errors import InputError, suggest
from .naming import Quantity, meaning_of
from .recording import Channel

_PLAIN_WORDS = {"v", "u", "e", "i", "l", "n", "kv", "volt", "voltage", "current", "phase", "abc", "vabc", "iabc"}
_LISTED_CHOICES = 12


@dataclass(frozen=True)
class PhaseSet:
    """Channels that together give three phases.

    Attributes
    ----------
    to_phases : ndarray of shape (n_channels, 3)
        Turns the channels' values into phases A, B and C, in volts to ground or amperes.
    """

    indices: tuple[int, ...]
    to_phases: np.ndarray
    is_line_to_line: bool
    words: frozenset[str]


def _phase_set(channels: Sequence[Channel], indices: Sequence[int], phases: Sequence[tuple[int, ...]]) -> PhaseSet:
    # Each channel reads one phase, or the difference of two. The least-squares inverse has no zero sequence.
    reads = np.zeros((len(indices), 3))
    for row, ends in enumerate(phases):
        reads[row, list(ends)] = (1, -1)[: len(ends)]
    meanings = [meaning_of(channels[index]) for index in indices]
    to_phases = np.linalg.pinv(reads).round(12).T * np.array([meaning.size for meaning in meanings])[:, None]
    label = re.sub(r"(?<![a-z])[vui](?=\d)", "", f"{meanings[0].stem} {channels[indices[0]].circuit.lower()}")
    words = {
        word.removeprefix("v").removeprefix("i") or word
        for word in re.findall(r"[^\W_]+", label)
        if word not in _PLAIN_WORDS
    }
    return PhaseSet(tuple(indices), to_phases, len(phases[0]) == 2, frozenset(words))


def find_sets(channels: Sequence[Channel], quantity: Quantity) -> list[PhaseSet]:
    """Return the sets of channels that share a name but for the phase; then those that stand side by side."""
    meanings = {
        k: m for k, channel in enumerate(channels) if (m := meaning_of(channel)).quantity == quantity and m.phases
    }
    sets = []
    for ends in (1, 2) if quantity == "voltage" else (1,):
        by_stem = defaultdict(list)
        for k, meaning in meanings.items():
            if len(meaning.phases) == ends:
                by_stem[meaning.stem].append(k)
        loose: list[int] = []
        for group in [*by_stem.values(), loose]:
            group, run = sorted(group), []
            runs = [run]
            for k in group:
                if any(set(meanings[k].phases) == set(meanings[other].phases) for other in run):
                    runs.append(run := [])
                run.append(k)
            for run in runs:
                # Two voltages between phases give the third.
                if len(run) == 3 or len(run) == ends == 2:
                    run.sort(key=lambda k: meanings[k].phases if ends == 1 else ())
                    sets.append(_phase_set(channels, run, [meanings[k].phases for k in run]))
                else:
                    loose += run
    return sets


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
        raise InputError(
            f"has {len(found)} channels called '{name}'. Choose by number: {', '.join(f'#{k + 1}' for k in found)}."
        )
    return found[0]


def partner(voltage: PhaseSet, currents: Sequence[PhaseSet]) -> PhaseSet | None:
    """Return the only set of currents, or the only one that is named like `voltage`."""
    alike = currents if len(currents) == 1 else [c for c in currents if c.words == voltage.words and c.words]
    return alike[0] if len(alike) == 1 else None


def ambiguity(channels: Sequence[Channel], voltages: Sequence[PhaseSet], currents: Sequence[PhaseSet]) -> InputError:
    """Return the error that lists the flags to type."""
    names = [channel.name for channel in channels]

    def flag(quantity: str, chosen: PhaseSet) -> str:
        plain = [
            names[k] if names.count(names[k]) == 1 and "," not in names[k] and names[k] else f"#{k + 1}"
            for k in chosen.indices
        ]
        return f"--{quantity} {shlex.quote(','.join(plain))}"

    partners = [partner(voltage, currents) for voltage in voltages]
    lines = [
        flag("voltage", v) + (f" {flag('current', c)}" if c else "") for v, c in zip(voltages, partners, strict=True)
    ]
    lines = ["Choose one of:", *lines[:_LISTED_CHOICES]] if len(voltages) > 1 else []
    if currents and not all(partners):
        lines += [
            "with one of:" if lines else "Choose one of:",
            *(flag("current", c) for c in currents[:_LISTED_CHOICES]),
            "--current none",
        ]
    listing = "".join(f"\n    {line}" if line.startswith("--") else f"\n  {line}" for line in lines)
    return InputError(
        f"leaves a choice: {len(voltages)} set(s) of voltages and {len(currents)} of currents are live.{listing}"
    )
