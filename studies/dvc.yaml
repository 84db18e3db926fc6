# Studies outside the default run: dvc repro studies/dvc.yaml:transition
# `persist` keeps DVC from restoring a stage from its run cache, which would log nothing to MLflow.
stages:
  transition:
    wdir: ..
    cmd: islanding stage transition
    deps:
      - data/feeders
      - data/models
      - data/recordings
      - features
      - relay
      - simulator
      - studies/transition
      - pipeline/stages/transition.py
    params: [transition]
    outs:
      - reports/transition: {cache: false, persist: true}

  location:
    wdir: ..
    cmd: islanding stage location
    deps: [data/feeders, records, simulator, studies/location, pipeline/stages/location.py]
    params: [location, simulate.ambient, simulate.instrument]
    outs:
      - reports/location: {cache: false, persist: true}

  unseen:
    wdir: ..
    cmd: islanding stage unseen
    deps:
      - data/features
      - data/recorded_training
      - data/recorded_testing
      - evaluation/scores.py
      - models
      - relay
      - pipeline/dataset_files.py
      - pipeline/stages/unseen.py
    params: [evidence.detector, detectors, sample, security_target]
    outs:
      - reports/unseen: {cache: false, persist: true}
