"""Stage 2: one set of incidents, by thinning a Poisson process."""

from functools import lru_cache

import numpy as np
import pandas as pd

from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.schema.incidents import STANDARD_COLUMNS
from tim_eval.inputs.study import Study
from tim_eval.pbig.distributions import COMPANIONS, Distributions, IncidentClass
from tim_eval.pbig.durations import interpolate
from tim_eval.pbig.filling import published_lane_shares, reopen_filled
from tim_eval.pbig.source import Source

MOST_INCIDENTS = 5_000_000
SHORTEST_MIN = 0.01
_PURPOSE = 2009

Columns = dict[str, np.ndarray]


def generate_set(
    distributions: Distributions, study: Study, source: Source, p: float, seed: int, index: int
) -> pd.DataFrame:
    """Incidents of all hours and responders that stand for p x len(source.days) days, in order of start."""
    if p * source.count > MOST_INCIDENTS:
        raise study.problem("incidents.count", f"a set holds at most {MOST_INCIDENTS:,} incidents; lower count or p")
    rng = np.random.default_rng([seed, _PURPOSE, index])
    logged = _minutes_inside(tuple(distributions.hours or ()))
    served = _minutes_inside(tuple(study.program.hours or distributions.hours or ()))
    seconds = (thin(rng, p * source.count * _minute_shares(distributions, logged)) * 60).astype(int)
    minutes, hours, size = seconds // 60, seconds // 3600, len(seconds)
    classes = _draw_classes(rng, distributions, hours, logged[minutes], served[minutes])
    drawn = _places(rng, distributions, study, hours) | _properties(rng, distributions, study, classes, hours)
    dates = _dates(rng, distributions, source.days, drawn.pop("month"), drawn.pop("day_of_week"))
    drawn["start"] = dates + seconds.astype("timedelta64[s]")
    order = drawn["start"].argsort(kind="stable")
    columns = {
        "row": np.arange(1, size + 1),
        "id": np.array([f"G{index + 1}-{row}" for row in range(1, size + 1)], object),
        "road": np.full(size, study.incidents.road or "", object),
        "severity": np.full(size, "", object),
        "measured_delay_veh_h": np.full(size, np.nan),
        "description": np.full(size, "generated", object),
        **{name: values[order] for name, values in drawn.items()},
    }
    texts = {name: pd.array(values, "str") for name, values in columns.items() if values.dtype == object}
    names = ("row", *STANDARD_COLUMNS, "description")
    return pd.DataFrame({name: texts.get(name, columns[name]) for name in names}, copy=False)


def thin(rng: np.random.Generator, rates: np.ndarray) -> np.ndarray:
    """Start minutes on one folded day (Lewis and Shedler 1979), given the expected count in each equal part of it.

    A Poisson number of uniform times is the same process as exponential gaps at the highest rate.
    """
    highest = rates.max()
    candidates = rng.random(rng.poisson(len(rates) * highest))
    return 1440 * candidates[rng.random(len(candidates)) * highest < rates[(candidates * len(rates)).astype(int)]]


@lru_cache
def _minutes_inside(hours: tuple[str, ...]) -> np.ndarray:
    """Which minutes of a day fall in these spans; with no span, all do."""
    return in_hours(hours or None, pd.Series(np.arange(1440).astype("datetime64[m]")))


def _minute_shares(distributions: Distributions, inside: np.ndarray) -> np.ndarray:
    """Even within an hour, except that an hour in which the program starts or ends is divided as it was logged."""
    weights = np.zeros((2, 24))
    for member in distributions.classes:
        if member.hourly_weights:
            weights[int(member.in_hours)] += member.weight * np.divide(
                member.hourly_weights, sum(member.hourly_weights)
            )
    by_hour = inside.reshape(24, 60)
    served_min = by_hour.sum(axis=1)
    rates = weights / np.maximum([60 - served_min, served_min], 1)
    within = _shares(np.where(by_hour, rates[1, :, None], rates[0, :, None]))
    return (_shares(distributions.hourly_weights)[:, None] * within).ravel()


def _shares(weights: np.ndarray | list) -> np.ndarray:
    """Weights that sum to 1 along the last axis; equal ones where all are 0."""
    values = np.asarray(weights, float)
    values = np.where(values.any(axis=-1, keepdims=True), values, 1.0)
    return values / values.sum(axis=-1, keepdims=True)


def _draw(rng: np.random.Generator, weights: np.ndarray | list, conditions: np.ndarray) -> np.ndarray:
    """For each condition, a column drawn by the weights in that row."""
    bounds = _shares(weights).cumsum(axis=1)
    bounds = bounds / bounds[:, -1:] + np.arange(len(bounds))[:, None]  # Row r runs from r to r + 1.
    draws = conditions + rng.random(len(conditions)) * (1 - 1e-12)
    return np.searchsorted(bounds.ravel(), draws, side="right") % bounds.shape[1]


def _dates(
    rng: np.random.Generator,
    distributions: Distributions,
    days: pd.DatetimeIndex,
    month: np.ndarray,
    day_of_week: np.ndarray,
) -> np.ndarray:
    """A program day by its month's rate, among those in `month` and on `day_of_week` where these are known.

    They hold only for the days that were fitted: a log of weekdays in spring says nothing of a Sunday in August.
    """
    rates, months, weekdays = distributions.month_rates, days.month.to_numpy(), days.day_of_week.to_numpy()
    usual = np.mean(list(rates.values()) or [1.0])
    day_rates = np.array([rates.get(number, usual) for number in range(13)])[months]
    month = np.nan_to_num(month) * distributions.describes_days(days)
    weekday = np.nan_to_num(day_of_week + 1) * (set(weekdays.tolist()) <= set(distributions.days_of_week))
    wanted, rows = np.unique((8 * month + weekday).astype(int), return_inverse=True)
    month, weekday = np.divmod(wanted[:, None], 8)  # 0 stands for any.
    weights = day_rates * ((month == 0) | (month == months)) * ((weekday == 0) | (weekday == weekdays + 1))
    weights[~weights.any(axis=1)] = day_rates
    return days.to_numpy()[_draw(rng, weights, rows)]


def _places(rng: np.random.Generator, distributions: Distributions, study: Study, hours: np.ndarray) -> Columns:
    corridor, along = study.corridor, rng.random(len(hours))
    mileposts = np.full(len(hours), np.nan)
    if corridor.start is not None and corridor.end is not None:
        mileposts = corridor.start + along * (corridor.end - corridor.start)
    if distributions.describes_road(study):
        names = [place.direction for place in distributions.places]
        drawn = _draw(rng, np.array([place.hourly_weights for place in distributions.places]).T, hours)
        for position, place in enumerate(distributions.places):
            if place.mileposts:
                rows = drawn == position
                mileposts[rows] = interpolate(place.mileposts, along[rows]) * distributions.milepost_scale(study)
    else:
        names = list(corridor.directions) or [""]
        drawn = rng.integers(len(names), size=len(hours))
    mileposts = mileposts.round(4)
    return {
        "direction": np.array(names, object)[drawn],
        "milepost": mileposts if corridor.start is None else mileposts.clip(corridor.start, corridor.end),
    }


def _draw_classes(
    rng: np.random.Generator, distributions: Distributions, hours: np.ndarray, logged: np.ndarray, served: np.ndarray
) -> np.ndarray:
    """Classes as logged at that time of day. Where `served` differs from `logged`, responders follow `served`."""
    classes = distributions.classes
    weights = np.array([member.weight for member in classes])
    sides = np.array([member.in_hours for member in classes]) == np.array([[False], [True]])
    by_hour = _shares([member.hourly_weights or [1] * 24 for member in classes]).T * weights
    mix = by_hour[:, None] * sides  # By hour, by whether inside the file's hours, and by class.
    for wider in (weights * sides, weights):
        mix = np.where(mix.any(axis=-1, keepdims=True), mix, wider)
    if (served == logged).all():
        return _draw(rng, mix.reshape(48, -1), 2 * hours + logged)

    kinds = np.array([f"{member.type} {member.lanes_blocked}" for member in classes])
    alike = (kinds[:, None] == kinds).astype(float)
    handling = np.where((weights * ~sides) @ alike > 0, weights * ~sides, weights)
    crossed = (mix @ alike) * handling / (handling @ alike)
    return _draw(rng, np.stack([mix, crossed]).reshape(96, -1), 48 * (served != logged) + 2 * hours + logged)


def _ranks(rng: np.random.Generator, member: IncidentClass, hours: np.ndarray) -> np.ndarray:
    """Uniform over a whole day, but at each hour as high or as low as the durations logged at that hour."""
    draws, logged = rng.random(len(hours)), np.array(member.start_hours, int)
    if not len(logged):
        return draws
    counts = np.bincount(logged, minlength=24)
    seen = counts[hours] > 0
    within = np.where(seen, (counts.cumsum() - counts)[hours] + draws * counts[hours], draws * len(logged))
    return (logged.argsort(kind="stable")[within.astype(int)] + within % 1) / len(logged)


def _properties(
    rng: np.random.Generator, distributions: Distributions, study: Study, drawn: np.ndarray, hours: np.ndarray
) -> Columns:
    """One rank gives an incident its duration and its companions, so that they go together as in the log."""
    classes = distributions.classes
    durations_min, lanes = np.zeros(len(drawn)), np.zeros(len(drawn))
    response_min = np.full(len(drawn), np.nan)
    companions = {name: np.full(len(drawn), np.nan) for name in COMPANIONS}
    for position in np.unique(drawn):
        member, rows = classes[position], np.flatnonzero(drawn == position)
        ranks = _ranks(rng, member, hours[rows])
        durations_min[rows] = member.duration.ppf(ranks).round(2).clip(SHORTEST_MIN, study.incidents.max_duration_min)
        if member.lanes_blocked is None:
            shares = distributions.lane_shares.get(member.type) or published_lane_shares(member.type)
            lanes[rows] = rng.choice(list(shares), len(rows), p=_shares(list(shares.values())))
        else:
            lanes[rows] = member.lanes_blocked
        for name, column in companions.items():
            if values := getattr(member, name):
                column[rows] = np.array(values)[(ranks * len(values)).astype(int)]
        if response := distributions.response.get(member.responder):
            waits = companions["response_rank"][rows] if member.response_rank else rng.random(len(rows))
            response_min[rows] = response.ppf(waits).round(2)
    if study.corridor.has_geometry and not distributions.describes_road(study):
        companions["total_lanes"][:] = np.nan  # The widths of another road.
    filled = np.array([member.lanes_blocked is None for member in classes])[drawn]
    lanes_open_min = (companions["lanes_open_share"] * durations_min).round(2)
    return {
        "duration_min": durations_min,
        "type": np.array([member.type for member in classes], object)[drawn],
        "responder": np.array([member.responder for member in classes], object)[drawn],
        "month": companions["month"],
        "day_of_week": companions["day_of_week"],
        "lanes_blocked": lanes,
        "total_lanes": companions["total_lanes"],
        "response_min": np.minimum(response_min, durations_min),
        "lanes_open_min": reopen_filled(lanes_open_min, durations_min, lanes, filled),
    }
