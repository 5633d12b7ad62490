"""A file or folder of volumes, as one frame: a place, a time and a flow in each row."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.clocks import clock_minutes, parse_clock
from tim_eval.inputs.counts_intervals import as_flows, stated_interval_min
from tim_eval.inputs.profiles import MINUTES
from tim_eval.inputs.schema.corridor import direction_name
from tim_eval.inputs.schema.demand import Demand
from tim_eval.inputs.study import Study
from tim_eval.inputs.tables import Table, read_table
from tim_eval.inputs.text import cell_text, header_key, map_distinct
from tim_eval.inputs.times import parse_times
from tim_eval.inputs.volumes_columns import DIRECTION_HEADERS, Columns, find_headers, is_known
from tim_eval.inputs.volumes_days import read_days
from tim_eval.inputs.volumes_ledger import Ledger, counted, listed

MAX_VOLUME_VPH = 30_000

_TRAFFIC = "(total|traffic|all)?(volume|vol|flow|demand)"
_MINUTES = r"(per)?\d+min(ute)?s?"
_VOCABULARY = {
    "road": "road route freeway fwy highway hwy",
    "direction": DIRECTION_HEADERS,
    "milepost": "milepost(mi|miles|km)? postmileabs abs(olute)?(pm|postmile) mp mile(marker|point)? "
    "(km|kilomet(er|re))(post)? postmile",
    "station": "(station|vds|site|detector|sensor|counter|atr|ramp)(id|no|number|name)? location(id)?",
    "lane": "lane(id|no|num|number)?",
    "kind": "kind (ramp|lane|station)type",
    "date": "(count|start)?date",
    "time": "time (local)?datetime timestamp (interval|period)?start(time)? timeofday hour(ofday|beginning|starting)? "
    r"hr \d+minutes interval period",
    "end_time": "(interval|period)?end(time)? (hour|time|period|interval)ending",
    "year": "year",
    "month": "month",
    "day": "dayofweek weekday dow daytype days?",
    "volume_vph": f"({_TRAFFIC}|flowrate|rate)?(vph|veh(icles)?(per)?(h|hr|hour)) flowrate hourly(flow|rate|flowrate)",
    "count": f"(vehicle|traffic|total|veh)?counts?({_MINUTES})? aggflow totalflow (total)?vehicles "
    f"({_TRAFFIC})?(veh(icles)?)?{_MINUTES} {_MINUTES}(volume|count|flow) hourly(volume|count)",
    "volume": f"{_TRAFFIC}(veh|vehicles)?",
    "observed_pct": "(pct|percent)?observed(pct|percent)?",
    "imputed": "(is)?(imputed|estimated)",
}
_AMOUNTS = ("volume_vph", "count", "volume")
_KINDS = {
    "on": "on onramp or entry entrance entryramp entranceramp in merge",
    "off": "off offramp fr exit exitramp out diverge",
    "main": "main mainline ml",
}
_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".ods", ".json", ".jsonl"}
_MAP = 'Name it in the study file, such as demand.columns = {{ {} = "Its header" }}.'


def read_rows(study: Study, demand: Demand, ledger: Ledger, *, ramps: bool) -> pd.DataFrame:
    """The usable rows of `ledger.path`. Dated counts have a `date`; the standard table has `months` and `weekdays`."""
    parts = [_file_rows(*found, study, ledger, ramps) for found in _tables(study, demand, ledger, ramps)]
    dated = ["stamp" in part for part in parts]
    if any(dated) != all(dated):
        undated = parts[dated.index(False)]["file"].iloc[0]
        raise ledger.problem(f"{undated} has no dates, and other files here do. Give it a date column, or move it.")
    rows = pd.concat(parts, ignore_index=True)
    ledger.rows = len(rows)
    if dated[0]:
        rows = _dated(rows, demand, ledger)
    rows = as_flows(rows, study, ledger)
    rows = ledger.without(rows, ~(rows["volume_vph"] >= 0), "with no usable volume")
    too_high = rows["volume_vph"] > MAX_VOLUME_VPH
    if too_high.any() and (not dated[0] or too_high.mean() > 0.1):
        first = rows[too_high].iloc[0]
        raise ledger.problem(
            f"row {first['row']} of {first['file']} comes to {first['volume_vph']:,.0f} vehicles an hour, which no "
            "road carries. Check its unit; a daily figure goes in demand.aadt."
        )
    return ledger.without(rows, too_high, "impossibly high")


def _tables(study: Study, demand: Demand, ledger: Ledger, ramps: bool) -> list[tuple[Table, Columns]]:
    """Each table to read. In a folder, those with no volume column (speeds, a read-me) are passed over."""
    folder = ledger.path.is_dir()
    others = {study.incidents.log, study.corridor.sections, demand.volumes if ramps else demand.ramps}
    paths = [p for p in sorted(ledger.path.glob("[!.~]*")) if p not in others] if folder else [ledger.path]
    mapped = {header_key(header) for header in demand.columns.values()}
    found = []
    for path in paths:
        if folder and not (path.is_file() and path.suffix.lower() in _SUFFIXES):
            continue
        table = read_table(path, lambda header: header_key(header) in mapped or is_known(header, _VOCABULARY))
        columns = _stacked(Columns(path, table.frame, find_headers(table.frame, _VOCABULARY, demand.columns)))
        if any(name in columns for name in _AMOUNTS):
            found.append((table, _as_mapped(columns, demand, ramps)))
        elif not folder:
            raise columns.lacks("the volume (volume_vph, or count for vehicles in each interval)", _MAP.format("count"))
    if not found:
        raise ledger.problem("holds no table of volumes. Name the folder that has the files, or one file.")
    if passed := sorted(set(paths) - {table.path for table, _ in found}):
        ledger.warn(f"no volumes were read from {listed(path.name for path in passed)}.")
    if folder:
        ledger.note(f"{counted(len(found), 'file')} in {ledger.path.name} were read together.")
    return found


def _as_mapped(columns: Columns, demand: Demand, ramps: bool) -> Columns:
    """Check the user's mapping, and keep one column of amounts: theirs, or else the clearest."""
    for name, header in demand.columns.items():
        if not ramps and name != "kind" and header_key(columns.headers.get(name, "")) != header_key(header):
            raise columns.lacks(f'demand.columns.{name} ("{header}")', "Correct that key.")
    amount = min((name for name in _AMOUNTS if name in columns), key=lambda name: name not in demand.columns)
    headers = {name: header for name, header in columns.headers.items() if name == amount or name not in _AMOUNTS}
    return Columns(columns.path, columns.frame, headers)


def _stacked(columns: Columns) -> Columns:
    """A table with a column for each hour, direction or lane, turned to a row for each."""
    keys = {header: header_key(header) for header in columns.frame if header not in columns.headers.values()}
    spreads = {
        "time": {header: header for header in keys if clock_minutes(header) >= 0 or keys[header].isdigit()},
        "direction": {
            header: name
            for header, key in keys.items()
            if (name := direction_name(re.sub(f"{_TRAFFIC}|count", "", key))) in ("N", "S", "E", "W")
        },
        "lane": {header: key for header, key in keys.items() if re.fullmatch(r"lane\d\d?(count|volume|flow)?", key)},
    }
    has_amount = any(name in columns for name in _AMOUNTS)
    for name, labels in spreads.items():
        if name not in columns and len(labels) >= (12 if name == "time" else 2) and (name != "lane" or not has_amount):
            headers = {key: header for key, header in columns.headers.items() if key not in _AMOUNTS}
            kept = columns.frame[list(headers.values())]
            parts = [kept.assign(**{"(label)": labels[h], "volume": columns.frame[h]}) for h in labels]
            return Columns(columns.path, pd.concat(parts), headers | {name: "(label)", "volume": "volume"})
    return columns


def _file_rows(table: Table, columns: Columns, study: Study, ledger: Ledger, ramps: bool) -> pd.DataFrame:
    if columns.frame.empty:
        raise InputError(f"{table.path}: has a header but no rows. Export it again.")
    ledger.warnings += table.warnings
    if table.ignored_rows:
        ledger.note(f"In {table.path.name}, totals or remarks were passed over: row {listed(table.ignored_rows)}.")
    columns.check_units(study, "milepost")
    amount = next(name for name in _AMOUNTS if name in columns)
    stated = _stated(table)
    cells = {
        "file": table.path.name,
        "row": columns.frame.index,
        "direction": columns.directions(study) if "direction" in columns else stated.get("direction", ""),
        "milepost": columns.numbers("milepost", "decimal"),
        "kind": _kinds(columns, ramps),
        **{name: columns.text(name) for name in ("road", "station", "lane")},
        "amount": columns.numbers(amount, "thousands"),
        "unit": amount,
        "header": columns.headers[amount],
        "length_min": stated_interval_min(columns.headers[amount]),
        "at_end": "time" not in columns and "end_time" in columns,
        "observed_pct": _observed_pct(columns),
        **_times(columns, stated.get("date") if amount != "volume_vph" else None),
    }
    rows = pd.DataFrame(
        {name: cell.to_numpy() if isinstance(cell, pd.Series) else cell for name, cell in cells.items()}
    )
    if "stamp" in rows:
        return rows
    # A table with no dates was written for the study, so a bad row is a slip to correct, not a gap in the data.
    columns.refuse(
        rows["start_min"].isna().to_numpy(), "time" if "time" in columns else "end_time", "Write it like 07:30."
    )
    columns.refuse(~(rows["amount"] >= 0).to_numpy(), amount, "Write a number of vehicles, 0 or more.")
    if ramps or (columns.text("milepost") != "").any():
        columns.refuse(rows["milepost"].isna().to_numpy(), "milepost", "Write the station's milepost.")
    if (rows["direction"] != "").any():
        columns.refuse((rows["direction"] == "").to_numpy(), "direction", "Write it in every row, such as N.")
    months, weekdays = read_days(columns, ledger)
    return rows.assign(months=months, weekdays=weekdays)


def _kinds(columns: Columns, ramps: bool) -> Any:
    if ramps and "kind" not in columns:
        raise columns.lacks("the kind of ramp (on or off)", _MAP.format("kind"))
    known = {word: kind for kind, spellings in _KINDS.items() for word in spellings.split()}
    kinds = map_distinct(columns["kind"], lambda cell: known.get(header_key(cell), "other" if cell else "main"))
    if ramps and "observed_pct" not in columns:
        columns.refuse((kinds == "other") | (columns.text("kind") == ""), "kind", "Write on or off.")
    return kinds


def _observed_pct(columns: Columns) -> pd.Series:
    observed = columns.numbers("observed_pct", "decimal")
    flagged = map_distinct(columns["imputed"], lambda cell: header_key(cell) in ("1", "y", "yes", "true", "t"), bool)
    return (observed * 100 if observed.max() <= 1 else observed).mask(flagged, 0)


def _stated(table: Table) -> dict[str, Any]:
    """The date and direction of a whole file, from labelled cells outside the table (as in PeMS) or its name."""
    around = [*table.titles, *(row for grid in table.other_sheets.values() for row in grid.head(50).to_numpy())]
    filled = [[cell for cell in row if cell_text(cell)] for row in around]
    pairs = [row if len(row) > 1 else cell_text(row[0]).split(":", 1) for row in filled if row]
    labelled = {header_key(pair[0]): pair[1] for pair in pairs if len(pair) > 1}
    stated = {}
    if in_name := re.search(r"(?<!\d)(20\d\d)[-_]?([01]\d)[-_]?([0-3]\d)(?!\d)", table.path.name):
        stated["date"] = "-".join(in_name.groups())
    if day := labelled.get("startdate") or labelled.get("countdate") or labelled.get("date"):
        is_pems = "pemsversion" in labelled
        stated["date"] = re.sub(r"(\d\d)/(\d\d)/(\d{4}).*", r"\3-\1-\2", cell_text(day)) if is_pems else day
    way = cell_text(labelled.get("direction") or labelled.get("segmentname")).rpartition("-")[2]
    if direction_name(way) in ("N", "S", "E", "W"):
        stated["direction"] = direction_name(way)
    return stated


def _times(columns: Columns, file_date: Any) -> dict[str, Any]:
    """`start_min` where the clock has its own column, and the raw `stamp` where there are dates."""
    time = columns["time" if "time" in columns else "end_time"]
    sample = time[time != ""].head(200)
    if len(sample) and parse_clock(sample).notna().mean() < 0.5 and sample.astype(str).str.len().median() > 7:
        return {"stamp": time, "start_min": np.nan, "clock_apart": False}
    times: dict[str, Any] = {"start_min": parse_clock(time), "clock_apart": len(sample) > 0}
    day_text = columns.text("day")
    if "date" in columns:
        times["stamp"] = columns["date"]
    elif "year" in columns and "month" in columns and day_text.str.fullmatch(r"\d+").all():
        times["stamp"] = columns.text("year") + "-" + columns.text("month") + "-" + day_text
    elif day_text.str.match(r"\d+[-/.]\w+[-/.]\d").mean() > 0.5:
        times["stamp"] = columns["day"]
    elif not len(sample):
        raise columns.lacks("the time", _MAP.format("time"))
    elif file_date:
        times["stamp"] = file_date
    return times


def _dated(rows: pd.DataFrame, demand: Demand, ledger: Ledger) -> pd.DataFrame:
    """Dates are read for all files at once, as one day's file cannot show the day order."""
    remedy = 'Set demand.day_order to "month-first" or "day-first".'
    times = parse_times(rows["stamp"], day_order=demand.day_order, where=str(ledger.path), remedy=remedy)
    for warning in times.warnings:
        ledger.warn(warning)
    if (times.utc_offset_min == 0).all():
        ledger.warn("its times are in UTC, and were read as the road's clock time. Export local times if they differ.")
    date = times.local.dt.normalize()
    minute = rows["start_min"].where(rows["clock_apart"], (times.local - date).dt.total_seconds() / 60)
    bad = date.isna() | ~minute.between(0, MINUTES)
    if bad.mean() > 0.5:
        first = rows[bad].iloc[0]
        raise ledger.problem(
            f"most dates or times cannot be read, as in row {first['row']} of {first['file']} "
            f'("{cell_text(first["stamp"])[:60]}"). Write them like 2024-03-05 07:30, or 07:30 for every day.'
        )
    rows = ledger.without(rows.assign(date=date, start_min=minute).drop(columns="stamp"), bad, "with no readable time")
    return ledger.without(rows, rows["milepost"].isna() & rows["milepost"].notna().any(), "with no milepost")
