"""The keys of the study file, a module for each table."""
