"""Logging to MLflow, and keeping its store sound."""
