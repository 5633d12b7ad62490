"""Counts in an interval become vehicles an hour."""

import re

import numpy as np
import pandas as pd

from tim_eval.inputs.profiles import MINUTES
from tim_eval.inputs.study import Study
from tim_eval.inputs.text import header_key
from tim_eval.inputs.volumes_ledger import PLACE, Ledger
from tim_eval.words import listed

REGULAR = 0.9  # the share of a day's gaps that must be equal for the day to show its own interval
OVER_CAPACITY = 1.5


def stated_interval_min(header: str) -> float:
    """The 5 of "Flow (Veh/5 Minutes)", or NaN."""
    key = header_key(header)
    found = re.search(r"([1-9]\d{0,3})min", key)
    return float(found[1]) if found else 60.0 if key in ("hourlyvolume", "hourlycount") else np.nan


def as_flows(rows: pd.DataFrame, study: Study, ledger: Ledger) -> pd.DataFrame:
    """Add `volume_vph` and `length_min`, and make `start_min` the start of each interval."""
    dated = "date" in rows
    series = rows.groupby(["file", "road", *PLACE, "lane", *([] if dated else ["months", "weekdays"])], dropna=False)
    day = (rows["date"] - pd.Timestamp("1970-01-01")).dt.days if dated else pd.Series(0, rows.index)
    gaps = _gaps(pd.DataFrame({"series": series.ngroup(), "day": day, "minute": rows["start_min"]}))
    length = rows["length_min"].fillna(gaps["interval"])
    # A bare "volume" is a count by custom, but only where the times are evenly spaced.
    is_count = (rows["unit"] == "count") | ((rows["unit"] == "volume") & gaps["even"] & (dated | (length <= 60)))
    _check_intervals(rows[is_count], length[is_count], ledger)
    flow = rows["amount"].where(~is_count, rows["amount"] * 60 / length)
    _check_meaning(rows.assign(flow=flow, length=length)[is_count & (length != 60)], study, ledger)
    long_total = is_count & (length > 60)
    if long_total.any() and dated:
        ledger.note("Counts over more than an hour were spread by the default hourly profile.")
    length = length.where(is_count | gaps["even"], gaps["to_next"]).fillna(60).clip(upper=MINUTES)
    return _from_starts(rows.assign(volume_vph=flow, length_min=length, long_total=long_total), ledger)


def _gaps(times: pd.DataFrame) -> pd.DataFrame:
    """For each row: its series' `interval`, whether the series is `even`, and the minutes `to_next` row that day."""
    distinct = times.drop_duplicates().sort_values(["series", "day", "minute"])
    series, day = distinct["series"], [distinct["series"], distinct["day"]]
    gap = -(distinct["day"] * MINUTES + distinct["minute"]).groupby(series).diff(-1)
    gap = gap.round().where(gap > 0.9, (gap * 6).round() / 6).where(gap > 0.1)  # clocks drift by seconds
    usual, daily = _commonest(gap, [series]), _commonest(gap, day)
    own = ((gap == daily).groupby(day).transform("mean") >= REGULAR) & (gap.groupby(day).transform("size") >= 20)
    interval = daily.where(own, usual).fillna(gap.mode().min())
    fits = (gap == interval).where(gap.notna()).astype(float).groupby(series).transform("mean")
    distinct = distinct.assign(
        interval=interval,
        even=(fits > 0.5) & (gap.groupby(series).transform("count") > 1),
        to_next=np.fmin(gap, MINUTES - distinct["minute"]),
    )
    return times.merge(distinct, how="left").set_axis(times.index)


def _commonest(gap: pd.Series, groups: list[pd.Series]) -> pd.Series:
    """Each group's commonest gap; the shortest where several tie."""
    times = gap.groupby([*groups, gap]).transform("size")
    return gap.where(times == times.groupby(groups).transform("max")).groupby(groups).transform("min")


def _check_intervals(counts: pd.DataFrame, length: pd.Series, ledger: Ledger) -> None:
    if (unknown := ~(length <= MINUTES)).any():
        first = counts[unknown].iloc[0]
        raise ledger.problem(
            f'the times in {first["file"]} do not show how long each "{first["header"]}" was counted for. '
            'Say it in the header, such as "count per 15 min", or give vehicles an hour as volume_vph.'
        )


def _check_meaning(counts: pd.DataFrame, study: Study, ledger: Ledger) -> None:
    """Say how counts were converted, and refuse a bare "volume" that is too high to be a count."""
    capacity = study.corridor.lanes * study.corridor.capacity_per_lane
    for (header, unit), own in counts.groupby(["header", "unit"]):
        minutes = listed(f"{length:g}" for length in sorted(own["length"].unique()))
        reading = f'"{header}" was read as the vehicles counted in each {minutes} minutes'
        if unit == "count":
            ledger.note(f"{reading}, and turned into vehicles an hour.")
            continue
        as_rate, as_count = (f'demand.columns = {{ {name} = "{header}" }}' for name in ("volume_vph", "count"))
        if (busy := own["flow"].quantile(0.9)) > OVER_CAPACITY * capacity:
            raise ledger.problem(
                f'if "{header}" counts the vehicles in each {minutes} minutes, the road carries {busy:,.0f} an hour, '
                f"far over its capacity of {capacity:,.0f}. "
                f"Set {as_rate} if it is vehicles an hour, or else {as_count}."
            )
        ledger.warn(f"{reading}. If it is vehicles an hour, set {as_rate}; to confirm it, set {as_count}.")


def _from_starts(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Times mark the end of their interval if the header says so, or if a day runs to 24:00 with no 00:00."""
    by_file = rows["start_min"].groupby(rows["file"])
    first, last = by_file.transform("min"), by_file.transform("max")
    at_end = rows["at_end"] | ((last == MINUTES) & (first == rows["length_min"]) & (first <= 60))
    if at_end.any():
        ledger.note("Times were read as the end of each interval.")
    start = rows["start_min"] - rows["length_min"].where(at_end, 0)
    if "date" in rows:
        return rows.assign(date=rows["date"] + pd.to_timedelta(start // MINUTES, unit="D"), start_min=start % MINUTES)
    closing = (start == MINUTES) & (first == 0)
    return ledger.without(rows.assign(start_min=start % MINUTES), closing, "at 24:00, where the day starts again")
