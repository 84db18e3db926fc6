"""Step 3 of reading a record: choose the voltages and currents, by their names and a first look at their samples."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..channel_names import Quantity, has_bare_number, meaning_of
from ..errors import InputError, suggest
from ..recording import Block, Channel, Recording, check_size
from .liveness import failed_sets, live_sets, possible_time_units_s
from .phase_sets import (
    VOLTAGE_TOLERANCE,
    PhaseSet,
    balanced_triples,
    current_sets,
    find_sets,
    fundamentals,
    named_set,
    voltage_sets,
)
from .resampling import regularise
from .waveforms import steady_start

_LISTED_CHOICES = 12
# One of cmd, PowerShell and sh acts on these even inside double quotes. A comma would part the name.
_UNQUOTABLE = re.compile(r'[,"$`%!\\\u201c-\u201e\0-\x1f]|^[-#\s]|\s$|^$')
_LARGEST_VALUE = 1e12


@dataclass(frozen=True)
class Chosen:
    """The sets to read from `recording`, and the seconds in one unit of its times."""

    recording: Recording
    voltage: PhaseSet
    current: PhaseSet | None
    time_unit_s: float
    has_dead_currents: bool
    has_live_voltage: bool = True

    @property
    def sets(self) -> list[PhaseSet]:
        return [self.voltage, self.current] if self.current else [self.voltage]


def choose_channels(
    recording: Recording,
    voltage_names: Sequence[str] | None,
    current_names: Sequence[str] | None,
    rate_hz: float | None,
    relay_kv: float | None = None,
) -> Chosen:
    """Return the sets that the user named, or else the only live ones. Each set scales its channels by their units.

    With `relay_kv`, the rating of a complete relay that is to get them, dead or failed channels are taken too. It is
    0 if that rating is not known, and a dead bus then cannot be told from a wrong choice of channels.
    """
    recording = _with_given_rate(recording, rate_hz)
    channels = recording.channels
    if voltage_names is None:
        voltages = _candidates(recording, "voltage")
    else:
        voltages = [named_set(channels, "voltage", voltage_names)]
    if current_names is None:
        currents = _candidates(recording, "current")
    else:
        currents = [named_set(channels, "current", current_names)] if current_names else []

    try:
        if not voltages:
            raise _no_voltages_error(recording)
        live = live_sets(recording, voltages, currents, relay_kv is not None)
    except InputError:
        if voltage_names is None and (unnamed := _unnamed_sets(recording, "voltage", voltages)):
            live = live_sets(recording, unnamed, currents, relay_kv is not None)
        elif relay_kv and voltages and (failed := failed_sets(recording, voltages, currents, relay_kv)):
            live = failed
        else:
            raise
    # The same voltages are often recorded both to ground and between phases.
    live_voltages = [each for each in live.voltages if not each.is_line_to_line] or live.voltages
    live_currents = _best_currents(recording, live_voltages[0], live.currents) if current_names is None else currents
    current = partner(live_voltages[0], live_currents)
    if len(live_voltages) > 1 or (live_currents and current is None):
        raise ambiguity(channels, live_voltages, live_currents)
    has_dead_currents = bool(currents) and current is None
    return Chosen(recording, live_voltages[0], current, live.time_unit_s, has_dead_currents, live.has_live_voltage)


def _with_given_rate(recording: Recording, rate_hz: float | None) -> Recording:
    """Return the recording, timed by `rate_hz` if that is given, and with NaN in the place of absurd values."""
    if rate_hz is not None and not 0 < rate_hz < 1e9:
        raise InputError(f"--rate is {rate_hz}. Give the samples in a second.")
    if not recording.has_time and not rate_hz:
        raise InputError("has no column of times. Add one called time_s, or give the samples in a second with --rate.")
    if recording.has_time and rate_hz:
        recording.notes.append(f"The file's own times are not used: --rate gives {rate_hz:g} samples a second.")

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        rows = 0
        for time, values in recording.blocks(indices):
            if rate_hz:
                time = (rows + np.arange(len(time))) / rate_hz
            rows += len(time)
            check_size(samples=rows)
            yield time, np.where(np.abs(values) < _LARGEST_VALUE, values, np.nan)

    return replace(recording, blocks=blocks, time_unit_s=1.0 if rate_hz else recording.time_unit_s)


def _best_currents(recording: Recording, voltage: PhaseSet, live: list[PhaseSet]) -> list[PhaseSet]:
    """Three currents come before two, unless the two are named like the voltages. Then names come before waves."""
    complete = [each for each in live if len(each.indices) == 3]
    if complete:
        return live if any(each.words and each.words == voltage.words for each in live) else complete
    unnamed = _unnamed_sets(recording, "current", [])
    return [each for each in unnamed if len(each.indices) == 3] or live or unnamed


def _candidates(recording: Recording, quantity: Quantity) -> list[PhaseSet]:
    """Return the sets by name. Where "Input 1" to "Input 3" have an "Input 4", the waves have the last word."""
    channels = recording.channels
    sets = find_sets(channels, quantity)
    patterns = [re.sub(r"\d+", "", channel.name) for channel in channels]
    sure = [
        each
        for each in sets
        if not has_bare_number(channels[each.indices[0]]) or patterns.count(patterns[each.indices[0]]) % 3 == 0
    ]
    if len(sure) == len(sets):
        return sets
    by_indices = {each.indices: each for each in sets}
    unnamed = [by_indices.get(each.indices, each) for each in _unnamed_sets(recording, quantity, sure)]
    return sure + unnamed if unnamed else sets


def _unnamed_sets(recording: Recording, quantity: Quantity, named: Sequence[PhaseSet]) -> list[PhaseSet]:
    """Return the sets among the channels of this quantity that are in none of `named`."""
    channels = recording.channels
    taken = {k for each in named for k in each.indices}
    left = [k for k, channel in enumerate(channels) if k not in taken and meaning_of(channel).quantity == quantity]
    if len(left) < (3 if quantity == "voltage" else 2):
        return []
    # A long record without live currents is not read through twice for them.
    attempts = None if quantity == "voltage" else len(possible_time_units_s(recording))
    for waves in islice(_first_phasors(recording, left), attempts):
        if sets := (voltage_sets if quantity == "voltage" else current_sets)(channels, waves):
            return sets
    return []


def _first_phasors(recording: Recording, indices: list[int]) -> Iterator[dict[int, complex]]:
    """Yield the channels' phasors at the steady start of each block, for each unit that the time may have."""
    channels = [recording.channels[k] for k in indices]
    sizes = np.array([meaning_of(channel).size for channel in channels])
    counts = sizes * [channel.count for channel in channels]
    for time, block in recording.blocks(indices):
        # An empty channel must not make a gap in the others.
        block[:, np.isnan(block).mean(axis=0) > 0.5] = 0
        for unit_s in possible_time_units_s(recording):
            with suppress(InputError):
                even, rate_hz, _ = regularise(time * unit_s, block * sizes)
                waves = fundamentals(even[steady_start(even, rate_hz)], rate_hz, counts)
                yield dict(zip(indices, waves.tolist(), strict=True))


def partner(voltage: PhaseSet, currents: Sequence[PhaseSet]) -> PhaseSet | None:
    """Return the only set of currents, or the only one that is named like `voltage`."""
    alike = currents if len(currents) == 1 else [c for c in currents if c.words == voltage.words and c.words]
    return alike[0] if len(alike) == 1 else None


def ambiguity(channels: Sequence[Channel], voltages: Sequence[PhaseSet], currents: Sequence[PhaseSet]) -> InputError:
    """Return the error that lists the flags to type."""

    def flag(quantity: str, chosen: PhaseSet) -> str:
        return _flag_for(quantity, channels, chosen.indices)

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


def _no_voltages_error(recording: Recording) -> InputError:
    channels = recording.channels
    names = suggest("", [channel.name for channel in channels]).replace("Choose from", "Its channels are")
    unknown = [k for k, channel in enumerate(channels) if meaning_of(channel).quantity in (None, "voltage")]
    flags: list[str] = []
    with suppress(InputError):
        for waves in _first_phasors(recording, unknown) if len(unknown) >= 3 else ():
            triples = balanced_triples(waves, VOLTAGE_TOLERANCE)
            flags = [f"\n    {_flag_for('voltage', channels, triple)}" for triple in triples[:_LISTED_CHOICES]]
            if flags:
                break
    offer = "\n  These are three-phase sets. Choose the voltages, and give the currents likewise with --current:"
    return InputError(
        f"has no three-phase voltages that can be told by name or unit. If it has, give --voltage A,B,C. {names}"
        + "".join([offer, *flags] if flags else [])
    )


def _flag_for(quantity: str, channels: Sequence[Channel], indices: Sequence[int]) -> str:
    """Return the flag that chooses these channels, by number where a name would not do."""
    names = [channel.name for channel in channels]
    value = ",".join(
        f"#{k + 1}" if names.count(names[k]) > 1 or _UNQUOTABLE.search(names[k]) else names[k] for k in indices
    )
    is_plain = re.fullmatch(r"[A-Za-z]\w*(,[A-Za-z]\w*)*", value, re.ASCII)
    return f"--{quantity} {value}" if is_plain else f'--{quantity} "{value}"'
