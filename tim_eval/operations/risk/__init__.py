"""The chance of an incident in the next minutes, from detector readings: a hierarchical logit."""
