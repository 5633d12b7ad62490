"""Incident detection: readings in, one alarm an event out. Start at `detector.Detector`."""
