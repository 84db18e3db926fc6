"""Whether a microgrid survives the change from following the grid to forming its own."""
