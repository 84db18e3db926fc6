# IEEE 1547-2018, category III: what differs from category I.
code: ieee1547-i

elements:
  59-1: {clearing_s: 13}
  27-1: {pickup: 0.88, clearing_s: 21}
  27-2: {pickup: 0.50, clearing_s: 2}

allowed:
  27-1: {pickup: [0, 0.88], clearing_s: [21, 50]}
  27-2: {pickup: [0, 0.50], clearing_s: [2, 21]}

# Ours. 27-2 is too slow for an island whose voltage collapses, and any voltage must be ridden through for 1 s.
backup:
  27P-1: {pickup: 0.17, delay_s: 1.05}
  27P-2: {pickup: 0.26, delay_s: 1.5}
  81O-B: {pickup: 66, delay_s: 0.3, min_voltage_pu: 0.1}
  81U-B: {pickup: 54, delay_s: 0.3, min_voltage_pu: 0.1}
