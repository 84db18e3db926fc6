"""SEL's event reports."""
