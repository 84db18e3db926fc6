"""Score an estimator beside a relay, by the pipeline's rules. Run it in a project, after `dvc repro`."""

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import islanding

for detector in (LinearDiscriminantAnalysis(), "rocof_1"):
    figures = islanding.score(detector)
    print(detector, {key: figures[key] for key in ("events", "dependability", "security", "median_ms")})
