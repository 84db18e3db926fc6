from .detectors.classical import (
    FrequencyRelay,
    FrequencyStage,
    RocofRelay,
    VectorShiftRelay,
    VoltageRelay,
    VoltageStage,
)
from .detectors.detector import Detector
from .model_file import Model, load_model, save_model
from .protection.protection import Protection
from .protection.settings import RelaySettings
from .protection.trips import Trip
from .stream import Relay

__all__ = [
    "Detector",
    "FrequencyRelay",
    "FrequencyStage",
    "Model",
    "Protection",
    "Relay",
    "RelaySettings",
    "RocofRelay",
    "Trip",
    "VectorShiftRelay",
    "VoltageRelay",
    "VoltageStage",
    "load_model",
    "save_model",
]
