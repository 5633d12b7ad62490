"""Where a study's incidents come from, and the days that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from tim_eval.inputs.log import IncidentLog, read_log
from tim_eval.inputs.log_rows import GAP_DAYS, Periods
from tim_eval.inputs.schedule import runs_on
from tim_eval.inputs.study import Study
from tim_eval.pbig.distributions import Distributions, load_distributions, shipped_files
from tim_eval.pbig.filling import lane_shares, reopen_filled, spread_places

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Source:
    """A log with its `incidents` on program days, or `distributions`. `count` incidents start in `days`."""

    log: IncidentLog | None
    days: pd.DatetimeIndex
    incidents: pd.DataFrame | None
    count: float
    periods: Periods
    distributions: Distributions | None = None
    filled: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def load_source(study: Study) -> Source:
    given = study.incidents
    if (given.log is None) == (given.distributions is None):
        raise study.problem(
            "incidents",
            'give exactly one of log and distributions, such as log = "log.csv" or distributions = "i287-help"',
        )
    return _from_log(study) if given.log else _from_distributions(study)


def expand_lanes(source: Source, incidents: pd.DataFrame) -> pd.DataFrame:
    """One row per lane class for each incident with unknown lanes, with the class's share as its `weight`."""
    unknown = incidents["lanes_blocked"].isna().to_numpy()
    parts = [
        pd.DataFrame(
            {
                "position": np.flatnonzero(~unknown),
                "lanes": incidents["lanes_blocked"].to_numpy()[~unknown],
                "weight": 1.0,
            }
        )
    ]
    for kind in incidents["type"][unknown].unique():
        rows = np.flatnonzero(unknown & (incidents["type"] == kind))
        shares = lane_shares(incidents if source.incidents is None else source.incidents, kind)
        parts += [pd.DataFrame({"position": rows, "lanes": lanes, "weight": share}) for lanes, share in shares.items()]
    plan = pd.concat(parts).sort_values("position", kind="stable")
    filled = unknown[plan["position"]]
    expanded = incidents.iloc[plan["position"]].assign(
        lanes_blocked=plan["lanes"].to_numpy(float), weight=plan["weight"].to_numpy(), lanes_filled=filled
    )
    times = expanded[["lanes_open_min", "duration_min", "lanes_blocked"]].to_numpy(float).T
    return expanded.assign(lanes_open_min=reopen_filled(times[0], times[1], times[2], filled))


def _from_log(study: Study) -> Source:
    log = _on_corridor(read_log(study.incidents, study.path, units=study.units), study)
    periods = _within_study(
        study, [(study.incidents.first_day or log.first_day, study.incidents.last_day or log.last_day)]
    )
    days = _program_days(study, periods)
    dates = log.incidents["start"].dt.normalize()
    incidents = log.incidents[dates.isin(days)]
    if incidents.empty:
        raise study.problem(
            "program.days",
            f"none of the {len(dates):,} usable incidents starts on a program day; check days, holidays and dates",
        )
    placed = study.corridor.has_geometry
    lacking = {
        "lanes": incidents["lanes_blocked"].isna(),
        "milepost": incidents["milepost"].isna() & placed,
        "direction": (incidents["direction"] == "") & placed,
        "responder": incidents["responder"] == "",
    }
    return Source(
        log,
        days,
        spread_places(incidents, study.corridor),
        len(incidents),
        periods,
        filled={name: int(rows.sum()) for name, rows in lacking.items()},
        warnings=[*log.warnings, *_gap_warnings(log, periods), *_log_warnings(incidents, study)],
    )


def _on_corridor(log: IncidentLog, study: Study) -> IncidentLog:
    corridor, logged = study.corridor, log.incidents
    if corridor.start is None or corridor.end is None:
        return log
    astray = ~logged["direction"].isin(["", *corridor.directions])
    if astray.all():
        found = ", ".join(logged["direction"].value_counts().index[:8])
        raise study.problem("corridor.directions", f"no incident is in these directions; the log has {found}")
    log = log.without(astray, "direction outside the corridor")
    mileposts = log.incidents["milepost"]
    beyond = (mileposts < corridor.start) | (mileposts > corridor.end)
    if beyond.all():
        raise study.problem(
            "corridor.start",
            f"no incident lies between {corridor.start:g} and {corridor.end:g}; "
            f"the log's mileposts run from {mileposts.min():g} to {mileposts.max():g}",
        )
    return log.without(beyond, "milepost outside the corridor")


def _log_warnings(incidents: pd.DataFrame, study: Study) -> list[str]:
    warnings = []
    roads = [road for road in incidents["road"].value_counts().index if road]
    if len(roads) > 1 and study.corridor.has_geometry and not study.incidents.road:
        warnings.append(
            f"Incidents of {len(roads)} roads ({', '.join(roads[:5])}{', ...' * (len(roads) > 5)}) are all placed on "
            "one corridor. Set incidents.road to keep one."
        )
    if study.incidents.count or study.incidents.days:
        warnings.append("incidents.count and incidents.days apply to distributions only. With a log they are ignored.")
    return warnings


def _gap_warnings(log: IncidentLog, periods: Periods) -> list[str]:
    """Long runs of the study's days with no usable incident. The reader has warned of those with no row at all."""
    seen = np.unique(log.incidents["start"].to_numpy("datetime64[D]"))
    unexported = [(before + _DAY, after - _DAY) for (_, before), (after, _) in pairwise(log.periods)]
    gaps = []
    for first, last in periods:
        inside = seen[(seen >= np.datetime64(first)) & (seen <= np.datetime64(last))].tolist()
        marks = [first.toordinal() - 1, *(day.toordinal() for day in inside), last.toordinal() + 1]
        runs = [(date.fromordinal(a + 1), date.fromordinal(b - 1)) for a, b in pairwise(marks) if b - a > GAP_DAYS + 1]
        gaps += [run for run in runs if all(_shared_days(run, known) <= GAP_DAYS for known in unexported)]
    if not gaps:
        return [] if unexported else _overhang_warnings(log, periods)
    first, last = max(gaps, key=lambda gap: gap[1] - gap[0])
    others = f", the longest of {len(gaps)} such gaps" if len(gaps) > 1 else ""
    return [
        f"The log has a gap of {(last - first).days + 1} days with no incident, from {first} to {last}{others}. Those "
        "days count, and lower the daily saving. If records are missing, list the dates covered in incidents.periods."
    ]


def _overhang_warnings(log: IncidentLog, periods: Periods) -> list[str]:
    """A short log loses much to even a week that the study counts and the export does not cover."""
    counted = sum(_shared_days(period, period) for period in periods)
    beyond = counted - sum(_shared_days(period, (log.first_day, log.last_day)) for period in periods)
    if beyond < max(7, 0.1 * counted):
        return []
    return [
        f"The log runs from {log.first_day} to {log.last_day}, and {beyond} of the study's {counted} days lie outside "
        "that. They count, and lower the daily saving. If records are missing, shorten the study's dates."
    ]


def _shared_days(one: tuple[date, date], other: tuple[date, date]) -> int:
    return max(0, (min(one[1], other[1]) - max(one[0], other[0])).days + 1)


def _within_study(study: Study, default: Periods) -> Periods:
    """The study's periods, or else the default ones, cut to its first and last day."""
    given = study.incidents
    cut = [
        (max(first, given.first_day or first), min(last, given.last_day or last))
        for first, last in given.periods or default
    ]
    return [(first, last) for first, last in cut if first <= last]


def _program_days(study: Study, periods: Sequence[tuple[date, date]]) -> pd.DatetimeIndex:
    spans = [np.arange(np.datetime64(first, "D"), np.datetime64(last, "D") + 1) for first, last in periods]
    dates = pd.DatetimeIndex(np.unique(np.concatenate([np.array([], "datetime64[D]"), *spans]))).as_unit("us")
    days = dates[runs_on(study.program, dates)]
    if days.empty:
        raise study.problem("program.days", "the program runs on none of the study's dates; check days and the dates")
    return days


def _from_distributions(study: Study) -> Source:
    distributions, given = load_distributions(study), study.incidents
    days = _calendar(study, distributions)
    count = given.count or distributions.count * (1 if given.days else len(days) / distributions.days)
    warnings = []
    if not given.count and given.distributions in shipped_files():
        warnings.append(
            f"The number of incidents, {count:,.0f} in {len(days):,} program days, comes from {given.distributions} "
            "and not from your road. The saving is in proportion to it: set incidents.count and incidents.days."
        )
    elif not given.count and given.days not in (None, distributions.days):
        warnings.append(
            f"The file's {count:,.0f} incidents in {distributions.days:,} days are spread over {len(days):,} days, "
            "which changes their rate. Set incidents.count too."
        )
    if distributions.places and not distributions.describes_road(study):
        warnings.append(
            "The distributions were fitted on another corridor, so incidents are spread evenly over this one."
        )
    periods = [(days[0].date(), days[-1].date())]
    return Source(None, days, None, count, periods, distributions, warnings=warnings)


def _calendar(study: Study, distributions: Distributions) -> pd.DatetimeIndex:
    """The study's own dates; else an even choice of the file's; where those are too few, days in a row."""
    given = study.incidents
    if given.periods or (given.first_day and given.last_day):
        days = _program_days(study, _within_study(study, [(date.min, date.max)]))
        if given.days not in (None, len(days)):
            raise study.problem(
                "incidents.days",
                f"is {given.days}, but the study's dates hold {len(days)} program days; remove one of them",
            )
        return days
    wanted = given.days or distributions.days
    reach = timedelta(days=2 * wanted + 30)
    if given.last_day:
        return _program_days(study, [(given.last_day - reach, given.last_day)])[-wanted:]
    if not given.first_day and len(days := _program_days(study, distributions.periods)) >= wanted:
        by_weekday = np.argsort(days.day_of_week, kind="stable")  # The first days alone would all be in a quiet winter.
        return days[np.sort(by_weekday[((np.arange(wanted) + 0.5) * len(days) / wanted).astype(int)])]
    first = given.first_day or min(distributions.periods)[0]
    return _program_days(study, [(first, first + reach)])[:wanted]
