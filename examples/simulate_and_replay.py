"""Simulate an island, save it, read it and replay it. This runs in any folder."""

import islanding

record = islanding.simulate("gomes", "island", dp_pu=-0.1, snr_db=60)
islanding.write_record("island.cfg", record)
record = islanding.read_record("island.cfg")
print(islanding.measure(record)[["time_s", "frequency_hz", "rocof_hz_s"]].tail())
print("rocof_1 trips at", islanding.replay(record, "rocof_1"), "s")
print("shipped trips at", islanding.replay(record, "shipped"), "s")
