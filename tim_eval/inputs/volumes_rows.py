"""A file or folder of volumes, as one frame: a place, a time and a flow in each row."""

from typing import Any

import numpy as np
import pandas as pd

from tim_eval.inputs.clocks import parse_clock
from tim_eval.inputs.counts_intervals import as_flows, stated_interval_min
from tim_eval.inputs.profiles import MINUTES
from tim_eval.inputs.schema.demand import Demand
from tim_eval.inputs.study import Study
from tim_eval.inputs.tables import Table
from tim_eval.inputs.text import cell_text, header_key, map_distinct
from tim_eval.inputs.times import parse_times
from tim_eval.inputs.volumes_columns import Columns
from tim_eval.inputs.volumes_days import read_days
from tim_eval.inputs.volumes_files import AMOUNTS, MAP_REMEDY, find_tables, span_start, stated_outside
from tim_eval.inputs.volumes_ledger import Ledger
from tim_eval.words import listed

MAX_VOLUME_VPH = 30_000

_KINDS = {
    "on": "on onramp or entry entrance entryramp entranceramp in merge",
    "off": "off offramp fr exit exitramp out diverge",
    "main": "main mainline ml",
}


def read_rows(study: Study, demand: Demand, ledger: Ledger, *, ramps: bool) -> pd.DataFrame:
    """The usable rows of `ledger.path`. Dated counts have a `date`; the standard table has `months` and `weekdays`."""
    parts = [_file_rows(*found, study, ledger, ramps) for found in find_tables(study, demand, ledger, ramps)]
    if not parts:
        return pd.DataFrame()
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


def _file_rows(table: Table, columns: Columns, study: Study, ledger: Ledger, ramps: bool) -> pd.DataFrame:
    ledger.warnings += table.warnings
    if table.ignored_rows:
        ledger.note(f"In {table.path.name}, totals or remarks were passed over: row {listed(table.ignored_rows)}.")
    columns.check_units(study, "milepost")
    amount = next(name for name in AMOUNTS if name in columns)
    stated = stated_outside(table)
    cells = {
        "file": table.path.name,
        "row": columns.frame.index,
        "direction": columns.directions(study) if "direction" in columns else stated.get("direction", ""),
        "milepost": columns.numbers("milepost", "decimal"),
        "kind": _kinds(columns, ramps),
        **{name: columns.text(name) for name in ("road", "station", "lane")},
        "amount": _amounts(columns, amount, ledger),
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


def _amounts(columns: Columns, name: str, ledger: Ledger) -> pd.Series:
    """A count of "1.250" is 1,250, as counts are whole. A rate may have three decimals, and "833.333" surely does."""
    amounts = columns.numbers(name, "thousands")
    if name != "volume_vph":
        return amounts
    english = columns.numbers(name)
    either = (amounts > english).to_numpy()
    if not either.any():
        return amounts
    if amounts[either].max() > MAX_VOLUME_VPH and (english[either] % 1).any():
        return english
    example = columns.text(name)[either].iloc[0]
    ledger.warn(
        f'"{example}" was read as {amounts[either].iloc[0]:.0f}. If its point marks decimals, round the volumes.'
    )
    return amounts


def _kinds(columns: Columns, ramps: bool) -> Any:
    if ramps and "kind" not in columns:
        raise columns.lacks("the kind of ramp (on or off)", MAP_REMEDY.format("kind"))
    known = {word: kind for kind, spellings in _KINDS.items() for word in spellings.split()}
    kinds = map_distinct(columns["kind"], lambda cell: known.get(header_key(cell), "other" if cell else "main"))
    if ramps and "observed_pct" not in columns:
        columns.refuse((kinds == "other") | (columns.text("kind") == ""), "kind", "Write on or off.")
    # A column with none of our words tells something else, such as the kind of counter.
    return "main" if not ramps and (kinds == "other").all() else kinds


def _observed_pct(columns: Columns) -> pd.Series:
    observed = columns.numbers("observed_pct", "decimal")
    flagged = map_distinct(columns["imputed"], lambda cell: header_key(cell) in ("1", "y", "yes", "true", "t"), bool)
    return (observed * 100 if observed.max() <= 1 else observed).mask(flagged, 0)


def _times(columns: Columns, file_date: Any) -> dict[str, Any]:
    """`start_min` where the clock has its own column, and the raw `stamp` where there are dates."""
    time = map_distinct(columns["time"], span_start) if "time" in columns else columns["end_time"]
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
        raise columns.lacks("the time", MAP_REMEDY.format("time"))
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
