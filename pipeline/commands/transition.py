"""`islanding transition`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...simulator.limits import MAX_EVENTS
from .options import AsJson, Plot, print_table

if TYPE_CHECKING:
    from ...simulator.feeder.feeder import Feeder
    from ...studies.transition.monte_carlo import Study
    from ...studies.transition.settings import TransitionSettings
    from ..project.paths import Project


def transition(
    detector: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="hybrid, transfer_trip_50ms (any delay), a detector or a model file; repeatable."),
    ] = None,
    feeder: Annotated[str | None, Option(help="A feeder file or name. Default: colorado.")] = None,
    load_data: Annotated[Path | None, Option(metavar="FILE", help="Fit the load to this table of P and Q.")] = None,
    dispatch: Annotated[float | None, Option(help="The machine's scheduled power, in MW.")] = None,
    wind: Annotated[float | None, Option(help="The mean wind speed, in m/s.")] = None,
    frequency_band: Annotated[float | None, Option(help="How far the frequency may stray, in pu.")] = None,
    voltage_band: Annotated[float | None, Option(help="How far the voltage may stray, in pu.")] = None,
    grace: Annotated[float | None, Option(help="Seconds for which they may be outside that.")] = None,
    variation: Annotated[float | None, Option(help="Stop at this coefficient of variation.")] = None,
    min_runs: Annotated[int | None, Option(max=MAX_EVENTS, help="For each detector.")] = None,
    max_runs: Annotated[int | None, Option(max=MAX_EVENTS, help="For each detector.")] = None,
    seed: Annotated[int | None, Option(help="Seeds the wind and the load.")] = None,
    case: Annotated[str | None, Option(metavar="MW,MVAR,M_S", help="Run only this load and wind.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the chance that a microgrid survives its island.

    Each detector runs in the loop. What no flag gives is taken from `transition` in the project's params.yaml.
    """
    from ...evaluation.plots.figures import save
    from ...simulator.schema import validate
    from ...studies.transition.monte_carlo import PUBLISHED
    from ...studies.transition.plots import study_figure
    from ...studies.transition.settings import TransitionSettings
    from ..project.feeders import find_feeder
    from ..project.params import params_at_hand
    from ..project.paths import Project
    from ..study_runs.transition import study_transition

    project = Project.around_here()
    params = params_at_hand(project)
    settings = params.transition
    if not detector and not project.model("recommended").is_file():
        detector = [name for name in settings.detectors if name != "recommended"] or None
    if max_runs and min_runs is None:
        min_runs = min(max_runs, settings.stopping.min_runs)
    flags = {
        "detectors": detector,
        "feeder": feeder,
        "dispatch_mw": dispatch,
        "seed": seed,
        "load": {"data": load_data and str(load_data.absolute())},
        "wind": {"mean_m_s": wind},
        "envelope": {"frequency_pu": frequency_band, "voltage_pu": voltage_band, "grace_s": grace},
        "stopping": {"variation": variation, "min_runs": min_runs, "max_runs": max_runs},
    }
    settings = validate(TransitionSettings, _overlaid(settings.model_dump(), flags), "The flags")
    if case:
        _one_case(project, find_feeder(project, settings.feeder), settings, case, plot, as_json)
        return
    study = study_transition(project, find_feeder(project, settings.feeder), settings, params.compute)
    if as_json:
        plain = {"detectors": study.summary(), "published": PUBLISHED, "settings": study.settings.model_dump()}
        print(json.dumps(plain, indent=2))
    else:
        _print_study(study)
    if plot:
        save(study_figure(study), plot)


def _overlaid(settings: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in flags.items() if value is not None}
    return settings | {k: _overlaid(settings[k], v) if isinstance(v, dict) else v for k, v in given.items()}


def _print_study(study: "Study") -> None:
    from ...evaluation.report.model_card import percent_with_interval

    envelope, summary = study.settings.envelope, study.summary()
    print_table(
        [
            {
                "detector": name,
                "success (95% interval)": percent_with_interval(figures, "success_rate", 1),
                "runs": figures["runs"],
                "variation": ("-" if figures["variation"] is None else f"{figures['variation']:.2%}")
                + ("" if figures["converged"] else ", not converged"),
                "median ms": figures["median_detection_ms"],
                "saved, lost": [figures["against_first"][key] for key in ("saved", "lost")],
                "failures": [f"{count} {cause}" for cause, count in figures["failures"].items() if count] or None,
            }
            for name, figures in summary.items()
        ]
    )
    print(
        f"\nSaved and lost count the same islands against {next(iter(summary))}."
        f"\nSuccess: detected within 2 s; never over {envelope.frequency_pu:g} pu off in frequency or "
        f"{envelope.voltage_pu:g} pu in voltage for {envelope.grace_s:g} s;\nwithin {envelope.settled_frequency_pu:g} "
        f"and {envelope.settled_voltage_pu:g} pu after {envelope.settle_s:g} s."
    )


def _one_case(
    project: "Project", feeder: "Feeder", settings: "TransitionSettings", case: str, plot: Path | None, as_json: bool
) -> None:
    from dataclasses import asdict

    from ...evaluation.plots.figures import save
    from ...records.errors import InputError
    from ...studies.transition.conditions import Condition, Microgrid
    from ...studies.transition.loop import judge, run_island, true_frames
    from ...studies.transition.plots import transition_figure
    from ..study_runs.transition import find_schemes

    try:
        load_mw, load_mvar, wind_m_s = map(float, case.split(","))
    except ValueError:
        load_mw = load_mvar = wind_m_s = -1.0
    if not (0 < load_mw < 1e6 and abs(load_mvar) < 1e6 and 0 <= wind_m_s < 1e3):
        raise InputError(f"--case is '{case}'. Give the load in MW and Mvar and the wind in m/s, as 1.2,0.5,8.")
    microgrid, condition = Microgrid(feeder, settings), Condition(load_mw, load_mvar, wind_m_s)
    loops = {n: run_island(microgrid, condition, s, settings) for n, s in find_schemes(project, settings).items()}
    traces = {name: (loop, true_frames(loop)) for name, loop in loops.items()}
    rows = [{"detector": n, **asdict(judge(*t, microgrid.breaker, settings.envelope))} for n, t in traces.items()]
    if as_json:
        print(json.dumps(rows, indent=2))
    else:
        print_table([{k: round(v, 3) if isinstance(v, float) else v for k, v in row.items()} for row in rows])
    if plot:
        title = f"A load of {load_mw:g} MW and {load_mvar:g} Mvar, in a wind of {wind_m_s:g} m/s"
        save(transition_figure(traces, settings.envelope, title), plot)
