"""Relay settings by formula, and the same curves by simulation."""
