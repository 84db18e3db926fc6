# What every grid code starts from. No code gives these settings: they are ours, chosen on the benchmark's training
# and validation events. docs/reference/relay-settings.md explains each key.
breaker_s: 0.05
rocof_window_s: 0.1
blind_trip_s: 1.5
plant_can_import: false

# An open phase. Each waits out the 1 s for which a plant must ride through a deep unbalanced sag.
elements:
  46: {pickup: 0.8, delay_s: 1.7, max_unbalance_pu: 0.03}  # a sag unbalances a machine's current too
  46BC: {pickup: 0.1, delay_s: 1.7}
  47: {pickup: 0.4, delay_s: 1.7}
  47S: {pickup: 0.01, delay_s: 0.2}  # after the 1.5 s for which it watches the step

# While the detector lacks its currents. A grid that is in trouble trips it too.
fallback:
  81R-F: {pickup: 0.07, delay_s: 0.3}
