# docs/pipeline.md explains each key. A pair [low, high] is a range to draw from.
format_version: 1

compute:
  workers: 0  # 0 uses every core. The results do not depend on this section.
  scheduler: null  # or a Dask scheduler, as tcp://host:8786

simulate:
  seed: 2016
  events: 5400
  feeders: [gomes, ieee34, subtransmission33, cable20]  # files in data/feeders
  splits: {train: 0.5, validation: 0.2, test: 0.3}
  kinds:
    island: 0.29
    fault_island: 0.07
    fault: 0.16
    load_switch: 0.06
    capacitor_switch: 0.04
    quiet: 0.03
    frequency_ramp: 0.04
    frequency_excursion: 0.035
    phase_jump: 0.04
    balanced_sag: 0.035
    unbalanced_sag: 0.035
    tap_step: 0.03
    parallel_line_trip: 0.03
    neighbour_trip: 0.035
    motor_start: 0.035
    setpoint_step: 0.035
  event_time_s: [0.5, 0.7]
  operating_point:
    mismatch_bands_pu: [0.05, 0.2, 0.6]  # of the larger of |dP| and |dQ|; each band gets an equal share
    load_scale: [0.25, 1.2]
    load_reactive_scale: [0.5, 1.3]
    load_unbalance: [0.0, 0.15]
    load_models: {impedance: 0.5, current: 0.25, power: 0.25}
    inertia_scale: [0.7, 2.0]
    grid_strength_scale: [0.4, 2.5]
    grid_voltage_scale: [0.97, 1.02]
    reactive_control_share: 0.5
    inverter_share: 0.15
    inverter_pll_hz: [4, 12]
    neighbour_pu: [0.02, 0.5]
    neighbour_inverter_share: 0.5
  limits:
    prime_mover_pu: [0.1, 0.97]
    reactive_power_pu: [-0.3, 0.6]
    bus_voltage_pu: [0.88, 1.1]
  faults:
    ohm: [0.01, 100]
    duration_s: [0.05, 0.35]
    lasting_share: 0.5  # of faults before an island, those that burn on in it
  switching:
    load_pu: [0.02, 0.45]
    load_power_factor: [0.8, 1.0]
    unbalanced_load_share: 0.3
    capacitor_pu: [0.02, 0.2]
    motor_inrush_pu: [0.1, 0.8]
    motor_start_s: [0.2, 1.5]
    setpoint_power_pu: [0.03, 0.3]
    setpoint_voltage_pu: [0.005, 0.03]
  grid_events:
    ramp_hz_s: [0.1, 2.0]
    ramp_duration_s: [0.25, 1.0]
    excursion_hz: [0.1, 1.0]
    excursion_time_to_peak_s: [1.5, 6.0]
    phase_jump_deg: [1, 20]
    sag_remaining_pu: [0.3, 0.9]
    sag_duration_s: [0.05, 0.5]
    sag_angle_deg: [-10, 5]
    tap_step_pu: [0.00625, 0.025]
    lost_strength_share: [0.2, 0.7]
  ambient:
    still_share: 0.1  # records with none of the following
    offset_hz: [-0.02, 0.02]
    wander_hz: [0.01, 0.03]
    unbalance: [0.0, 0.02]
    load_jitter: [0.0, 0.01]
    grid_harmonics: {3: 0.01, 5: 0.03, 7: 0.02, 11: 0.01, 13: 0.005}
    load_harmonics: {3: 0.05, 5: 0.08, 7: 0.05}
  instrument:
    voltage_ratio_error: 0.005
    current_ratio_error: 0.01
    voltage_phase_error_deg: 0.33
    current_phase_error_deg: 1.0
    anti_alias_harmonic: [10, 24]
    snr_db: [40, 70]
    bits: [14, 16]

recordings:
  folder: data/recordings
  labels: labels.csv  # in that folder
  use: none  # none, training, testing or all
  simulated: keep  # or replace, in the splits that the recordings are used for

sample: {train: 3000, validation: 1500}  # the most events that training holds in memory

# Thresholds are set so that at least this share of the validation split's other events does not trip.
security_target: 0.998

detectors:
  recommended:
    kind: network
    hidden: [96, 48]
    epochs: 32
    weight_decay: 0.1
    restraint_pu: 0.65
    restraint_s: 0.75
    restraint_score: 10

  decision_tree: {kind: forest, trees: 1, depth: 16, leaf_frames: 8, frames: 60000, window_s: [0.025, 0.05, 0.1, 0.2, 0.4, 0.8]}
  random_forest: {kind: forest, trees: 24, depth: 22, leaf_frames: 5, frames: 60000, window_s: [0.025, 0.05, 0.1, 0.2, 0.4, 0.8]}
  svm: {kind: svm, penalty: 10, gamma: 0.01, frames: 8000, window_s: [0.025, 0.05, 0.1, 0.2, 0.4, 0.8]}

  frequency_tuned: {kind: tuned_relays, elements: [frequency]}
  rocof_tuned: {kind: tuned_relays, elements: [rocof]}
  vector_shift_tuned: {kind: tuned_relays, elements: [vector_shift]}
  voltage_tuned: {kind: tuned_relays, elements: [voltage]}
  classical_tuned: {kind: tuned_relays, elements: [frequency, rocof, vector_shift, voltage]}

  svd_lda:
    kind: svd_lda
    arm_hz: 0.05
    components: 20
    threshold: validation
    window_s: [0.1667, 0.25, 0.3333]
    delay_s: [0.05, 0.1, 0.2, 0.3]
    train_span_s: [0.0, 0.2, 1.0]
  damicore_5: {kind: damicore, cycles: 5, distance: ncd, windows: 1500, levels: 16, scale_quantile: [1.0, 0.9]}
  damicore_10: {kind: damicore, cycles: 10, distance: ncd, windows: 1500, levels: 16, scale_quantile: [1.0, 0.9]}
  damicore_5_euclidean: {kind: damicore, cycles: 5, distance: euclidean, windows: 1500, scale_quantile: [1.0, 0.9]}
  damicore_10_euclidean: {kind: damicore, cycles: 10, distance: euclidean, windows: 1500, scale_quantile: [1.0, 0.9]}

  # Marchesan (2016), sections 3.3 and 3.4. His 1 ms lag is shorter than a frame, so it is always tuned.
  morphology: {kind: morphology, element_s: 0.1, instant_hz: 0.5, delayed_hz: 0.05, delay_s: 0.1333}
  oscillation:
    kind: oscillation
    arm_hz: 0.05
    threshold_hz: 2.5
    delay_s: 0.0333
    tune: {lag_s: [0.0083, 0.0167, 0.0333, 0.05, 0.0833]}
  morphology_tuned:
    kind: morphology
    instant_hz: 0.5
    delayed_hz: 0.05
    tune: {element_s: [0.05, 0.1, 0.15, 0.2, 0.3], delay_s: [0.0667, 0.1333, 0.2667, 0.4]}
  oscillation_tuned:
    kind: oscillation
    arm_hz: 0.05
    threshold_hz: 2.5
    tune: {lag_s: [0.0167, 0.0333, 0.05, 0.0833, 0.125], delay_s: [0.0333, 0.1, 0.2, 0.3, 0.4]}

  # Gomes (2016), table 6.3. Limits are distances from the nominal frequency.
  frequency_1:
    kind: frequency
    stages: [{under_hz: 1.5, over_hz: 1.5, delay_s: 0}, {under_hz: 0.5, over_hz: 0.5, delay_s: 0.15}]
    min_voltage_pu: 0.5
  frequency_2: {kind: frequency, stages: [{under_hz: 0.5, over_hz: 0.5, delay_s: 0}], min_voltage_pu: 0.5}
  # Marchesan (2016), table 4.1.
  frequency_1547: {kind: frequency, stages: [{under_hz: 0.7, over_hz: 0.5, delay_s: 0.16}], min_voltage_pu: 0}
  rocof_1: {kind: rocof, threshold_hz_s: 0.5, delay_s: 0.15, window_s: 0.05, min_voltage_pu: 0}
  rocof_2: {kind: rocof, threshold_hz_s: 0.5, delay_s: 0.033, window_s: 0.05, min_voltage_pu: 0}
  rocof_3: {kind: rocof, threshold_hz_s: 1.0, delay_s: 0.033, window_s: 0.05, min_voltage_pu: 0}
  rocof_4: {kind: rocof, threshold_hz_s: 0.5, delay_s: 0.15, window_s: 0.05, min_voltage_pu: 0.8}
  # Great Britain's G99.
  rocof_g99: {kind: rocof, threshold_hz_s: 1.0, delay_s: 0.5, window_s: 0.05, min_voltage_pu: 0}
  vector_shift: {kind: vector_shift, threshold_deg: 10, min_voltage_pu: 0.5}
  # IEEE 1547-2003's clearing times.
  voltage:
    kind: voltage
    under: [{limit_pu: 0.5, delay_s: 0.16}, {limit_pu: 0.88, delay_s: 2.0}]
    over: [{limit_pu: 1.1, delay_s: 1.0}, {limit_pu: 1.2, delay_s: 0.16}]

evidence:
  detector: recommended
  unseen_feeders: true  # train it again without each feeder
  ambient_s: 3600

export:
  detector: recommended

reproduce:
  studies: [marchesan, gomes]
