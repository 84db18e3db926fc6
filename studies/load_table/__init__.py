"""A table of measured load, as utilities, historians and meters export it. `reading` is the way in."""
