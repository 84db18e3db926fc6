"""`islanding promote`."""

from typing import Annotated

from typer import Argument


def promote(run: Annotated[str, Argument(metavar="RUN", help="An MLflow run's ID, parent or child.")]) -> None:
    """Give a run's `recommended` the alias `recommended` in MLflow."""
    from .._mlflow.registry import promote_run
    from ..project import Project

    print(promote_run(Project.around_here(), run))
