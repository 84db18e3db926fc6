"""Take a project's events as tables, arrays and waveforms. Run it in a project, after `dvc repro`."""

import islanding

train = islanding.load_split("train", limit=500)
print(train.events, train.table["kind"].value_counts().head())
print(train.to_frame().groupby("is_island")["rocof_hz_s"].std())
X, y, groups = train.to_arrays(frames=5000)
print(X.shape, y.mean(), next(train.records()).voltage_v.shape)
