"""Score every detector on the test split into reports/."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ...datasets.events import Events
from ...datasets.folders import Dataset
from ...datasets.outcomes import Outcomes, at_opening
from ...datasets.splits import describe_events
from ...evaluation.diagnostics import trade_off
from ...evaluation.plots.figures import draw_and_save
from ...evaluation.plots.files import plot_files
from ...evaluation.report.model_card import card_name, model_card
from ...evaluation.score_tables import full_scores, score_shard, scores_by_group, trips_table, with_groups
from ...evaluation.scores import Metrics, open_phase_scores, scores_in_relay
from ...evaluation.shipped_comparison import compare_with_shipped, print_warnings
from ...evaluation.zones import zone_of
from ...features.frames import Frames
from ...models.thresholds import Levels
from ...records.files import atomic_path, write_json, write_table, write_text
from ...relay.model_file import Model
from ...relay.protection.protection import Protection
from ...simulator.events.settings import OPEN_PHASE
from ...studies.stress.results import read_stress
from ...studies.typetest.verdicts import read_results
from ..detectors.custom.waveforms import frames_for
from ..detectors.scored_models import compare_results, models_to_score, security_targets
from ..project.events import name_of_events, stored_split
from ..project.params import Params
from ..project.paths import Project
from ..workers.parallel import Job, map_shards, stream_shards

_SHARD_EVENTS, _OPEN_PHASES_IN_SHARD, _CURVE_EVENTS = 100, 25, 2000


def _score(
    models: dict[str, Model], table: pd.DataFrame, frames: Iterator[Frames], around: Protection, params: Params
) -> tuple[np.ndarray, dict[str, list[Metrics]]]:
    """Return the `TripTimes` of each event and detector, and the curves of trade-off on the first events."""
    detectors, starts, sample = [model.detector for model in models.values()], range(0, len(table), _SHARD_EVENTS), []

    def jobs() -> Iterator[Job]:
        for start in starts:
            shard = list(islice(frames, _SHARD_EVENTS))
            # The curves need no waveforms, which would fill the memory.
            sample.extend(each.without_samples() for each in shard if start < _CURVE_EVENTS)
            yield detectors, shard, start < _CURVE_EVENTS, around

    results = list(stream_shards(score_shard, jobs(), len(starts), params.compute, "Scoring"))
    events, names = Events(table.head(len(sample)), sample), list(models)
    curves = {
        names[k]: trade_off(Levels(events, [m for _, margins in results for m in margins.get(k, ())]))
        for k in results[0][1]
    }
    return np.concatenate([times_s for times_s, _ in results]), curves


def _score_open_phases(project: Project, models: dict[str, Model], params: Params) -> dict[str, Metrics]:
    events = Dataset.open(project.features)
    is_replaced = Dataset.open(project.recorded("test")).manifest["replaces"]
    if is_replaced or "open_phase_s" not in events.table:
        return {}
    chosen = events.chosen("test") & (events.table["kind"] == OPEN_PHASE)
    detectors, table = [model.detector for model in models.values()], events.table.loc[chosen]
    frames = frames_for(detectors, project, table, events.frames(chosen))
    count = math.ceil(len(table) / _OPEN_PHASES_IN_SHARD)
    jobs = ((detectors, list(islice(frames, _OPEN_PHASES_IN_SHARD)), False) for _ in range(count))
    shards = [times_s for times_s, _ in stream_shards(score_shard, jobs, count, params.compute, "Open phases")]
    trips_s, _, required_s = np.concatenate([np.empty((0, len(models), 3)), *shards]).T
    opened_s, power_pu = table[["open_phase_s", "generator_p_pu"]].to_numpy(float).T
    return {name: open_phase_scores(trips_s[k], opened_s, power_pu, required_s[k]) for k, name in enumerate(models)}


def run(project: Project, params: Params) -> None:
    test = stored_split(project, "test")
    bands_pu = Dataset.open(project.features).manifest["settings"]["operating_point"]["mismatch_bands_pu"]
    table = with_groups(at_opening(test.table), bands_pu, params.recordings.folder)
    models = models_to_score(project, params)
    around = Protection(params.relay_settings(project.root))
    times_s, curves = _score(models, table, frames_for([around], project, table, test.frames()), around, params)
    outcomes, in_relay = {}, {}
    for (name, model), (trips_s, in_relay_s, required_s) in zip(
        models.items(), times_s.transpose(1, 2, 0), strict=True
    ):
        in_relay[name] = Outcomes.of(in_relay_s, table, required_s)
        outcomes[name] = in_relay[name] if isinstance(model.detector, Protection) else Outcomes.of(trips_s, table)

    zones = {name: zone for name, outcome in outcomes.items() if (zone := zone_of(table, outcome, bands_pu[-1]))}
    open_phases = _score_open_phases(project, models, params)
    metrics = {
        name: full_scores(table, outcome, zones.get(name)) | scores_in_relay(in_relay[name]) | open_phases.get(name, {})
        for name, outcome in outcomes.items()
    }
    write_table(project.breakdown, scores_by_group(table, outcomes))
    write_table(project.trips, trips_table(table, outcomes))
    events_name = name_of_events(project)
    _write_cards(project, models, metrics, f"{describe_events(table)}, of the events `{events_name}`")

    targets = security_targets(params, models)
    trees = {name: model.provenance["tree"] for name, model in models.items() if "tree" in model.provenance}
    with atomic_path(project.plots) as folder:
        plots = plot_files(folder, table, outcomes, metrics, targets, zones=zones, curves=curves, trees=trees)
        map_shards(draw_and_save, plots, params.compute.but(scheduler=None), "Plotting")
    write_json(project.metrics, {name: {**figures, "events": events_name} for name, figures in metrics.items()})
    print_warnings(compare_results(project, models).values())


def _write_cards(project: Project, models: dict[str, Model], metrics: dict[str, Metrics], tested_on: str) -> None:
    type_tests = read_results(project.typetest, models)
    comparisons = compare_with_shipped(models, metrics, type_tests)
    with atomic_path(project.cards) as folder:
        for name, model in models.items():
            stress = read_stress(project.stress, model)
            card = model_card(model, metrics[name], tested_on, type_tests.get(name), stress, comparisons.get(name))
            write_text(folder / card_name(model), card)
