# Great Britain's G99, table 10.1, for a connection at low voltage: what differs from high voltage.
code: g99-hv
voltages: to_ground

elements:
  59-1: {pickup: 1.14}
  59-2: {pickup: 1.19}
reconnect: {highest_pu: 1.14}

allowed:
  59-1: {pickup: [1.14, 1.14], delay_s: [1, 1]}
  59-2: {pickup: [1.19, 1.19], delay_s: [0.5, 0.5]}
  reconnect: {highest_pu: [1, 1.14]}
