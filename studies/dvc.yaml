# Studies outside the default run: dvc repro studies/dvc.yaml:transition
# `persist` keeps DVC from restoring a stage from its run cache, which would log nothing to MLflow.
stages:
  transition:
    wdir: ..
    cmd: islanding stage transition
    deps: [
      data/stamps/transition.txt, data/feeders, data/models,
      records, features, relay, simulator, datasets, models, evaluation, studies/jobs.py, studies/load_table,
      studies/transition, pipeline/detectors, pipeline/tracking,
      pipeline/study_runs/transition.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py,
    ]
    params: [transition, detectors]
    outs:
      - reports/transition: {cache: false, persist: true}

  location:
    wdir: ..
    cmd: islanding stage location
    deps: [
      data/stamps/location.txt, data/feeders,
      records, features, relay, simulator, datasets, models, evaluation, studies/jobs.py, studies/location,
      pipeline/tracking,
      pipeline/study_runs/location.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/transition/settings.py,
    ]
    params: [location, simulate.ambient, simulate.instrument]
    outs:
      - reports/location: {cache: false, persist: true}

  unseen:
    wdir: ..
    cmd: islanding stage unseen
    deps: [
      data/stamps/unseen.txt, data/features, data/recorded_training, data/recorded_testing,
      records, features, relay, simulator, datasets, models, evaluation, studies/jobs.py, studies/stress,
      pipeline/detectors, pipeline/tracking,
      studies/typetest/drawn.py, studies/typetest/requirements.py, studies/typetest/waves.py,
      pipeline/study_runs/unseen.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [evidence, detectors, sample, security_target]
    outs:
      - reports/unseen: {cache: false, persist: true}
