"""The commands that test a detector and export it."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from ...simulator.limits import MAX_EVENTS
from . import recordings
from .options import AsJson, Plot, RecordOutput, Settings, print_facts, print_table


def typetest(
    detector: Annotated[
        list[str] | None, Option(metavar="NAME", help="A name or a model file; repeatable. Default: all at hand.")
    ] = None,
    write: Annotated[
        Path | None, Option(metavar="DIR", help="Save the ride-through and island waves there, as COMTRADE.")
    ] = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Run the grid codes' ride-through, trip and island tests.

    A relay must not trip in the ride-through tests of IEEE 1547 and G99, and must clear IEEE 1547.1's island. A
    complete relay is held to its own code, and each mandatory element must trip in time.
    """
    from ...records.errors import InputError
    from ...studies.typetest.suite import run_type_tests
    from ...studies.typetest.verdicts import summarise
    from ..detectors.catalog import find_models
    from ..project.params import params_at_hand
    from ..project.paths import Project
    from ..workers.parallel import labelled_mapper

    project = Project.around_here()
    models = find_models(project, detector or (), settings)
    if not models:
        raise InputError("No detector is trained yet. Run 'dvc repro', or give --detector a model file.")
    by_model = run_type_tests(models, labelled_mapper(params_at_hand(project).compute), write)
    if as_json:
        print(json.dumps([verdict.as_row() for verdicts in by_model for verdict in verdicts], indent=2))
    else:
        _print_results([(model.name, summarise(verdicts)) for model, verdicts in zip(models, by_model, strict=True)])


def _print_results(results: list[tuple[str, dict[str, Any]]]) -> None:
    """The counts come last, where a long list of failures leaves them on the screen."""
    from ...evaluation.report.type_tests import RUN_LISTS, count_rows, failed_elements

    tables = {
        f"{title}:": [{"detector": name, **run} for name, result in results for run in result[key]]
        for key, title in reversed(RUN_LISTS.items())
    }
    tables |= {
        "Failed by an element or the permissive:": [
            {"detector": name, **run} for name, result in results for run in failed_elements(result)
        ],
        "IEEE 1547.1's RLC islands, cleared within 2 s. No passive relay can clear one at exact balance:": count_rows(
            results, "islands"
        ),
        "The mandatory elements and the permissive to reconnect:": count_rows(results, "elements"),
        "Ridden through:": count_rows(results, "standards"),
    }
    for number, title in enumerate(title for title, rows in tables.items() if rows):
        print(f"\n{title}" if number else title)
        print_table(tables[title])


def trial(
    events: Annotated[int, Option(min=1, max=MAX_EVENTS, help="How many fresh events to simulate.")] = 54_000,
    detector: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A name or a model file; repeatable. Default: recommended, beside shipped."),
    ] = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Score detectors on many fresh events.

    Their waveforms are not stored. An interrupted trial resumes where it stopped. With --settings the default is
    relay, and the events are on feeders of that code's frequency.
    """
    from ...evaluation.report.model_card import percent_with_interval
    from ...evaluation.shipped_comparison import compare_with_shipped, print_warnings
    from ...models.shipped import is_shipped
    from ...package_data import RECOMMENDED, RELAY
    from ..detectors.catalog import find_models
    from ..detectors.scored_models import shipped_beside
    from ..project.params import load_params
    from ..project.paths import Project
    from ..study_runs.trial import run_trial

    project = Project.around_here()
    params = load_params(project.params)
    default = RECOMMENDED if settings is None else RELAY
    models = {model.name: model for model in find_models(project, detector or [default], settings)}
    if not detector and default == RECOMMENDED and not is_shipped(models[RECOMMENDED]):
        models |= shipped_beside(params)
    metrics = run_trial(project, params, list(models.values()), events)
    lines = {
        name: ", ".join(
            [
                *(f"{k} {percent_with_interval(m, k, 2)}" for k in ("dependability", "security")),
                f"median {m['median_ms']} ms",
                *[f"{m['self_ended']} islands ended first by other means"] * bool(m["self_ended"]),
                *[f"{m['required_trips']} required trips"] * bool(m["required_trips"]),
                *(
                    [f"open phases cleared {m['open_phases_cleared']:.1%}"]
                    if m.get("open_phases_cleared") is not None
                    else []
                ),
            ]
        )
        for name, m in metrics.items()
    }
    print_facts(metrics if as_json else lines, as_json)
    print_warnings(compare_with_shipped(models, metrics, {}).values())


def export(
    detector: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A name or a model file. Repeat it to trip on any of several. Default: relay."),
    ] = None,
    run: Annotated[
        str | None, Option(metavar="ID", help="Take the model from this MLflow run, parent or child.")
    ] = None,
    target: Annotated[Literal["wheel", "c"], Option(help="A Python wheel, or C99 for firmware.")] = "wheel",
    output: Annotated[
        Path | None, Option("--output", "-o", help="The folder. Default: replace the export in dist or dist/c.")
    ] = None,
    max_flash_kb: Annotated[float, Option(help="Refuse a C model whose data is larger.")] = 1024,
    settings: Settings = None,
) -> None:
    """Build a relay package, in Python or C."""
    from ...export.combining import combine, warn_if_incomplete
    from ...models.protection.loading import load_settings
    from ...package_data import RELAY
    from ..detectors.catalog import card_of, models_by_word
    from ..detectors.names import told_apart
    from ..detectors.relays import with_settings
    from ..project.params import params_at_hand
    from ..project.paths import Project

    project = Project.around_here()
    if run:
        from ..tracking.store import model_of_run

        chosen = [model_of_run(project, run, name) for name in dict.fromkeys(detector or [None])]
        if settings is not None:
            protection = [load_settings(settings)]
            relays = [with_settings(model, protection) for model, _ in chosen]
            chosen = [(relay, card_of(project, relay)) for relay in relays]
    else:
        # A card is filed under the name that its model was scored by.
        default = params_at_hand(project).default_export if settings is None else RELAY
        found = models_by_word(project, detector or [default], settings)
        chosen = [(model, card_of(project, found[word])) for word, model in told_apart(found).items()]
    model, card = combine(chosen)
    warn_if_incomplete(model)
    if target == "c":
        from ...export.firmware.package import build_c_package

        print(build_c_package(model, card, output or project.dist / "c", max_flash_kb))
    else:
        from ...export.wheel import build_wheel

        print(build_wheel(model, card, output or project.dist, replace_others=output is None))


def stress(
    detector: Annotated[
        list[str] | None, Option(metavar="NAME", help="A name or a model file; repeatable. Default: recommended.")
    ] = None,
    events: Annotated[int, Option(min=1, max=MAX_EVENTS, help="How many to simulate. Half are islands.")] = 2000,
    seed: Annotated[int, Option(min=0, max=10**6, help="Another seed gives another search.")] = 0,
    random: Annotated[bool, Option("--random", help="Draw the events at random, to compare with.")] = False,
    as_json: AsJson = False,
) -> None:
    """Search for a detector's false trips and missed islands.

    The search stays within the ranges of `simulate` in params.yaml.
    """
    from ...package_data import RECOMMENDED
    from ...simulator.feeder.files import Feeders
    from ...simulator.reduction.reduce import reduced_if_large
    from ...studies.stress.results import print_causes
    from ...studies.stress.search import run_stress
    from ..detectors.catalog import find_models
    from ..project.feeders import find_feeder
    from ..project.params import params_at_hand
    from ..project.paths import Project
    from ..workers.parallel import quiet_mapper, with_progress

    project = Project.around_here()
    params, models = params_at_hand(project), find_models(project, detector or [RECOMMENDED])
    feeders = Feeders({name: reduced_if_large(find_feeder(project, name)) for name in params.simulate.feeder_files})
    searches, mapper = [], quiet_mapper(params.compute)
    for model in models:
        searches.append(run_stress(model, params.simulate, feeders, events, seed, not random, mapper, with_progress))
        if not as_json:
            print_causes(searches[-1])
    if as_json:
        # The shape follows from the flags, whatever the files hold.
        print(json.dumps(searches if len(detector or ()) > 1 else searches[0], indent=2))


def stress_event(
    feeder: Annotated[str, Argument(metavar="FEEDER", help="As `islanding stress` printed it.")],
    code: Annotated[str, Argument(metavar="CODE", help="As `islanding stress` printed it.")],
    output: RecordOutput,
    as_json: AsJson = False,
    detector: Annotated[
        list[str] | None, Option(metavar="NAME", help="Replay it on this detector, and print the trip; repeatable.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Write an event that `islanding stress` found as a record."""
    from ...records.io import writer_for
    from ...simulator.reduction.reduce import reduced_if_large
    from ...studies.stress.search_space import Space, case_of, was_found_with
    from ..project.feeders import find_feeder
    from ..project.params import benchmark_params, params_at_hand
    from ..project.paths import Project

    write, project = writer_for(output), Project.around_here()
    settings = params_at_hand(project).simulate
    if not was_found_with(code, settings):
        # The worst cases on the shipped model's card are the benchmark's.
        settings = benchmark_params().simulate
    case = case_of(feeder, code, settings)
    record, row = case.run(reduced_if_large(find_feeder(project, feeder)), Space(settings, case.is_island))
    write(output, record)
    if detector or plot:
        recordings.replay([output], detector, plot, as_json=as_json)
    else:
        print_facts({"record": str(output), **{name: x for name, x in row.items() if x == x}}, as_json)
