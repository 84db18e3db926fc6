"""The user's own detectors in a project: their files, their events, and fitting them again."""
