"""Which of a log's rows are used, why the others are not, and which days the log covers."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from tim_eval.inputs import vocabulary
from tim_eval.inputs.log_columns import LogColumns
from tim_eval.inputs.schema.incidents import Incidents
from tim_eval.inputs.text import parse_text
from tim_eval.words import counted, listed

GAP_DAYS = 30
_STRAY_GAP_DAYS, _STRAY_GAP_SHORT_LOG_DAYS = 180, 730
_DENSE_ROWS = 100  # A shorter log may well go months without an incident.
Periods = list[tuple[date, date]]


class Sieve:
    """Rows are skipped for the first reason that applies to them."""

    def __init__(self, log: LogColumns) -> None:
        self.log = log
        self.kept = pd.Series(True, log.frame.index)
        self._skipped: list[pd.DataFrame] = []

    def skip(self, mask: pd.Series | np.ndarray, reason: str, *shown: str) -> int:
        """Skip these rows, with the raw cells behind the standard columns `shown` as the detail."""
        rows = self.kept.index[self.kept & mask]
        self.kept &= ~mask
        cells = {"id": self._raw(rows, "id"), "start": self._raw(rows, "start"), "detail": self._raw(rows, *shown)}
        self._skipped.append(pd.DataFrame({"row": rows, "reason": reason, **cells}))
        return len(rows)

    def skipped(self) -> pd.DataFrame:
        table = pd.concat(self._skipped).sort_values("row", ignore_index=True)
        return table.astype({"row": int} | dict.fromkeys(table.columns[1:], "str"))

    def _raw(self, rows: pd.Index, *names: str) -> list[str]:
        headers = dict.fromkeys(self.log.headers(*names))
        columns = [parse_text(self.log.frame[header][rows]).to_numpy() for header in headers]
        return [" ".join(cells).strip() for cells in zip(*columns, strict=True)] if columns else [""] * len(rows)


def sift(log: LogColumns, incidents: pd.DataFrame, periods: Periods, need_duration: bool) -> Sieve:
    sieve, start, duration = Sieve(log), incidents["start"], incidents["duration_min"]
    unread = sieve.skip(incidents.index.isin(log.table.ragged_rows), "more cells than the header", "description")
    together = incidents.loc[start.duplicated(keep=False), ["start", "id"]]
    alike = log.frame.loc[together.index[together.duplicated(keep=False)]]
    sieve.skip(incidents.index.isin(alike.index[alike.duplicated()]), "duplicate", "type")
    if log.settings.road:
        elsewhere = ~_on_road(log, incidents["road"], log.settings.road)
        sieve.skip(elsewhere & (incidents["road"] == ""), "no road", "description")
        sieve.skip(elsewhere, "another road", "road")
    unread += sieve.skip(start.isna(), "no start time", "start")
    sieve.skip(~_wanted(start, log.settings), "outside the period", "start")
    if stray := sieve.skip(~_within(start, periods), "date far from the rest", "start"):
        log.warnings.append(
            f"Skipped {counted(stray, 'row')} dated far from the rest, as mistyped. To keep such dates: "
            + log.remedy("first_day and .last_day, or .periods,")
        )
    if need_duration:
        unread += sieve.skip(duration.isna(), "no duration", "duration_min")
        unread += sieve.skip(duration == 0, "zero duration", "duration_min")
        unread += sieve.skip(duration < 0, "negative duration", "duration_min")
    for reason in sorted(set(incidents["type"].unique()) - set(vocabulary.TYPES)):
        sieve.skip(incidents["type"] == reason, reason, "type", "description")
    too_long = sieve.skip(
        (duration > log.settings.max_duration_min) & need_duration, "duration too long", "duration_min"
    )
    unread += too_long
    alike = alike[sieve.kept[alike.index]]
    repeats = _merge_units(incidents, alike.index).union(alike.index[alike.apply(parse_text).duplicated()])
    sieve.skip(incidents.index.isin(repeats), "near duplicate", "duration_min")
    if overlapping := _overlapping_ids(incidents[["id", "start", "duration_min"]][sieve.kept]):
        log.warnings.append(
            f"In {counted(len(overlapping), 'row')} an id comes again while its earlier row still lasts, such as "
            f"{listed(overlapping[:1])}. Each row counts as an incident: if they are one, keep one of the rows."
        )
    if unread > 0.1 * (unread + sieve.kept.sum()):
        log.warnings.append(
            f"Skipped {counted(unread, 'row')} for a missing or impossible time or for stray cells, against "
            f"{sieve.kept.sum():,} used. If those were real incidents, totals are too low."
            + " Most last too long: check the durations' unit."
            * (too_long > unread / 2)
        )
    return sieve


def _merge_units(incidents: pd.DataFrame, rows: pd.Index) -> pd.Index:
    """Rows that share an id and a start may be one for each unit that came.

    Gives the longest their responders, most lanes and first arrival, in place. Returns the others.
    """
    named = incidents.loc[rows].query("id != ''").sort_values("duration_min", ascending=False, kind="stable")
    keys, who = ["start", "id", "road", "direction"], named["responder"]
    came = {name: who.isin([name, "both"]) for name in ("patrol", "police")}
    groups = named.assign(**came, known=who != "").groupby(keys)
    most = groups[["patrol", "police", "known", "lanes_blocked"]].transform("max")
    incidents.loc[named.index, "responder"] = np.select(
        [most["patrol"] & most["police"], most["patrol"], most["police"], most["known"]],
        ["both", "patrol", "police", "none"],
        "",
    )
    incidents.loc[named.index, "lanes_blocked"] = most["lanes_blocked"]
    incidents.loc[named.index, "response_min"] = groups["response_min"].transform("min")
    return named.index[named.duplicated(keys)]


def _overlapping_ids(incidents: pd.DataFrame) -> list[str]:
    shared = incidents[incidents["id"].duplicated(keep=False) & (incidents["id"] != "")].sort_values("start")
    before = shared.groupby("id").shift()
    return shared["id"][(shared["start"] - before["start"]) / pd.Timedelta(minutes=1) < before["duration_min"]].tolist()


def _on_road(log: LogColumns, roads: pd.Series, wanted: str) -> pd.Series:
    names = [name for name in roads.value_counts().index if name]
    if not names:
        log.warnings.append(f'The log names no roads, so all its rows count as on "{wanted}".')
        return roads == ""
    matches = vocabulary.matching_roads(names, wanted)
    if not matches:
        raise log.problem(
            f'has no row on the road "{wanted}". Its roads are: {listed(names, 30)}. {log.remedy("road")}'
        )
    parts = {vocabulary.road_parts(name) for name in matches}
    if len({(system, rest) for system, _, rest in parts if system}) > 1:
        log.warnings.append(
            f'The road "{wanted}" stands for all of: {listed(matches)}. Write one in full to keep only that.'
        )
    return roads.isin(matches)


def _within(start: pd.Series, periods: list[tuple[date | None, date | None]] | Periods) -> np.ndarray:
    days = start.to_numpy().astype("datetime64[D]")
    inside = np.zeros(len(days), bool)
    for first, last in periods:
        inside |= (days >= np.datetime64(first or date.min)) & (days <= np.datetime64(last or date.max))
    return inside


def _wanted(start: pd.Series, settings: Incidents) -> np.ndarray:
    inside = _within(start, [(settings.first_day, settings.last_day)])
    return inside & _within(start, settings.periods) if settings.periods else inside


def covered_periods(start: pd.Series, settings: Incidents) -> Periods:
    """The runs of days with rows. A few rows long before or after the rest are left out, unless asked for."""
    days, counts = np.unique(start.dropna().to_numpy().astype("datetime64[D]"), return_counts=True)
    if not len(days):
        return []
    stray_days = _STRAY_GAP_DAYS if counts.sum() >= _DENSE_ROWS else _STRAY_GAP_SHORT_LOG_DAYS
    cluster = np.r_[0, np.cumsum(np.diff(days).astype(int) > stray_days)]
    sizes = np.bincount(cluster, counts)
    few = sizes <= max(1, min(0.005 * counts.sum(), 20))
    solid = np.flatnonzero(~few if counts.sum() >= 10 and sizes[few].sum() <= 0.1 * counts.sum() else sizes)
    kept = (cluster >= solid[0]) & (cluster <= solid[-1])
    asked = _wanted(pd.Series(days), settings)
    kept |= asked & (
        bool(settings.periods) | np.where(cluster < solid[0], bool(settings.first_day), bool(settings.last_day))
    )
    runs = np.split(days[kept], np.flatnonzero(np.diff(days[kept]).astype(int) > GAP_DAYS + 1) + 1)
    return [(run[0].item(), run[-1].item()) for run in runs]


def gap_warnings(log: LogColumns, periods: Periods) -> list[str]:
    """Days with no rows at all count as days without incidents, unless the study leaves them out."""
    gaps = []
    for (_, before), (after, _) in pairwise(periods):
        days = pd.Series(pd.date_range(before, after, inclusive="neither"))
        if _wanted(days, log.settings).sum() > GAP_DAYS:
            gaps.append(f"{before} and {after}")
    text = f"The log has a gap, with no rows between {listed(gaps)}. Those days count, which lowers daily figures."
    return [f"{text} To leave them out: {log.remedy('periods')}"] if gaps else []
