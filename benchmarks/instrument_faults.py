"""How the complete relay behaves when its instruments fail, on events that no training has used.

    python benchmarks/instrument_faults.py [EVENTS]

Each fault is put into the records of EVENTS islands and of as many quiet grids, on a steady grid. In half of them it
is there from the first sample, and in the others it begins 0.25 s before the event.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from islanding.datasets.outcomes import Outcomes
from islanding.models.shipped import shipped_relay
from islanding.pipeline.project.params import benchmark_params
from islanding.records.record import Record
from islanding.relay.protection.protection import Protection, observe
from islanding.relay.protection.trips import BLIND, DETECTOR
from islanding.simulator.events.event import run_event
from islanding.simulator.events.plan import plan_events
from islanding.simulator.events.settings import ISLAND_KINDS
from islanding.simulator.feeder.drawn.names import DRAWN
from islanding.simulator.feeder.files import Feeders

LEAD_S = 0.25
#: Changes samples of shape (n_samples, 6) in place, given a phase and the samples in a cycle.
Damage = Callable[[np.ndarray, int, int], None]


def scaled(channels: Callable[[int], list[int]], factor: float) -> Damage:
    def damage(samples: np.ndarray, phase: int, _: int) -> None:
        samples[:, channels(phase)] *= factor

    return damage


def stuck(channels: Callable[[int], list[int]]) -> Damage:
    def damage(samples: np.ndarray, phase: int, _: int) -> None:
        samples[:, channels(phase)] = samples[0, channels(phase)]

    return damage


def invalid(cycles_lost: float) -> Damage:
    def damage(samples: np.ndarray, _: int, cycle: int) -> None:
        samples[np.arange(len(samples)) % (3 * cycle + 1) <= cycles_lost * cycle] = np.nan

    return damage


FAULTS: dict[str, Damage] = {
    "none": scaled(lambda _: [], 1),
    "three CTs reversed": scaled(lambda _: [3, 4, 5], -1),
    "one CT reversed": scaled(lambda phase: [3 + phase], -1),
    "three CTs open": scaled(lambda _: [3, 4, 5], 0),
    "one CT open": scaled(lambda phase: [3 + phase], 0),
    "a VT fuse blown": scaled(lambda phase: [phase], 0),
    "the same, fed back to half": scaled(lambda phase: [phase], 0.5),
    "a voltage stuck": stuck(lambda phase: [phase]),
    "a current stuck": stuck(lambda phase: [3 + phase]),
    "the converter frozen": stuck(lambda _: list(range(6))),
    "one NaN in three cycles": invalid(0),
    "half a cycle of NaN in three": invalid(0.5),
}


def damaged(record: Record, damage: Damage, from_s: float, phase: int) -> Record:
    samples = np.hstack([record.voltage_v, record.current_a])
    damage(samples[round(from_s * record.sample_rate_hz) :], phase, round(record.sample_rate_hz / record.nominal_hz))
    return replace(record, voltage_v=samples[:, :3], current_a=samples[:, 3:])


def steady_events(count: int, seed: int) -> list[tuple[Record, dict]]:
    """Return so many islands and as many quiet grids, but for batteries, whose relay would be set otherwise."""
    settings = benchmark_params().simulate
    assert settings.composition and settings.recorders and settings.drawn_feeders
    steady = {"grid_states": {"steady": 1.0}, "off_nominal_share": 0.0, "further_disturbances": (1.0,)}
    settings = settings.but(
        seed=seed,
        events=40 * count,
        feeders=(DRAWN,),
        drawn_feeders=settings.drawn_feeders.but(skip=80_000),
        composition=settings.composition.but(**steady),
        recorders=settings.recorders.but(late_start_share=0.0),
    )
    slots, feeders = plan_events(settings), Feeders()
    chosen = [[slot for slot in slots if slot.kind in kinds][:count] for kinds in (ISLAND_KINDS, ["quiet"])]
    events = [run_event(slot, feeders[slot.feeder], settings) for part in chosen for slot in part]
    return [(record, row) for record, row in events if not row.get("battery")]


def try_fault(relay: Protection, events: list[tuple[Record, dict]], damage: Damage) -> dict[str, str]:
    rows = []
    for number, (record, row) in enumerate(events):
        from_s = (row["event_s"] - LEAD_S) * (number % 2)
        observed = observe(damaged(record, damage, from_s, number % 3), relay.settings_at(record.nominal_hz))
        trip, alarms = observed.trip(relay.detector), observed.alarms(has_detector=True)
        found = {"trip_s": trip.time_s, "element": trip.element} if trip else {}
        rows.append(row | found | {"alarm_s": alarms[0].time_s - from_s if alarms else np.nan})
    table = pd.DataFrame(rows).reindex(columns=["island_s", "ended_s", "trip_s", "element", "alarm_s"])
    islands, quiet = table[table["island_s"].notna()], table[table["island_s"].isna()]
    outcomes = Outcomes.of(islands["trip_s"], islands)
    # A blind relay may trip before the island has formed.
    is_ended = outcomes.is_dead | (outcomes.false_trip & (islands["element"] == BLIND))
    return {
        "alarm within 1 s": f"{(table['alarm_s'] <= 1).sum()} of {len(table)}",
        "islands ended": f"{is_ended.sum()} of {len(islands)}",
        "quiet: detector trips": f"{(quiet['element'] == DETECTOR).sum()} of {len(quiet)}",
        "blind": str((quiet["element"] == BLIND).sum()),
        "an element": str((~quiet["element"].dropna().isin([DETECTOR, BLIND])).sum()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("events", nargs="?", type=int, default=200)
    parser.add_argument("--seed", type=int, default=60)
    arguments = parser.parse_args()
    relay, events = shipped_relay().detector, steady_events(arguments.events, arguments.seed)
    assert isinstance(relay, Protection)
    print(pd.DataFrame({name: try_fault(relay, events, damage) for name, damage in FAULTS.items()}).T.to_string())


if __name__ == "__main__":
    main()
