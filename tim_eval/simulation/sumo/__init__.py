"""Replays in the SUMO microsimulator."""
