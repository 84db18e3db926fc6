"""Training: estimators that end in a plain-data detector for the relay."""
