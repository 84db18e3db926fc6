"""The theses' own experiments, rerun and set beside their published results."""
