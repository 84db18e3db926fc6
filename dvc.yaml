stages:
  check:
    cmd: islanding stage check
    deps: [params.yaml, data/feeders, pipeline/params.py, pipeline/stages/check.py]
    outs: [data/params.checked]

  simulate:
    cmd: islanding stage simulate
    deps:
      - data/params.checked
      - data/feeders
      - simulator
      - pipeline/dataset_files.py
      - pipeline/stages/simulate.py
    params: [simulate]
    outs: [data/events]

  features:
    cmd: islanding stage features
    deps:
      - data/events
      - features
      - records/record.py
      - pipeline/dataset_files.py
      - pipeline/stages/features.py
    outs: [data/features]

  recordings:
    cmd: islanding stage recordings
    deps: [data/params.checked, "${recordings.folder}", records, features, pipeline/labels.py, pipeline/stages/recordings.py]
    params: [recordings, simulate.splits, simulate.seed]
    outs: [data/recorded_training, data/recorded_testing]

  train:
    cmd: islanding stage train
    deps: [data/features, data/recorded_training, models, relay, pipeline/stages/train.py]
    params: [detectors, sample, security_target]
    outs:
      # `persist` lets the stage keep each model whose own recipe has not changed.
      - data/models: {persist: true}

  typetest:
    cmd: islanding stage typetest
    deps:
      - data/feeders
      - data/models
      - features
      - records/record.py
      - relay
      - simulator
      - studies/typetest
      - pipeline/_typetest_results.py
      - pipeline/_typetest_runs.py
      - pipeline/cards.py
      - pipeline/stages/typetest.py
    params: [detectors]
    outs:
      - reports/typetest.json: {cache: false}

  score:
    cmd: islanding stage score
    deps:
      - data/features
      - data/models
      - data/recorded_testing
      - reports/typetest.json
      - evaluation
      - models/dataset.py
      - relay
      - pipeline/_typetest_results.py
      - pipeline/stages/score.py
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
      - evaluation/evidence.py
      - evaluation/leakage.py
      - pipeline/stages/evidence.py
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
      - reports/typetest.json
      - evaluation
      - pipeline/_typetest_results.py
      - pipeline/stages/report.py
    outs:
      - reports/report.html: {cache: false}

  reproduce:
    cmd: islanding stage reproduce
    deps:
      - data/params.checked
      - data/feeders
      - evaluation/curve_plots.py
      - evaluation/figures.py
      - evaluation/scores.py
      - features
      - models
      - relay
      - simulator
      - studies/reproduction
      - pipeline/stages/reproduce.py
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
      - reports/typetest.json
      - pipeline/_typetest_results.py
      - pipeline/tracking.py
    params: [simulate, detectors]
    outs:
      # As an output, a deleted database makes this stage run again. `persist` keeps DVC from emptying it,
      # and from restoring the stage from the run cache, which would log nothing.
      - mlflow.db: {cache: false, persist: true}

  export:
    cmd: islanding stage export
    deps: [data/models, data/cards, records, features, relay, pipeline/wheel.py]
    params: [export]
    outs:
      - dist: {cache: false, persist: true}

  ship:
    cmd: islanding stage ship
    deps:
      - data/cards
      - data/feeders
      - data/models
      - features
      - models
      - relay
      - simulator
      - pipeline/_shipped.py
      - pipeline/stages/ship.py
    params: [simulate, recordings, sample, security_target, detectors]
    outs:
      - data/shipped: {cache: false, persist: true}

plots:
  - reports/plots
