"""Commands that start a project, run its stages and export its results."""

from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from .options import AsJson, print_facts

Stage = Literal[
    "check",
    "simulate",
    "features",
    "recordings",
    "train",
    "score",
    "evidence",
    "report",
    "reproduce",
    "track",
    "export",
]


def init(folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")]) -> None:
    """Write a project that is ready for `dvc repro`."""
    from ..scaffold import init_project

    init_project(folder)
    print(f"Wrote a project in {folder}. Run 'dvc repro' there; commit it before 'dvc exp run'.")


def stage(
    name: Annotated[Stage, Argument(metavar="STAGE")],
    detector: Annotated[str | None, Argument(metavar="[DETECTOR]", help="For train.")] = None,
) -> None:
    """Run one stage of dvc.yaml. `dvc repro` calls this."""
    from ...records.errors import InputError
    from ..params import load_params
    from ..project import Project

    if (name == "train") != (detector is not None):
        raise InputError("The train stage, and no other, takes a detector's name.")
    project = Project.around_here()
    params = load_params(project.params)
    import_module(f"..stages.{name}", __package__).run(project, params, *filter(None, [detector]))


def trial(
    events: Annotated[int, Option(min=1, help="How many fresh events to simulate.")] = 54_000,
    detector: Annotated[
        list[str] | None, Option(metavar="NAME", help="A name or a model file; repeatable. Default: recommended.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score detectors on many fresh events, without storing their waveforms. It resumes if interrupted."""
    from ...evaluation.model_card import percent_with_interval
    from ..catalog import find_models
    from ..params import load_params
    from ..project import RECOMMENDED, Project
    from ..trial import run_trial

    project = Project.around_here()
    metrics = run_trial(project, load_params(project.params), find_models(project, detector or [RECOMMENDED]), events)
    lines = {
        name: ", ".join(
            [
                *(f"{k} {percent_with_interval(m, k, 2)}" for k in ("dependability", "security")),
                f"median {m['median_ms']} ms",
            ]
        )
        for name, m in metrics.items()
    }
    print_facts(metrics if as_json else lines, as_json)


def export(
    detector: Annotated[
        str | None, Option(metavar="NAME", help="A name or a model file. Default: recommended.")
    ] = None,
    run: Annotated[
        str | None, Option(metavar="ID", help="Take the model from this MLflow run, parent or child.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A folder to add the wheel to. Default: replace the one in dist.")
    ] = None,
) -> None:
    """Build the islanding_relay wheel of one detector."""
    from ..cards import card_of
    from ..catalog import find_models
    from ..project import RECOMMENDED, Project
    from ..wheel import build_wheel

    project = Project.around_here()
    if run:
        from ..mlflow_store import model_of_run

        model, card = model_of_run(project, run, detector)
    else:
        [model] = find_models(project, [detector or RECOMMENDED])
        card = card_of(project, model)
    print(build_wheel(model, card, output or project.dist, replace_others=output is None))
