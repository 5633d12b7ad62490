"""Stage 2: one set of incidents, by thinning a Poisson process."""

import numpy as np
import pandas as pd

from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.schema.incidents import STANDARD_COLUMNS
from tim_eval.inputs.study import Study
from tim_eval.pbig.distributions import COMPANIONS, Distributions
from tim_eval.pbig.durations import interpolate
from tim_eval.pbig.filling import published_lane_shares, reopen_filled
from tim_eval.pbig.source import Source

MOST_INCIDENTS = 5_000_000
SHORTEST_MIN = 0.01
COLUMNS = ["row", *STANDARD_COLUMNS, "description"]
_PURPOSE = 2009


def generate_set(
    distributions: Distributions, study: Study, source: Source, p: float, seed: int, index: int
) -> pd.DataFrame:
    """Incidents of all hours and responders that stand for p x len(source.days) days, in order of start."""
    if p * source.count > MOST_INCIDENTS:
        raise study.problem("incidents.count", f"a set holds at most {MOST_INCIDENTS:,} incidents; lower count or p")
    rng = np.random.default_rng([seed, _PURPOSE, index])
    minutes = thin(rng, p * source.count * _shares(distributions.hourly_weights))
    hours = (minutes // 60).astype(int)
    starts = pd.Series(_dates(rng, distributions, source.days, hours) + (minutes * 60).astype("timedelta64[s]"))
    incidents = pd.DataFrame(
        {
            "start": starts,
            **_places(rng, distributions, study, hours),
            **_properties(rng, distributions, study, _draw_classes(rng, distributions, study, starts)),
        }
    ).sort_values("start", kind="stable", ignore_index=True)
    incidents["lanes_open_min"] = reopen_filled(incidents, incidents.pop("lanes_filled").to_numpy())
    rows = np.arange(1, len(incidents) + 1)
    return incidents.assign(
        row=rows,
        id=pd.array([f"G{index + 1}-{row}" for row in rows], "str"),
        road=study.incidents.road or "",
        severity="",
        measured_delay_veh_h=np.nan,
        description="generated",
    )[COLUMNS]


def thin(rng: np.random.Generator, hourly_rates: np.ndarray) -> np.ndarray:
    """Start minutes on one folded day (Lewis and Shedler 1979).

    A Poisson number of uniform times is the same process as exponential gaps at the highest rate.
    """
    highest = hourly_rates.max()
    candidates = np.sort(rng.random(rng.poisson(24 * highest)) * 1440)
    return candidates[rng.random(len(candidates)) * highest < hourly_rates[(candidates // 60).astype(int)]]


def _shares(weights: np.ndarray | list[float]) -> np.ndarray:
    """Weights that sum to 1; equal ones if all are 0."""
    values = np.asarray(weights, float)
    return values / values.sum() if values.any() else np.full(len(values), 1 / len(values))


def _draw_given(rng: np.random.Generator, shares: list[np.ndarray], conditions: np.ndarray) -> np.ndarray:
    """For each condition, a position drawn by that condition's shares."""
    drawn = np.zeros(len(conditions), int)
    for condition in np.unique(conditions):
        rows = conditions == condition
        drawn[rows] = rng.choice(len(shares[condition]), rows.sum(), p=shares[condition])
    return drawn


def _dates(
    rng: np.random.Generator, distributions: Distributions, days: pd.DatetimeIndex, hours: np.ndarray
) -> np.ndarray:
    """A month by its rate, then one of its program days, with weekends as likely as they were at that hour."""
    months, weekend = days.month.to_numpy(), np.asarray(days.weekday >= 5)
    rates = distributions.month_rates
    usual = np.mean(list(rates.values()) or [1.0])
    day_shares = _shares(np.array([rates.get(month, usual) for month in range(13)])[months])

    def shares_given(weekend_share: float) -> np.ndarray:
        weights = np.where(weekend, weekend_share / weekend.sum(), (1 - weekend_share) / (~weekend).sum()) + 1e-12
        return _shares(weights * np.bincount(months, day_shares)[months] / np.bincount(months, weights)[months])

    by_hour = [day_shares] * 24
    if distributions.weekend_shares and 0 < weekend.sum() < len(days):
        by_hour = [shares_given(share) for share in distributions.weekend_shares]
    return days.to_numpy()[_draw_given(rng, by_hour, hours)]


def _places(
    rng: np.random.Generator, distributions: Distributions, study: Study, hours: np.ndarray
) -> dict[str, np.ndarray]:
    corridor, along = study.corridor, rng.random(len(hours))
    mileposts = np.full(len(hours), np.nan)
    if corridor.start is not None and corridor.end is not None:
        mileposts = corridor.start + along * (corridor.end - corridor.start)
    if distributions.describes_road(study):
        names = [place.direction for place in distributions.places]
        by_hour = np.array([place.hourly_weights for place in distributions.places]).T
        drawn = _draw_given(rng, [_shares(weights) for weights in by_hour], hours)
        for position, place in enumerate(distributions.places):
            if place.mileposts:
                rows = drawn == position
                mileposts[rows] = interpolate(place.mileposts, along[rows]) * distributions.milepost_scale(study)
    else:
        names = list(corridor.directions) or [""]
        drawn = rng.integers(len(names), size=len(hours))
    return {"direction": np.array(names)[drawn], "milepost": np.clip(mileposts.round(4), corridor.start, corridor.end)}


def _draw_classes(
    rng: np.random.Generator, distributions: Distributions, study: Study, starts: pd.Series
) -> np.ndarray:
    """Classes as logged at that time of day. Where the study's hours differ, responders follow the study's."""
    classes = distributions.classes
    weights = np.array([member.weight for member in classes])
    inside = np.array([member.in_hours for member in classes])
    by_hour = np.array([_shares(member.hourly_weights or [0] * 24) for member in classes]).T * weights
    groups = np.unique([f"{member.type} {member.lanes_blocked}" for member in classes], return_inverse=True)[1]

    def group_total(values: np.ndarray) -> np.ndarray:
        return np.bincount(groups, values)[groups]

    def shares_given(hour: int, logged: int, served: int) -> np.ndarray:
        side = inside == logged
        mix = next(option for option in (by_hour[hour] * side, weights * side, weights) if option.any())
        if served != logged:
            handling = np.where(group_total(weights * ~side) > 0, weights * ~side, weights)
            mix = group_total(mix) * handling / group_total(handling)
        return _shares(mix)

    times = (
        starts.dt.hour.to_numpy(),
        in_hours(distributions.hours, starts),
        in_hours(study.program.hours or distributions.hours, starts),
    )
    shares = [shares_given(*time) for time in np.ndindex(24, 2, 2)]
    return _draw_given(rng, shares, np.ravel_multi_index(times, (24, 2, 2)))


def _properties(
    rng: np.random.Generator, distributions: Distributions, study: Study, drawn: np.ndarray
) -> dict[str, np.ndarray]:
    """One rank gives an incident its duration and its companions, so that they go together as in the log."""
    classes, ranks = distributions.classes, rng.random(len(drawn))
    durations_min, lanes = np.zeros(len(drawn)), np.zeros(len(drawn))
    companions = {name: np.full(len(drawn), np.nan) for name in COMPANIONS}
    for position in np.unique(drawn):
        member, rows = classes[position], np.flatnonzero(drawn == position)
        durations_min[rows] = member.duration.ppf(ranks[rows])
        if member.lanes_blocked is None:
            shares = distributions.lane_shares.get(member.type) or published_lane_shares(member.type)
            lanes[rows] = rng.choice(list(shares), len(rows), p=_shares(list(shares.values())))
        else:
            lanes[rows] = member.lanes_blocked
        for name, column in companions.items():
            if values := getattr(member, name):
                column[rows] = np.array(values)[(ranks[rows] * len(values)).astype(int)]
    if study.corridor.has_geometry and not distributions.describes_road(study):
        companions["total_lanes"][:] = np.nan  # The widths of another road.
    durations_min = durations_min.round(2).clip(SHORTEST_MIN, study.incidents.max_duration_min)
    return {
        "duration_min": durations_min,
        "type": np.array([member.type for member in classes])[drawn],
        "responder": np.array([member.responder for member in classes])[drawn],
        "lanes_blocked": lanes,
        "lanes_filled": np.array([member.lanes_blocked is None for member in classes])[drawn],
        "total_lanes": companions["total_lanes"],
        "response_min": (companions["response_share"] * durations_min).round(2),
        "lanes_open_min": (companions["lanes_open_share"] * durations_min).round(2),
    }
