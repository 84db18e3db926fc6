"""Log the pipeline's results to MLflow."""

import sys

from ..params import Params
from ..project import Project
from ..tracking import log_results


def run(project: Project, params: Params) -> None:
    print(*log_results(project, params), sep="\n", file=sys.stderr)
    # DVC watches this file, so that deleting it brings the run back. With a remote server, or in an
    # experiment's scratch folder, nothing else creates it; empty, it is still a valid database.
    (project.root / "mlflow.db").touch()
