"""Incidents that several corridors count, and so their total counts more than once."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.analysis.results import Evaluation
from tim_eval.words import counted, listed

_RECORD = ["id", "start", "duration_min", "road", "direction", "milepost", "type"]
_REMEDIES = {
    "unplaced": "A row with no milepost or direction falls on every beat, as do all rows in a study with no corridor: "
    "give each study a log of its own incidents, or evaluate the whole road as one study.",
    "boundary": "A row exactly at a shared milepost falls on both beats: end one just short of it, as with 22.999 "
    "for 23.",
    "overlap": "The corridors overlap: set corridor.start, corridor.end and incidents.road so that each stretch is in "
    "one study.",
}


@dataclass(frozen=True)
class CountedTwice:
    """Log rows in more than one corridor, and what their repeats add to the total. `share` is of its daily saving."""

    rows: int
    saving_veh_h_per_day: float
    annual_benefit: float
    share: float | None


def counted_twice(corridors: list[Evaluation]) -> tuple[CountedTwice | None, list[str]]:
    """Counted once, an incident would have the mean of its savings on the corridors that hold it."""
    known: dict[Any, Any] = {}
    tables = [_changed(own, known).assign(corridor=number) for number, own in enumerate(corridors) if own.log]
    warnings = _about_distributions(corridors)
    if not tables:
        return None, warnings
    rows = pd.concat(tables, ignore_index=True)
    rows = rows[rows["incident"].duplicated(keep=False)]
    if rows.empty:
        return None, warnings
    each = rows.groupby("incident")
    saving, benefit = (float(rows[name].sum() - each[name].mean().sum()) for name in ("saving", "benefit"))
    total = sum(own._workings.basis.saving.mean for own in corridors)
    found = CountedTwice(each.ngroups, saving, benefit, saving / total if total else None)
    names = listed(corridors[number].name for number in sorted(set(rows["corridor"])))
    share = "" if found.share is None else f", or {found.share:z.1%} of it"
    causes = {
        "boundary" if own == {"start", "end"} else "unplaced" if "unplaced" in own else "overlap"
        for own in each["place"].agg(set)
    }
    text = (
        f"The total counts {counted(found.rows, 'log row')} more than once (in {names}). The repeats add about "
        f"{saving:z,.1f} vehicle-hours a day{share}, and ${benefit:z,.0f} a year. "
    )
    return found, [text + " ".join(remedy for cause, remedy in _REMEDIES.items() if cause in causes), *warnings]


def _changed(corridor: Evaluation, known: dict[Any, Any]) -> pd.DataFrame:
    """The logged incidents that the program changes. With no full replay, each has an even part of the saving.

    An incident is the same if it is the same row of one file, or the same record in two. `known` numbers both.
    """
    study, source, basis = corridor._workings.study, corridor._workings.source, corridor._workings.basis
    assert source.log is not None and source.incidents is not None
    if corridor.full_replay:
        changed, savings = basis.table, basis.savings_veh_h * basis.table["per_day"].to_numpy()
    else:
        changed = source.incidents[corridor._workings.rules.changes(source.incidents)]
        savings = basis.saving.mean / max(len(changed), 1)
    logged = source.log.incidents.set_index("row").loc[changed["row"], _RECORD]  # Before places were filled in.
    records = logged.fillna({"milepost": -1e9})
    records["id"] = records["id"].mask(records["id"].str.removeprefix("row ") == records.index.astype(str), "")
    records["repeat"] = records.groupby(_RECORD).cumcount()
    path = source.log.path.resolve()
    numbers = [
        known.setdefault((path, row, record[1]), known.setdefault(tuple(record), len(known)))
        for row, *record in records.itertuples()
    ]
    posts, ends = logged["milepost"], study.corridor
    unplaced = posts.isna() | (not ends.has_geometry) | ((logged["direction"] == "") & (len(ends.directions) == 1))
    table = pd.DataFrame(
        {
            "incident": pd.array(numbers, "int64"),
            "saving": savings,
            "place": np.select(
                [unplaced, posts == ends.start, posts == ends.end], ["unplaced", "start", "end"], "inside"
            ),
        }
    )
    return table.assign(benefit=table["saving"] * corridor.annual.benefit.total / (basis.saving.mean or 1))


def _about_distributions(corridors: list[Evaluation]) -> list[str]:
    """With no count of its own, each study takes all the incidents that the file stands for."""
    users = defaultdict(list)
    for own in corridors:
        if (given := own._workings.study.incidents).distributions and not given.count:
            users[str(given.distributions)].append(own.name)
    return [
        f"The total counts the incidents of one distributions file {len(names)} times (in {listed(names)}). Give each "
        "study its own incidents.count."
        for names in users.values()
        if len(names) > 1
    ]
