"""The script that MLflow stores as a model. It runs on the copy of `islanding_relay` stored beside it."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import pandas as pd
from mlflow.models.model import set_model
from mlflow.pyfunc.model import PythonModel, PythonModelContext


class RelayModel(PythonModel):
    """Takes one record, as a table of time_s, va, vb, vc, ia, ib, ic, and gives one row with `trip_s`.

    The parameters `kv` and `mva` are the ratings. Left at zero, they are taken from the record's first cycles.
    """

    def load_context(self, context: PythonModelContext) -> None:
        self._model = import_module("islanding_relay").load_model(context.artifacts["model"])

    def predict(self, context: PythonModelContext, model_input, params: dict[str, Any] | None = None) -> Any:  # noqa: ANN001
        modules = ("records.columns", "records.assembly", "records.io", "features.extractor")
        columns, assembly, io, extractor = (import_module(f"islanding_relay.{name}") for name in modules)
        recording = columns.array_recording({name: model_input[name].to_numpy(float) for name in model_input})
        ratings = {name: value or None for name, value in (params or {}).items()}
        record = io.assume_ratings(replace(assembly.assemble(recording, assembly.Choices()), **ratings))
        return pd.DataFrame({"trip_s": [self._model.detector.trip_s(extractor.extract(record))]}, dtype=float)


set_model(RelayModel())
