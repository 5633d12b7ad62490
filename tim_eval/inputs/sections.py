"""Stretches of the corridor that differ from the rest."""

import difflib

import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.numbers import LoneMark
from tim_eval.inputs.schema.corridor import CAPACITY_PER_LANE, LANES, SPEED_MPH, least_jam_density
from tim_eval.inputs.study import Study
from tim_eval.inputs.tables import read_table
from tim_eval.inputs.text import header_key
from tim_eval.inputs.volumes_columns import BOTH_WAYS, DIRECTION_HEADERS, Columns, find_headers, is_known

_TYPES = {
    "direction": str, "start": float, "end": float,
    "lanes": int, "capacity_per_lane": float, "free_flow_speed_mph": float,
}  # fmt: skip
_POST = "(milepost|mp|pm|postmile|miles?|mi|km)?"
_VOCABULARY = {
    "direction": DIRECTION_HEADERS,
    "start": f"{_POST}(start|from|begin|beg){_POST} bmp",
    "end": f"{_POST}(end|to){_POST} emp",
    "lanes": "lanes (number|no|num|n)(of)?lanes (through|total)lanes lanecount",
    "capacity_per_lane": "(capacityperlane|lanecapacity)(vph|vehh|vphpl)? capacity(vphpl|pcphpl|vehhln)",
    "free_flow_speed": "(freeflowspeed|ffs|freeflow|speed)(mph|mih|kmh|kph)?",
}
_OPPOSITE = dict(zip("NSEW", "SNWE", strict=True))
_VALUES = ("lanes", "capacity_per_lane", "free_flow_speed")


def read_sections(study: Study) -> pd.DataFrame:
    """One row a stretch, by direction and milepost, cut to the corridor. Blanks take the corridor's values."""
    corridor = study.corridor
    if corridor.sections is None:
        return pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)
    frame = read_table(corridor.sections, lambda header: is_known(header, _VOCABULARY)).frame
    table = Columns(corridor.sections, frame, find_headers(frame, _VOCABULARY, {}))
    _check_headers(table)
    table.check_units(study, "start", "end", "free_flow_speed")
    sections = _by_direction(table, study, pd.concat([_extents(table, study), _values(table, study)], axis=1))
    _check_overlaps(table, sections)
    return sections[list(_TYPES)].astype(_TYPES).reset_index(drop=True)


def _check_headers(table: Columns) -> None:
    if "start" not in table or "end" not in table or not any(name in table for name in _VALUES):
        raise table.lacks(
            "start and end" if "start" not in table or "end" not in table else "what differs",
            "Give direction, start, end and any of lanes, capacity_per_lane and free_flow_speed.",
        )
    # Other columns are free for remarks, but one that is nearly ours would be ignored without a word.
    absent = {header_key(name): name for name in _VOCABULARY if name not in table}
    for header in table.frame.columns.difference(list(table.headers.values())):
        if close := difflib.get_close_matches(header_key(header), absent, n=1, cutoff=0.65):
            raise InputError(f'{table.path}: the column "{header}" is unknown. Did you mean {absent[close[0]]}?')


def _extents(table: Columns, study: Study) -> pd.DataFrame:
    posts = pd.DataFrame({name: table.numbers(name, "decimal") for name in ("start", "end")})
    for name in ("start", "end"):
        table.refuse(posts[name].isna(), name, "Write a milepost.")
    table.refuse(posts["start"] == posts["end"], "end", "A section cannot end where it starts.")
    first, last = study.corridor.start, study.corridor.end
    extents = pd.DataFrame({"start": posts.min(axis=1), "end": posts.max(axis=1)}).clip(first, last)
    outside = extents["start"] == extents["end"]
    if outside.all():
        table.refuse(outside, "start", f"No section lies in the corridor, {first:g} to {last:g}; check both.")
    return extents


def _values(table: Columns, study: Study) -> pd.DataFrame:
    def column(name: str, limits: tuple[float, float], default: float, lone_mark: LoneMark) -> pd.Series:
        values = table.numbers(name, lone_mark)
        given = table.text(name) != ""
        remedy = f"Write a number from {limits[0]:,} to {limits[1]:,}, or leave it empty."
        table.refuse(given & ~values.between(*limits), name, remedy)
        return values.fillna(default)

    per_unit = study.miles_per_unit
    lanes = column("lanes", LANES, study.corridor.lanes, "decimal")
    table.refuse(lanes % 1 != 0, "lanes", "Write a whole number.")
    capacity = column("capacity_per_lane", CAPACITY_PER_LANE, study.corridor.capacity_per_lane, "thousands")
    speeds = (round(SPEED_MPH[0] / per_unit), round(SPEED_MPH[1] / per_unit))
    speed_mph = (column("free_flow_speed", speeds, float("nan"), "decimal") * per_unit).fillna(
        study.free_flow_speed_mph
    )
    table.refuse(
        least_jam_density(capacity, speed_mph) > study.jam_density_per_lane_mile * (1 + 1e-9),
        "free_flow_speed" if "free_flow_speed" in table else "capacity_per_lane",
        "At this speed a lane cannot carry its capacity: raise the speed or lower capacity_per_lane.",
    )
    return pd.DataFrame({"lanes": lanes, "capacity_per_lane": capacity, "free_flow_speed_mph": speed_mph})


def _by_direction(table: Columns, study: Study, sections: pd.DataFrame) -> pd.DataFrame:
    """A row that says "both" stands once for each direction. A study of one side passes over the other's rows."""
    known = list(study.corridor.directions)
    named = table.directions(study).replace({"": known[0]} if len(known) == 1 else {})
    ours = named.isin([*known, BOTH_WAYS])
    table.refuse(
        ~ours & ~(named.isin([_OPPOSITE.get(name) for name in known]) & ours.any()),
        "direction",
        f"Write one of corridor.directions ({', '.join(known)}), or both.",
    )
    inside = sections["start"] < sections["end"]
    parts = [sections[inside & named.isin([name, BOTH_WAYS])].assign(direction=name) for name in known]
    return pd.concat(parts).drop_duplicates().sort_values(["direction", "start"])


def _check_overlaps(table: Columns, sections: pd.DataFrame) -> None:
    before = sections.assign(row=sections.index).shift()
    overlap = ((sections["direction"] == before["direction"]) & (sections["start"] < before["end"] - 1e-9)).to_numpy()
    if overlap.any():
        one, other = before[overlap].iloc[0], sections[overlap].iloc[0]
        raise InputError(
            f"{table.path}: row {other.name}: {other['start']:g} to {other['end']:g} overlaps row {one['row']:.0f}, "
            f"{one['start']:g} to {one['end']:g}. Give each stretch once."
        )
