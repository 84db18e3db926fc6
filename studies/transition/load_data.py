"""Fit the load's mixture to a table of measured P and Q."""

from pathlib import Path

import numpy as np
from sklearn.mixture import GaussianMixture

from ...records.errors import InputError
from ..load_table.reading import read_load_table
from .settings import Component, Load

_ROWS_PER_COMPONENT = 10


def fit_load(power_mva: np.ndarray, components: int = 3) -> Load:
    """Return the mixture of rows of P and Q, of shape (n, 2), by expectation-maximisation."""
    if len(power_mva) < _ROWS_PER_COMPONENT * components:
        raise InputError(f"{len(power_mva)} rows are too few. Give {_ROWS_PER_COMPONENT} for each component.")
    # The fit's floor under the variances is absolute, so it works on a load of about 1.
    scale = float(np.abs(power_mva).mean()) or 1.0
    components = min(components, len(np.unique(power_mva, axis=0)))
    fitted = GaussianMixture(components, n_init=3, max_iter=500, random_state=0).fit(power_mva / scale)
    parts = zip(*(np.asarray(x) for x in (fitted.weights_, fitted.means_, fitted.covariances_)), strict=True)
    mixture = [
        Component(weight=w, p_mw=scale * mean[0], q_mvar=scale * mean[1], covariance=(scale**2 * spread).tolist())
        for w, mean, spread in parts
    ]
    return Load(mixture=tuple(sorted(mixture, key=lambda part: part.p_mw)), scale=1, components=components)


def load_from_file(path: Path, components: int = 3) -> Load:
    table = read_load_table(path)
    try:
        if table.load_mvar is None:
            raise InputError("has no reactive power. Head two columns p_mw and q_mvar, or p_kw and q_kvar.")
        return fit_load(np.column_stack([table.load_mw, table.load_mvar]), components)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
