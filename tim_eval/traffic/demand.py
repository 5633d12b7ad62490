"""From volumes at stations and ramps to what enters and leaves the model, minute by minute."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tim_eval.traffic.road import Road

RAMP_CAPACITY_VPH = 2000.0


class Series(NamedTuple):
    """A volume for every minute of a day or a week, at a distance from the road's start."""

    distance_mi: float
    kind: str  # "main", "on" or "off"
    volume_vph: np.ndarray


@dataclass(frozen=True, eq=False)
class Demand:
    """Junction 0 is the road's start; the others are the boundaries with ramps. Minutes are on the model's clock."""

    boundaries: np.ndarray
    entering_vph: np.ndarray  # [minute, junction]
    through_share: np.ndarray  # [minute, junction]: the share of passing traffic that does not exit
    warnings: tuple[str, ...] = ()

    @property
    def ramp_capacity_vph(self) -> np.ndarray:
        return np.maximum(self.entering_vph[:, 1:].max(axis=0), RAMP_CAPACITY_VPH)


def midpoints_mi(stations_mi: Sequence[float]) -> list[float]:
    return [(before + after) / 2 for before, after in pairwise(stations_mi)]


def demand_from_stations(road: Road, stations: Sequence[Series]) -> Demand:
    """The difference between neighbouring stations enters or leaves midway between them.

    Every station's clock is taken to travel with the traffic, so that equal stations make no ramp.
    """
    ramps = []
    places_mi = midpoints_mi([station.distance_mi for station in stations])
    for place_mi, (before, after) in zip(places_mi, pairwise(stations), strict=True):
        gain_vph, lag_min = after.volume_vph - before.volume_vph, float(road.travel_min(place_mi))
        ramps.append(Series(place_mi, "on", _later(np.maximum(gain_vph, 0), lag_min)))
        ramps.append(Series(place_mi, "off", _later(np.maximum(-gain_vph, 0), lag_min)))
    return _assemble(road, stations[0].volume_vph, [ramp for ramp in ramps if ramp.volume_vph.any()])


def demand_from_ramps(road: Road, station: Series, ramps: Sequence[Series]) -> Demand:
    """One station and every ramp. The station's volume is traced back to the road's start."""
    clock_min = float(road.travel_min(station.distance_mi))
    ramps = [ramp._replace(volume_vph=_later(ramp.volume_vph, clock_min)) for ramp in ramps]
    start_vph = station.volume_vph.copy()
    for ramp in ramps:
        if ramp.distance_mi < station.distance_mi:
            sign = 1 if ramp.kind == "off" else -1
            start_vph += sign * _later(ramp.volume_vph, -float(road.travel_min(ramp.distance_mi)))
    return _assemble(road, np.maximum(start_vph, 0), ramps)


def _assemble(road: Road, start_vph: np.ndarray, ramps: Sequence[Series]) -> Demand:
    places = road.nearest_boundary(np.array([ramp.distance_mi for ramp in ramps]))
    boundaries = np.append(0, np.unique(places))
    entering, leaving = np.zeros((2, len(boundaries), len(start_vph)))
    through = np.ones_like(entering)
    for ramp, junction in zip(ramps, np.searchsorted(boundaries[1:], places) + 1, strict=True):
        (entering if ramp.kind == "on" else leaving)[junction] += ramp.volume_vph
    entering[0] = start_vph
    flow_vph = start_vph  # As it would have passed the road's start.
    overdrawn = 0
    for junction in range(1, len(boundaries)):
        lag_min = road.edges_min[boundaries[junction]]
        passing_vph = np.maximum(_later(flow_vph, lag_min), 1e-9)
        exiting_vph = np.minimum(leaving[junction], passing_vph)
        overdrawn += exiting_vph.sum() < 0.99 * leaving[junction].sum()
        through[junction] = 1 - exiting_vph / passing_vph
        flow_vph = flow_vph + _later(entering[junction] - exiting_vph, -lag_min)
    warning = f"{overdrawn} exits are given more traffic than passes them, and take all of it. Check the ramp volumes."
    return Demand(boundaries, entering.T, through.T, (warning,) if overdrawn else ())


def _later(series: np.ndarray, lag_min: float) -> np.ndarray:
    """A repeating series of minutes, delayed. Its total is kept."""
    whole, part = divmod(lag_min, 1)
    early = np.roll(series, int(whole))
    return early + part * (np.roll(early, 1) - early)
