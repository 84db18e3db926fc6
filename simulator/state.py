"""Devices keep their settings and state in numpy records, which compiled code reads by name."""

import numpy as np


def record_fields(names: str, dtype: type = np.float64) -> list[tuple[str, type]]:
    return [(name, dtype) for name in names.split()]
