"""Count each detector's false trips, and the islands that it sees in time, on a folder of labelled records.

Run it in a project after `dvc repro`: python benchmarks/real_records.py FOLDER [DETECTOR...]
The folder's index.csv has the columns file, kv, mva, island_s and runs_on_s. The last two are empty without an island.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from islanding.pipeline.detectors.catalog import find_models
from islanding.pipeline.project.paths import Project
from islanding.relay.protection.comparison import Comparison
from islanding.relay.replay import ReadOptions

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    index = pd.read_csv(folder / "index.csv")
    records = [
        ReadOptions(kv=row["kv"], mva=row["mva"]).measure(folder / row["file"]) for row in index.to_dict("records")
    ]
    is_island = index["island_s"].notna().to_numpy()
    for model in find_models(Project.around_here(), sys.argv[2:]):
        trips_s, _, required_s = np.array([Comparison(frames).times_of(model.detector) for _, frames in records]).T
        delays_s = trips_s - index["island_s"].to_numpy()
        seen = np.count_nonzero((delays_s > 0) & (delays_s <= index["runs_on_s"].to_numpy()))
        tripped = np.count_nonzero(~np.isnan(trips_s[~is_island]))
        required = np.count_nonzero((trips_s == required_s)[~is_island])
        print(
            f"{model.name}: sees {seen} of {is_island.sum()} islands; trips on {tripped} of {(~is_island).sum()} "
            f"others, {required} of them by a mandatory element"
        )
