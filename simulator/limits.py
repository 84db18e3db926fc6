"""The limits that several settings and flags share. The commands' help needs them, so this imports nothing."""

#: A hundred times the benchmark's. Planning so many takes about a gigabyte.
MAX_EVENTS = 2_000_000
MAX_DURATION_S = 600.0
#: Of values to try or to draw from.
MAX_LISTED = 1000
#: Of each kind in a feeder file. IEEE's test feeder of 8,500 nodes has about 3,700 lines.
MAX_ELEMENTS = 500_000
MAX_YAML_BYTES = 128 << 20
#: A few lines of aliases can stand for any number of values.
MAX_YAML_VALUES = 20_000_000
