"""Events as compositions: a site, a state of the grid, a chain of disturbances and a recorder."""
