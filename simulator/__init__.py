"""Feeder and event descriptions, the electromagnetic-transient solver and the instrument model."""
