"""Log the pipeline's results to MLflow."""

import sys

from ..params import Params
from ..project import Project
from ..tracking import log_results


def run(project: Project, params: Params) -> None:
    print(*log_results(project, params), sep="\n", file=sys.stderr)
    # A project from an older release lists this file as an output. With a server, or in an experiment's
    # scratch folder, nothing else creates it; empty, it is still a valid database.
    (project.root / "mlflow.db").touch()
