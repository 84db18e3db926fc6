"""Read an OpenDSS circuit into a feeder."""
