# IEEE 1547-2018, category II: what differs from category I.
code: ieee1547-i

elements:
  27-1: {clearing_s: 10}
