stages:
  check:
    cmd: islanding stage check
    deps:
      - params.yaml
      - data/feeders
    outs: [data/params.checked]

  simulate:
    cmd: islanding stage simulate
    deps:
      - data/params.checked
      - data/feeders
    params: [simulate]
    outs: [data/events]

  features:
    cmd: islanding stage features
    deps:
      - data/events
    outs: [data/features]

  recordings:
    cmd: islanding stage recordings
    deps:
      - data/params.checked
      - ${recordings.folder}
    params: [recordings, simulate.splits, simulate.seed]
    outs: [data/recorded_training, data/recorded_testing]

  train:
    cmd: islanding stage train
    deps:
      - data/features
      - data/recorded_training
    params: [detectors, sample, security_target]
    outs:
      # `persist` lets the stage keep each model whose own recipe has not changed.
      - data/models: {persist: true}

  score:
    cmd: islanding stage score
    deps:
      - data/features
      - data/models
      - data/recorded_testing
    params: [detectors]
    outs:
      - data/cards
      - reports/trips.csv: {cache: false}
      - reports/breakdown.csv: {cache: false}
      - reports/plots: {cache: false}
    metrics:
      - reports/metrics.json: {cache: false}

  evidence:
    cmd: islanding stage evidence
    deps:
      - data/features
      - data/recorded_training
      - data/recorded_testing
      - data/models/${evidence.detector}.json
    params: [evidence]
    metrics:
      - reports/evidence.json: {cache: false}

  report:
    cmd: islanding stage report
    deps:
      - data/models
      - reports/breakdown.csv
      - reports/evidence.json
      - reports/metrics.json
      - reports/plots
      - reports/trips.csv
    outs:
      - reports/report.html: {cache: false}

  reproduce:
    cmd: islanding stage reproduce
    deps:
      - data/params.checked
      - data/feeders
    params: [reproduce]
    outs:
      - reports/reproduction: {cache: false}

  track:
    cmd: islanding stage track
    deps:
      - data/models
      - reports/metrics.json
      - reports/report.html
      - reports/reproduction
      - reports/trips.csv
    params: [simulate, detectors]
    outs:
      # As an output, a deleted database makes this stage run again. `persist` keeps DVC from emptying it,
      # and from restoring the stage from the run cache, which would log nothing.
      - mlflow.db: {cache: false, persist: true}

  export:
    cmd: islanding stage export
    deps:
      - data/models
      - data/cards
    params: [export]
    outs:
      - dist: {cache: false, persist: true}

plots:
  - reports/plots
