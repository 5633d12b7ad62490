"""What is assumed where a log lacks lanes, mileposts or directions."""

import numpy as np
import pandas as pd

from tim_eval.inputs.schema.corridor import Corridor

ENOUGH_KNOWN_LANES = 30
FILLED_BLOCKAGE_MIN = 90.0

# Percent by lanes blocked on I-287 (Chou and Miller-Hooks 2009). The first row sums to 99.7.
_COLLISIONS = {0: 72.7, 1: 23.5, 2: 3.4, 3: 0.1}
_DISABLED = {0: 91.4, 1: 8.6}
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def published_lane_shares(kind: str) -> dict[int, float]:
    percents = _COLLISIONS if kind == "crash" else _DISABLED
    return {lanes: percent / sum(percents.values()) for lanes, percent in percents.items()}


def lane_shares(incidents: pd.DataFrame, kind: str) -> dict[int, float]:
    """Shares by lanes blocked for one type: the log's own if it knows enough, else the published ones."""
    known = incidents.loc[incidents["type"] == kind, "lanes_blocked"].dropna().astype(int)
    if len(known) < ENOUGH_KNOWN_LANES:
        return published_lane_shares(kind)
    return known.value_counts(normalize=True).sort_index().to_dict()


def reopen_filled(
    lanes_open_min: np.ndarray, duration_min: np.ndarray, lanes_blocked: np.ndarray, filled: np.ndarray
) -> np.ndarray:
    """`lanes_open_min`, with each filled-in blockage moved to the shoulder in time, unless the log says when."""
    assumed = filled & (lanes_blocked > 0) & np.isnan(lanes_open_min)
    return np.where(assumed, np.minimum(duration_min, FILLED_BLOCKAGE_MIN), lanes_open_min)


def spread_places(incidents: pd.DataFrame, corridor: Corridor) -> pd.DataFrame:
    """Deal unknown directions in turn, and space unknown mileposts evenly in each direction. No seed is used."""
    if corridor.start is None or corridor.end is None:
        return incidents
    directions, mileposts = np.array(incidents["direction"], object), np.array(incidents["milepost"], float)
    unknown = directions == ""
    directions[unknown] = np.resize(np.array(list(corridor.directions), object), unknown.sum())
    for direction in corridor.directions:
        rows = np.flatnonzero((directions == direction) & np.isnan(mileposts))
        order = (np.arange(len(rows)) * _GOLDEN_RATIO % 1).argsort()  # Neighbours in time land far apart.
        mileposts[rows[order]] = np.linspace(corridor.start, corridor.end, 2 * len(rows) + 1)[1::2]
    return incidents.assign(direction=pd.array(directions, "str"), milepost=mileposts)
