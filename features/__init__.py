"""Causal measurement: waveforms to phasors to indices."""
