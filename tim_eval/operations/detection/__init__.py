"""Incident detection. A method scores each station and interval from the past alone; flags become one alarm an event."""
