"""The tables in a file or folder of volumes, and which column is which."""

import re
from typing import Any

import pandas as pd

from tim_eval.inputs.clocks import clock_minutes
from tim_eval.inputs.profiles import MINUTES
from tim_eval.inputs.schema.corridor import direction_name
from tim_eval.inputs.schema.demand import Demand
from tim_eval.inputs.study import Study
from tim_eval.inputs.tables import Table, read_table
from tim_eval.inputs.text import cell_text, header_key
from tim_eval.inputs.volumes_columns import DIRECTION_HEADERS, Columns, find_headers, is_known
from tim_eval.inputs.volumes_ledger import Ledger
from tim_eval.words import counted, listed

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
    "volume": f"{_TRAFFIC}(veh|vehicles)? total",
    "observed_pct": "(pct|percent)?observed(pct|percent)?",
    "imputed": "(is)?(imputed|estimated)",
}
AMOUNTS = ("volume_vph", "count", "volume")
_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".ods", ".json", ".jsonl"}
_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?"
_SPAN = re.compile(rf"({_CLOCK}) ?(?:[-\u2013]|to) ?({_CLOCK})", re.IGNORECASE)
MAP_REMEDY = 'Name it in the study file, such as demand.columns = {{ {} = "Its header" }}.'


def find_tables(study: Study, demand: Demand, ledger: Ledger, ramps: bool) -> list[tuple[Table, Columns]]:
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
        columns = _stacked(Columns(path, table.frame, find_headers(table.frame, _VOCABULARY, demand.columns)), demand)
        if any(name in columns for name in AMOUNTS):
            found.append((table, _as_mapped(columns, demand, ramps)))
        elif not folder:
            raise columns.lacks(
                "the volume (volume_vph, or count for vehicles in each interval)", MAP_REMEDY.format("count")
            )
    if not found:
        raise ledger.problem("holds no table of volumes. Name the folder that has the files, or one file.")
    found = [(table, columns) for table, columns in found if len(table.frame)]
    if not found and not ramps:
        raise ledger.problem("has a header but no rows. Export it again.")
    if found and (passed := sorted(set(paths) - {table.path for table, _ in found})):
        ledger.warn(f"no volumes were read from {listed(path.name for path in passed)}.")
    if folder:
        ledger.note(f"{counted(len(found), 'file')} in {ledger.path.name} were read together.")
    return found


def _as_mapped(columns: Columns, demand: Demand, ramps: bool) -> Columns:
    """Check the user's mapping, and keep one column of amounts: theirs, or else the clearest."""
    for name, header in demand.columns.items():
        if not ramps and name != "kind" and header_key(columns.headers.get(name, "")) != header_key(header):
            raise columns.lacks(f'demand.columns.{name} ("{header}")', "Correct that key.")
    amount = min((name for name in AMOUNTS if name in columns), key=lambda name: name not in demand.columns)
    headers = {name: header for name, header in columns.headers.items() if name == amount or name not in AMOUNTS}
    return Columns(columns.path, columns.frame, headers)


def _stacked(columns: Columns, demand: Demand) -> Columns:
    """A table with a column for each hour, direction or lane, turned to a row for each."""
    keys = {header: header_key(header) for header in columns.frame if header not in columns.headers.values()}
    spreads = {
        "time": {header: label for header, key in keys.items() if (label := _time_label(header, key))},
        "direction": {
            header: name
            for header, key in keys.items()
            if (name := direction_name(re.sub(f"{_TRAFFIC}|count", "", key))) in ("N", "S", "E", "W")
        },
        "lane": {header: key for header, key in keys.items() if re.fullmatch(r"lane\d\d?(count|volume|flow)?", key)},
    }
    has_amount = any(name in columns for name in AMOUNTS)
    for name, labels in spreads.items():
        if name not in columns and len(labels) >= (12 if name == "time" else 2) and (name != "lane" or not has_amount):
            headers = {key: header for key, header in columns.headers.items() if key not in AMOUNTS}
            kept = columns.frame[list(headers.values())]
            parts = [kept.assign(**{"(label)": labels[h], "volume": columns.frame[h]}) for h in labels]
            amount = next((amount for amount in AMOUNTS if amount in demand.columns), "volume")
            return Columns(columns.path, pd.concat(parts), headers | {name: "(label)", amount: "volume"})
    return columns


def _time_label(header: str, key: str) -> str:
    """The time in a header such as "7 AM", "07:00-08:00" or "Hour_07"; empty if there is none."""
    if clock_minutes(start := span_start(header)) >= 0:
        return start
    found = re.fullmatch(r"(?:hour|hr|h)?(\d{1,4})", key)
    return found[1] if found else ""


def span_start(cell: Any) -> Any:
    """The "07:00" of "07:00-07:15". Any other cell stays as it is."""
    found = _SPAN.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if not found:
        return cell
    start, end = found.groups()
    if end[-1].isalpha() and start[-1].isdigit():  # "11:45-12:00 PM" starts in the morning
        return min(
            (f"{start} am", f"{start} pm"), key=lambda half: (clock_minutes(end) - clock_minutes(half)) % MINUTES
        )
    return start


def stated_outside(table: Table) -> dict[str, Any]:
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
