# What the benchmark changes in params.yaml. `make benchmark` and `islanding init --benchmark` apply it.
simulate:  # islanding-20k-v1
  seed: 2016
  events: 20000
  drawn_feeders: {skip: 0}
  splits: {train: 0.64, validation: 0.2, test: 0.16}

sample: {theses: 1500}

detectors:
  # The benchmark scores the model that users get. `make release-model` trains this recipe from scratch.
  recommended: {fine_tune: false}
  decision_tree: {frames: 60000}
  random_forest: {frames: 60000}
  svm: {frames: 8000}
  damicore_5: {windows: 1500}
  damicore_10: {windows: 1500}
  damicore_5_euclidean: {windows: 1500}
  damicore_10_euclidean: {windows: 1500}
  svd_lda_indices: {rounds: 7, frames: 300000, gain_spread: 0, ride_through_waves: 800}
  damicore_indices:
    windows: 1200
    dimensions: 32
    steps: 1200
    weight_decay: 1
    frames: 250000
    gain_spread: 0
    window_s: [0.2, 0.8]
    ride_through_waves: 800

evidence: {ambient_s: 3600, reliance_events: 300, stress_share: 0.04}

reproduce:
  studies: [marchesan, gomes]
