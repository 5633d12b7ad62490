"""Which minutes come just before a logged incident, which are quiet, and which are neither."""

import numpy as np
import pandas as pd

from tim_eval.inputs.log import IncidentLog
from tim_eval.inputs.readings import STATION, Readings
from tim_eval.operations.detection.roads import ways_named
from tim_eval.operations.risk.model import TRAFFIC, unread

LEAD_MIN = 6
NEAREST_MI = 1.0  # An incident further than this from every station is not used.
QUEUE_MI, WAKE_MI = 3.0, 1.0  # How far an incident disturbs traffic, upstream and downstream.
UNKNOWN_DURATION_MIN = 45
RECOVERY_MIN = 15
QUIET = -1
NO_READINGS = "no readings just before it"

_MINUTE = np.timedelta64(60, "s")


def label_minutes(minutes: pd.DataFrame, log: IncidentLog, readings: Readings) -> tuple[pd.DataFrame, IncidentLog]:
    """The minutes to learn from, and the log less the incidents that could not be used.

    The minutes gain `_day`, and `_incident`: the place in that log of the incident that follows, or QUIET.
    Minutes near an incident in progress are dropped whatever follows them: its queue is an effect, not a warning.
    """
    incidents, times = log.incidents, minutes["time"].to_numpy()
    stations = minutes.groupby(STATION).indices
    rows_of, places = list(stations.values()), pd.DataFrame(list(stations), columns=STATION)
    # A long reading may be stamped with its start, and must have ended by the time of the report.
    reports = incidents["start"].to_numpy("datetime64[s]") - np.timedelta64(max(readings.interval_s - 60, 0), "s")
    lasts_min = incidents["duration_min"].fillna(UNKNOWN_DURATION_MIN).to_numpy() + RECOVERY_MIN
    ends = incidents["start"].to_numpy("datetime64[s]") + np.ceil(lasts_min).astype(int) * _MINUTE

    def between(station: int, first: np.datetime64, end: np.datetime64) -> np.ndarray:
        rows = rows_of[station]
        return rows[slice(*np.searchsorted(times[rows[0] : rows[-1] + 1], [first, end]))]

    reasons = np.full(len(incidents), "", dtype=object)
    disturbed = np.zeros(len(minutes), bool)
    before: dict[int, np.ndarray] = {}
    mileposts, posts = incidents["milepost"].to_numpy(float), places["milepost"].to_numpy()
    signs = places["direction"].map(readings.signs).to_numpy()
    for (road, direction), members in incidents.groupby(["road", "direction"]).indices.items():
        candidates, ways = _stations_on(places, road, direction)
        for index in members:
            past_mi = (posts[candidates] - mileposts[index]) * signs[candidates] * readings.miles_per_unit
            away_mi = np.abs(past_mi)
            for station in candidates[~((past_mi < -QUEUE_MI) | (past_mi > WAKE_MI))]:  # With no milepost, all.
                disturbed[between(station, reports[index], ends[index])] = True
            reasons[index] = _unplaced(away_mi, ways)
            if not reasons[index]:
                nearest = candidates[away_mi.argmin()]
                before[index] = between(nearest, reports[index] - LEAD_MIN * _MINUTE, reports[index])

    days = times.astype("datetime64[D]")
    known = within_log(times, log) & ~unread(minutes, list(TRAFFIC))
    follows = np.full(len(minutes), QUIET)
    for place, index in enumerate(sorted(before)):
        rows = before[index][known[before[index]]]
        free = rows[~disturbed[rows] & (follows[rows] == QUIET)]
        if len(free):
            follows[free], days[free] = place, days[free[0]]  # An incident at midnight stays within one day.
        else:
            reasons[index] = "during an earlier incident nearby" if len(rows) else NO_READINGS
    cases = follows != QUIET
    follows[cases] = np.unique(follows[cases], return_inverse=True)[1]
    for reason in sorted(set(reasons) - {""}):
        log, reasons = log.without(reasons == reason, reason), reasons[reasons != reason]
    return minutes.assign(_day=days, _incident=follows)[known & ~disturbed].reset_index(drop=True), log


def within_log(times: np.ndarray, log: IncidentLog) -> np.ndarray:
    """Whether the log covers each time. A day that it does not cover is not known to be quiet."""
    days = times.astype("datetime64[D]")
    return np.any([(days >= np.datetime64(first)) & (days <= np.datetime64(last)) for first, last in log.periods], 0)


def _stations_on(places: pd.DataFrame, road: str, direction: str) -> tuple[np.ndarray, int]:
    """The stations that an incident may be at, and how many roads and directions they are on. Unknown matches any."""
    on = pd.MultiIndex.from_frame(places[["road", "direction"]])
    ways = ways_named(on.unique(), road, direction)
    return np.flatnonzero(on.isin(ways)), len(ways)


def _unplaced(away_mi: np.ndarray, ways: int) -> str:
    """Why an incident cannot be put at one station, or ""."""
    if ways != 1:
        return "no road or direction" if ways else "on a road or direction without readings"
    if np.isnan(away_mi).any():
        return "no milepost"
    return "over a mile from any station" if away_mi.min() > NEAREST_MI else ""


def sampled_share(minutes: pd.DataFrame) -> float:
    """The rows, as a share of the file's days and times of day from each station's first reading to its last."""
    stamps = pd.Series(minutes["time"].unique())
    days = np.unique(stamps.dt.normalize())
    spans = minutes.groupby(STATION)["time"]
    station_days = np.searchsorted(days, spans.max(), "right") - np.searchsorted(days, spans.min(), "right") + 1
    return len(minutes) / (int(station_days.sum()) * (stamps - stamps.dt.normalize()).nunique())
