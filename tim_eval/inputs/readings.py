"""Detector readings, by station or by lane, as the standard table."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.files import PathLike
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.schema.base import KM_PER_MILE
from tim_eval.inputs.tables import read_table
from tim_eval.inputs.text import header_key, map_distinct, parse_text, unguarded
from tim_eval.inputs.times import parse_times

STATION = ["road", "direction", "milepost"]
MEASURES = ["count", "occupancy_pct", "speed"]
SHORTEST_S, LONGEST_S = 20, 300
REMEMBERED_ROUNDS = 60

_SPELLINGS = {
    "road": "road route freeway highway fwy",
    "direction": "direction dir directionoftravel",
    "milepost": "milepost milemarker postmile abspm mp km",
    "time": "time timestamp datetime",
    "count": "count volume flow totalflow vehicles",
    "occupancy_pct": "occupancypct occupancy occ avgoccupancy",
    "speed": "speed avgspeed speedmph speedkmh speedkph",
    "lane": "lane laneid lanenumber",
}
_KNOWN = {key for keys in _SPELLINGS.values() for key in keys.split()}
_OPPOSITE = {"N": "S", "S": "N", "E": "W", "W": "E"}
_COMPASS = re.compile(r"(n|s|e|w|north|south|east|west)(b|bound)?")


@dataclass(frozen=True)
class Readings:
    """Readings as the file gives them, not yet screened, with mileposts and speeds in the file's unit."""

    path: Path
    table: pd.DataFrame
    """road, direction, milepost, time, count, occupancy_pct and speed; then lane and covariates, where given."""
    interval_s: int
    miles_per_unit: float
    signs: dict[str, int]
    """For each direction, 1 if traffic runs toward higher mileposts and -1 if toward lower."""
    rows: int
    skipped: dict[str, int]
    warnings: list[str]


def read_readings(
    path: PathLike, *, units: str = "us", increasing: Sequence[str] = (), decreasing: Sequence[str] = ()
) -> Readings:
    """Read a table of readings. N and E run toward higher mileposts unless `increasing` or `decreasing` says not."""
    if units not in ("us", "metric"):
        raise InputError(f'--units: "{units}" is not known. Use "us" or "metric".')
    source = read_table(path, lambda header: header_key(header) in _KNOWN)
    path = source.path
    headers = _headers(path, list(source.frame))
    table, warnings = _parsed(path, source.frame, headers)
    warnings += _unit_warnings(path, table, header_key(headers.get("speed", "")), units)

    faults = {
        "no direction": table["direction"] == "",
        "no milepost": table["milepost"].isna(),
        "no time": table["time"].isna(),
    }
    reasons = pd.Series(np.select(list(faults.values()), list(faults), ""), table.index)
    table = table[reasons == ""]
    if table.empty:
        raise InputError(f"{path}: no row has a direction, a milepost and a time such as 2024-03-05 07:30:00.")
    detector = [*STATION, "lane"] if "lane" in table else STATION
    interval_s = _interval_s(path, table, detector)
    stamps, repeated = _in_rounds(table, detector, interval_s)
    table = table.assign(time=stamps)
    reasons[table.index[repeated]] = "second reading of a detector in one interval"
    skipped = {str(reason): int(rows) for reason, rows in reasons[reasons != ""].value_counts().items()}
    warnings += [
        f"{path.name}: {rows:,} of {len(reasons):,} rows skipped, first row {reasons.eq(reason).idxmax()}: {reason}."
        for reason, rows in skipped.items()
    ]
    signs = _signs(path, list(table["direction"].unique()), increasing, decreasing)
    scale = 1 / KM_PER_MILE if units == "metric" else 1.0
    table = table[~repeated].reset_index(drop=True)
    return Readings(path, table, interval_s, scale, signs, len(reasons), skipped, source.warnings + warnings)


def direction_name(cell: Any) -> str:
    """N, S, E or W for any usual spelling of these; any other name in capitals."""
    key = header_key(cell)
    return key[0].upper() if _COMPASS.fullmatch(key) else unguarded(cell).upper()


def _headers(path: Path, found: list[str]) -> dict[str, str]:
    """The file's header for each standard column."""
    by_key = {header_key(header): header for header in reversed(found)}
    headers = {
        name: matches[0]
        for name, keys in _SPELLINGS.items()
        if (matches := [by_key[key] for key in keys.split() if key in by_key])
    }
    if lacking := [name for name in _SPELLINGS if name not in headers and name not in ("speed", "lane")]:
        raise InputError(
            f"{path}: has no column {', '.join(lacking)}. Readings need road, direction, milepost, time, count and "
            f"occupancy_pct, and may have speed and lane. Its headers are: {', '.join(found[:20])}."
        )
    return headers


def _parsed(path: Path, frame: pd.DataFrame, headers: dict[str, str]) -> tuple[pd.DataFrame, list[str]]:
    times = parse_times(frame[headers["time"]], where=f'{path}: column "{headers["time"]}"')
    table = pd.DataFrame(
        {
            "road": parse_text(frame[headers["road"]]).astype(str),
            "direction": map_distinct(frame[headers["direction"]], direction_name).astype(str),
            "milepost": parse_numbers(frame[headers["milepost"]], "decimal"),
            "time": times.local,
        }
    )
    for name in MEASURES:
        table[name] = parse_numbers(frame[headers[name]]) if name in headers else np.nan
    if "lane" in headers and (lanes := parse_text(frame[headers["lane"]])).ne("").any():
        table["lane"] = _covariate(lanes.replace("", "0"))
    for header in frame:
        if header not in headers.values() and header not in _SPELLINGS:
            table[header] = _covariate(parse_text(frame[header]))
    return table, list(times.warnings)


def _covariate(text: pd.Series) -> pd.Series:
    """Numbers if nearly every filled cell is one, else text. Empty cells are missing."""
    numbers, filled = parse_numbers(text), ~text.isin(["", "NA", "N/A", "NaN", "nan", "null", "NULL"])
    return numbers if numbers.count() >= 0.99 * filled.sum() else text.where(filled)


def _unit_warnings(path: Path, table: pd.DataFrame, speed_header: str, units: str) -> list[str]:
    warnings = []
    if units == "us" and (speed_header.endswith(("kmh", "kph")) or table["speed"].median() > 90):
        warnings.append(f"{path.name}: the speeds look like km/h. If they are, add --units metric.")
    if table["occupancy_pct"].between(0, 1).sum() == table["occupancy_pct"].count() > 100:
        warnings.append(f"{path.name}: no occupancy is above 1. If these are shares, multiply them by 100.")
    return warnings


def _interval_s(path: Path, table: pd.DataFrame, detector: list[str]) -> int:
    """The commonest step between one detector's readings, to the nearest 5 s."""
    ordered = table[[*detector, "time"]].sort_values("time", kind="stable")
    steps_s = (ordered.groupby(detector)["time"].diff().dt.total_seconds() / 5).round() * 5
    steps_s = steps_s[steps_s > 0]
    if steps_s.empty:
        raise InputError(f"{path}: no detector has readings at two times. Export a longer period, with clock times.")
    commonest_s = steps_s.mode()[0]
    interval_s = int(steps_s[(steps_s - commonest_s).abs() <= commonest_s / 5].quantile(0.5, "lower"))  # For jitter.
    if not SHORTEST_S <= interval_s <= LONGEST_S:
        raise InputError(f"{path}: readings are {interval_s:,} s apart. Export them at 20 s to 5 min.")
    for road, steps in steps_s.groupby(ordered["road"]):
        if len(steps) >= 100 and (steps == interval_s).mean() < 0.01:
            raise InputError(
                f'{path}: readings on "{road}" are {steps.mode()[0]:,.0f} s apart, and others {interval_s} s. '
                "Give each interval a file of its own."
            )
    return interval_s


def _in_rounds(table: pd.DataFrame, detector: list[str], interval_s: int) -> tuple[pd.Series, pd.Series]:
    """One time for the readings of each round of a carriageway's detectors, and which rows repeat one in its round."""
    rows = table[detector].assign(second=table["time"].to_numpy("datetime64[s]").astype(np.int64))
    rows = rows.sort_values("second", kind="stable")
    seconds = rows["second"].to_numpy()
    before_s = rows.groupby(detector, dropna=False)["second"].shift().fillna(-np.inf).to_numpy()
    opened_s, stamp_s = seconds.copy(), seconds.copy()
    for way in rows.groupby(["road", "direction"]).indices.values():
        times_s, first, place = np.unique(seconds[way], return_index=True, return_inverse=True)
        if (np.diff(times_s) < interval_s).any():  # Otherwise each time is a round.
            earlier_s = np.where(before_s[way] < seconds[way], before_s[way], -np.inf)
            rounds = _rounds(times_s.tolist(), np.maximum.reduceat(earlier_s, first).tolist(), interval_s)
            opened_s[way], stamp_s[way] = np.array(rounds)[place].T
    stamps, repeated = (
        pd.Series(stamp_s.astype("datetime64[s]"), rows.index),
        pd.Series(before_s >= opened_s, rows.index),
    )
    return stamps.astype(table["time"].dtype).reindex(table.index), repeated.reindex(table.index)


def _rounds(times_s: list[int], before_s: list[float], interval_s: int) -> list[tuple[int, int]]:
    """For each time, when its round opened and its stamp. `before_s` is when its detectors last reported.

    A round waits as long as the longest recent one took, and a reading later than that keeps its own time. So no stamp
    is earlier than its reading, or depends on a later one.
    """
    opened = last = stamp = times_s[0] - interval_s
    lengths_s: deque[int] = deque(maxlen=REMEMBERED_ROUNDS)
    rounds = []
    for time, before in zip(times_s, before_s, strict=True):
        if before >= opened:  # A detector reports again.
            opens = time - opened > interval_s / 2
        elif time - before < 1.5 * interval_s:  # It has missed no round.
            opens = time - opened >= interval_s
        else:
            opens = time - last > opened + interval_s - time
        if opens:
            lengths_s.append(last - opened)
            opened, stamp = time, max(time + max(lengths_s), stamp + 1)
        last, stamp = time, max(stamp, time)
        rounds.append((opened, stamp))
    return rounds


def _signs(path: Path, directions: list[str], increasing: Sequence[str], decreasing: Sequence[str]) -> dict[str, int]:
    up, down = (
        {direction_name(name) for name in ([names] if isinstance(names, str) else names)}
        for names in (increasing, decreasing)
    )
    if up & down:
        raise InputError(f"Direction {min(up & down)} is given as both increasing and decreasing. Choose one.")
    stated = dict.fromkeys(up, 1) | dict.fromkeys(down, -1)
    implied = {_OPPOSITE[name]: -sign for name, sign in stated.items() if name in _OPPOSITE}
    signs = {"N": 1, "E": 1, "S": -1, "W": -1} | implied | stated
    if unknown := [name for name in directions if name not in signs]:
        raise InputError(
            f'{path}: cannot tell which way direction "{unknown[0]}" runs. Name it in --increasing or --decreasing.'
        )
    if stray := sorted(set(stated) - set(directions) - set(_OPPOSITE)):
        raise InputError(f'{path}: has no direction "{stray[0]}". It has: {", ".join(sorted(directions))}.')
    return {name: signs[name] for name in directions}
