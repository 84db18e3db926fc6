"""Run the grid codes' type tests on every detector, into reports/typetest.json."""

from ...studies.typetest.suite import run_type_tests
from ...studies.typetest.verdicts import summarise, write_results
from ..detectors.scored_models import models_to_score
from ..project.params import Params
from ..project.paths import Project
from ..workers.parallel import labelled_mapper


def run(project: Project, params: Params) -> None:
    models = models_to_score(project, params)
    by_model = run_type_tests(list(models.values()), labelled_mapper(params.compute))
    results = {name: summarise(verdicts) for name, verdicts in zip(models, by_model, strict=True)}
    write_results(project.typetest, models, results)
