"""The study file and the table readers."""
