# Great Britain's G99, table 10.1, for a connection at high voltage. The times are delays, and none may be changed.
code: common
nominal_hz: 50
voltages: between_phases
frequency_min_voltage_pu: 0.1

elements:
  27-1: {pickup: 0.80, delay_s: 2.5}
  59-1: {pickup: 1.10, delay_s: 1}
  59-2: {pickup: 1.13, delay_s: 0.5}
  81U-1: {pickup: 47.5, delay_s: 20}
  81U-2: {pickup: 47.0, delay_s: 0.5}
  81O-1: {pickup: 52.0, delay_s: 0.5}
  81R: {pickup: 1.0, delay_s: 0.5}
reconnect: {lowest_pu: 0.80, highest_pu: 1.10, lowest_hz: 47.5, highest_hz: 52.0, delay_s: 20}

allowed:
  27-1: {pickup: [0.80, 0.80], delay_s: [2.5, 2.5]}
  59-1: {pickup: [1.10, 1.10], delay_s: [1, 1]}
  59-2: {pickup: [1.13, 1.13], delay_s: [0.5, 0.5]}
  81U-1: {pickup: [47.5, 47.5], delay_s: [20, 20]}
  81U-2: {pickup: [47.0, 47.0], delay_s: [0.5, 0.5]}
  81O-1: {pickup: [52.0, 52.0], delay_s: [0.5, 0.5]}
  81R: {pickup: [1.0, 1.0], delay_s: [0.5, 0.5]}
  reconnect: {lowest_pu: [0.80, 1], highest_pu: [1, 1.10], lowest_hz: [47.5, 50], highest_hz: [50, 52], delay_s: [20, 3600]}
forbidden: [78]

# Ours. 27-1 takes longer than the 2 s in which an island whose voltage collapses must be seen.
backup:
  27P-1: {pickup: 0.15, delay_s: 0.7}
  27P-2: {pickup: 0.26, delay_s: 1.5}
  81O-B: {pickup: 55, delay_s: 0.3}
  81U-B: {pickup: 45, delay_s: 0.3}
