"""Run the grid codes' ride-through tests on every detector, into reports/typetest.json."""

from ...studies.typetest._verdicts import summarise
from .._beside_shipped import models_to_score
from .._typetest_results import write_results
from .._typetest_runs import run_type_tests
from ..params import Params
from ..project import Project


def run(project: Project, params: Params) -> None:
    models = models_to_score(project, params)
    by_model = run_type_tests(list(models.values()), params.compute)
    results = {name: summarise(verdicts) for name, verdicts in zip(models, by_model, strict=True)}
    write_results(project, models, results)
