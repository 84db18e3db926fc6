# A stage's `deps` give its data and then, in a clone, its code: the folders that do the work, the stage itself, and
# what starts it and checks params.yaml.
# Its stamp stands for what DVC cannot see: installed code, libraries, and the order of its parameters' keys.
stages:
  check:
    cmd: islanding stage check
    meta: {format_version: 4}
    always_changed: true
    deps: [params.yaml, data/feeders]
    outs: [data/params.checked, data/stamps]

  simulate:
    cmd: islanding stage simulate
    deps: [
      data/stamps/simulate.txt, data/feeders,
      records/errors.py, records/files.py, records/interrupts.py, records/record.py, records/text.py,
      features/filters.py, features/frames.py,
      simulator, datasets/codecs.py, datasets/folders.py, datasets/shards.py,
      pipeline/stages/simulate.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [simulate]
    outs: [data/events]

  features:
    cmd: islanding stage features
    deps: [
      data/stamps/features.txt, data/events,
      records/errors.py, records/files.py, records/interrupts.py, records/record.py, records/text.py, features,
      simulator/events/settings.py, simulator/feeder, simulator/limits.py, simulator/schema.py, datasets,
      pipeline/stages/features.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    outs: [data/features]

  recordings:
    cmd: islanding stage recordings
    deps: [
      data/stamps/recordings.txt, "${recordings.folder}",
      records, features, relay, simulator, datasets,
      pipeline/stages/recordings.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [recordings, simulate.splits, simulate.seed]
    outs: [data/recorded_training, data/recorded_testing]

  train:
    cmd: islanding stage train
    deps: [
      data/stamps/train.txt, data/events, data/features, data/feeders, data/recorded_training,
      records, features, relay, simulator, datasets, models, studies/jobs.py, studies/stress, pipeline/detectors,
      studies/typetest/drawn.py, studies/typetest/requirements.py, studies/typetest/waves.py,
      pipeline/stages/train.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [detectors, sample, security_target]
    outs:
      # `persist` lets the stage keep each model whose own recipe has not changed.
      - data/models: {persist: true}

  typetest:
    cmd: islanding stage typetest
    deps: [
      data/stamps/typetest.txt, data/feeders, data/models,
      records, features, relay, simulator, datasets, models, evaluation, studies/jobs.py, studies/typetest,
      pipeline/detectors,
      pipeline/stages/typetest.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [detectors]
    outs:
      - reports/typetest.json: {cache: false}

  stress:
    cmd: islanding stage stress
    deps: [
      data/stamps/stress.txt, data/feeders, "data/models/${evidence.detector}.json",
      records, features, relay, simulator, datasets, models, evaluation, studies/jobs.py, studies/stress,
      pipeline/detectors,
      pipeline/stages/stress.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [evidence, simulate]
    outs:
      - reports/stress.json: {cache: false}

  score:
    cmd: islanding stage score
    deps: [
      data/stamps/score.txt, data/events, data/features, data/models, data/recorded_testing, data/recorded_training,
      "${recordings.folder}", reports/stress.json, reports/typetest.json,
      records, features, relay, simulator, datasets, models, evaluation, studies/stress, studies/typetest,
      pipeline/detectors,
      pipeline/stages/score.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [detectors, recordings.folder, security_target]
    outs:
      - data/cards
      - reports/trips.csv: {cache: false}
      - reports/breakdown.csv: {cache: false}
      - reports/plots: {cache: false}
    metrics:
      - reports/metrics.json: {cache: false}

  evidence:
    cmd: islanding stage evidence
    deps: [
      data/stamps/evidence.txt, data/features, data/feeders, data/recorded_training, data/recorded_testing,
      "data/models/${evidence.detector}.json",
      records, features, relay, simulator, datasets, models, evaluation, studies/jobs.py, studies/stress,
      pipeline/detectors,
      studies/typetest/drawn.py, studies/typetest/requirements.py, studies/typetest/waves.py,
      pipeline/stages/evidence.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [evidence, simulate, sample, security_target, "detectors.${evidence.detector}"]
    metrics:
      - reports/evidence.json: {cache: false}

  report:
    cmd: islanding stage report
    deps: [
      data/stamps/report.txt, data/models, reports/breakdown.csv, reports/evidence.json, reports/metrics.json,
      reports/plots, reports/stress.json, reports/trips.csv, reports/typetest.json,
      records, features, relay, simulator, datasets, models, evaluation, studies/stress, studies/typetest,
      pipeline/detectors,
      pipeline/stages/report.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [detectors, security_target]
    outs: [reports/report.html]

  reproduce:
    cmd: islanding stage reproduce
    deps: [
      data/stamps/reproduce.txt, data/feeders,
      records, features, relay, simulator, datasets, models, evaluation, studies/jobs.py, studies/reproduction,
      pipeline/stages/reproduce.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [reproduce]
    outs:
      - reports/reproduction: {cache: false}

  export:
    cmd: islanding stage export
    deps: [
      data/stamps/export.txt, data/cards, data/feeders, data/models,
      records, features, relay, simulator, datasets, models, evaluation, export, compat, LICENSE, __init__.py,
      pipeline/detectors,
      pipeline/stages/export.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [export, detectors]
    outs:
      - dist: {cache: false, persist: true}

  track:
    cmd: islanding stage track
    # DVC sees neither MLFLOW_TRACKING_URI nor what a store has lost. The stage logs only what is missing.
    always_changed: true
    deps: [
      data/stamps/track.txt, data/cards, data/features, data/models, data/recorded_testing, data/recorded_training,
      reports/evidence.json, reports/metrics.json, reports/report.html, reports/reproduction, reports/stress.json,
      reports/trips.csv, reports/typetest.json,
      records, features, relay, simulator, datasets, models, evaluation, studies/typetest, export, compat, LICENSE,
      pipeline/detectors, pipeline/tracking, pipeline/summary.py,
      pipeline/stages/track.py, pipeline/cli.py, pipeline/project, pipeline/workers, package_data.py,
      studies/location/settings.py, studies/transition/settings.py,
    ]
    params: [simulate, recordings, sample, security_target, detectors, evidence, export, reproduce]

plots:
  - reports/plots
