"""Where on a feeder with generators a fault is, from the substation's record."""
