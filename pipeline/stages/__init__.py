"""One module for each stage of dvc.yaml. Each reads, calls and writes."""
