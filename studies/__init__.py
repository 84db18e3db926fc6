"""Questions beside the pipeline."""
