nominal_hz: 60
source: {bus: grid, kv: 11.9, voltage_pu: 1.03, r_ohm: 0, x_ohm: 0.00001}
line_types:
  supply: {r_ohm_km: 0.05, x_ohm_km: 1.12, b_us_km: 376.99}
  overhead: {r_ohm_km: 0.1876, x_ohm_km: 0.4034, b_us_km: 113.097}
  lead: {r_ohm_km: 0.01, x_ohm_km: 0.566, b_us_km: 753.98}
lines:
  - {from_bus: grid, to_bus: supply, type: supply, length_km: 1}
  - {from_bus: b0, to_bus: b10, type: overhead, length_km: 1}
  - {from_bus: b0, to_bus: b1, type: overhead, length_km: 1}
  - {from_bus: b1, to_bus: b4, type: overhead, length_km: 0.75}
  - {from_bus: b4, to_bus: b5, type: overhead, length_km: 0.5}
  - {from_bus: b5, to_bus: b6, type: overhead, length_km: 1}
  - {from_bus: b5, to_bus: b9, type: overhead, length_km: 1.25}
  - {from_bus: b4, to_bus: terminals, type: lead, length_km: 1}
breakers:
  - {name: k0, from_bus: supply, to_bus: b0}
loads:
  - {bus: b10, kw: 4450, kvar: 2280}
  - {bus: b6, kw: 3680, kvar: 1570}
  - {bus: b9, kw: 2760, kvar: 1175}
  - {name: block, bus: b6, kw: 3540.25, closed: false}
generators:
  - name: machine
    bus: terminals
    mva: 12.6
    p_mw: 8
    q_mvar: 2
    machine:
      inertia_s: 2
      ra_pu: 0.004
      xl_pu: 0.12
      xd_pu: 1.8
      xq_pu: 1.7
      xd_transient_pu: 0.3
      xq_transient_pu: 0.55
      xd_subtransient_pu: 0.22
      xq_subtransient_pu: 0.22
      td0_transient_s: 7
      tq0_transient_s: 0.6
      td0_subtransient_s: 0.04
      tq0_subtransient_s: 0.06
