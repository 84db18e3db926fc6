"""From a feeder description to a tested anti-islanding relay."""

__version__ = "0.1.0"
