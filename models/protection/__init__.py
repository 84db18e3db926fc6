"""A complete relay's settings, from a file or a grid code, and its detector's thresholds."""
