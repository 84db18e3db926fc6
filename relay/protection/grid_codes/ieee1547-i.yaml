# IEEE 1547-2018, category I. The times are clearing times. The figures and ranges are those of EPRI's OpenDER.
code: common
nominal_hz: 60
voltages: both
frequency_min_voltage_pu: 0.3

elements:
  59-2: {pickup: 1.20, clearing_s: 0.16}
  59-1: {pickup: 1.10, clearing_s: 2}
  27-1: {pickup: 0.70, clearing_s: 2}
  27-2: {pickup: 0.45, clearing_s: 0.16}
  81O-2: {pickup: 62.0, clearing_s: 0.16}
  81O-1: {pickup: 61.2, clearing_s: 300}
  81U-1: {pickup: 58.5, clearing_s: 300}
  81U-2: {pickup: 56.5, clearing_s: 0.16}
reconnect: {lowest_pu: 0.917, highest_pu: 1.05, lowest_hz: 59.5, highest_hz: 60.1, delay_s: 300}

allowed:
  59-2: {pickup: [1.20, 1.20], clearing_s: [0.16, 0.16]}
  59-1: {pickup: [1.10, 1.20], clearing_s: [1, 13]}
  27-1: {pickup: [0, 0.88], clearing_s: [2, 21]}
  27-2: {pickup: [0, 0.50], clearing_s: [0.16, 2]}
  81O-2: {pickup: [61.8, 66], clearing_s: [0.16, 1000]}
  81O-1: {pickup: [61, 66], clearing_s: [180, 1000]}
  81U-1: {pickup: [50, 59], clearing_s: [180, 1000]}
  81U-2: {pickup: [50, 57], clearing_s: [0.16, 1000]}
  reconnect: {lowest_pu: [0.88, 0.95], highest_pu: [1.05, 1.06], lowest_hz: [59, 59.9], highest_hz: [60.1, 61], delay_s: [0, 600]}
