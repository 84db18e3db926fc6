"""What DVC needs to tell whether a result is stale."""
