"""Warnings about a result that may look better founded than it is."""

import numpy as np
import pandas as pd

from tim_eval.analysis.designs import Measured
from tim_eval.analysis.intervals import Interval
from tim_eval.simulation.pairs import Replayer
from tim_eval.traffic.network import ENTRY_REMEDY

_APART, _FAR_APART = 0.10, 0.25
_DOMINANT_SHARE = 0.25
_LONG_QUEUE_H, _FULL_ENTRY_H = 1.0, 2.0


def about_incidents(replayer: Replayer, basis: Measured) -> list[str]:
    """On what the program was taken to reach, and on what the log did not say."""
    study, source, rules, table = replayer.study, replayer.source, replayer.rules, basis.table
    warnings = list(rules.estimate.warnings) if rules.estimate else []
    if table.empty:
        hint = ' If the program is only proposed, set program.design = "before-after".'
        return [
            *warnings,
            "The program changes no incident, so it saves nothing. Check its hours and the log's responders."
            + hint * (study.program.design == "with-without"),
        ]
    if study.program.coverage is None and rules.leans_on_coverage(table):
        warnings.append(
            "program.coverage is not set, so the program is taken to reach every incident in its hours where "
            "responders do not say. Few do, and the saving is in proportion to it."
        )
    if source.filled.get("lanes", 0) > source.count / 2:
        warnings.append(
            f"The log gives no lanes blocked for {source.filled['lanes']:,} of {source.count:,.0f} incidents, so "
            "typical shares were filled in. Blocked lanes cause most of the delay: add them to the export if you can."
        )
    if source.filled.get("milepost", 0) > source.count / 2:
        warnings.append(
            f"The log gives no milepost for {source.filled['milepost']:,} of {source.count:,.0f} incidents, so all of "
            "those were placed on this corridor. If the log covers more road than that, the saving is too high."
        )
    return warnings + _about_lanes(replayer, table) + _about_spread(table)


def _about_lanes(replayer: Replayer, table: pd.DataFrame) -> list[str]:
    if not replayer.study.corridor.has_geometry:
        return []
    stated = table[table["total_lanes"] > 0]
    differing = (replayer.engine.network.lanes_at(stated) != stated["total_lanes"]).sum()
    if differing <= len(table) / 10:
        return []
    return [
        f"For {differing / len(table):.0%} of the incidents, total_lanes differs from the corridor's lanes at that "
        "place. The corridor's were used: check corridor.lanes and corridor.sections."
    ]


def _about_spread(table: pd.DataFrame) -> list[str]:
    daily = table["saving_veh_h"] * table["per_day"]
    if not daily.any():
        if table["delay_without_veh_h"].any():
            return []
        return ["No incident caused a queue: traffic stays below the capacity that they leave. Check the demand."]
    share = daily.max() / daily.abs().sum()
    if len(table) < 10 or share < _DOMINANT_SHARE:
        return []
    largest = table.loc[daily.idxmax()]
    return [
        f"One incident ({largest['id']}, {largest['start']:%Y-%m-%d %H:%M}, {largest['duration_min']:.0f} minutes) "
        f"carries {share:.0%} of the saving. Check its record before you rely on the result."
    ]


def about_traffic(replayer: Replayer, table: pd.DataFrame) -> list[str]:
    """On the demand, and on queues that stand with no incident."""
    network = replayer.engine.network
    warnings, longest_h, fragile_h = list(network.flows.warnings), 0.0, 0.0
    used = np.unique(np.column_stack([network.locate(table)[0], table["start"].dt.month]), axis=0)
    entries = []
    for number, month in sorted(used.tolist(), key=lambda pair: pair[::-1]):
        baseline = network.baseline(number, month)
        if entry := network.carriageways[number].fullest_entry(baseline.demand):
            entries.append(entry)
        warnings += baseline.demand.warnings
        longest_h, fragile_h = max(longest_h, baseline.queued_hours), max(fragile_h, baseline.fragile_hours)
    if network.flows.ramps and len(network.flows.stations) > len(network.carriageways) > 0:
        warnings.append(
            "With a ramps table, only the first station of each direction is used; the ramps give the rest."
        )
    if entries and (entry := max(entries)).hours >= _FULL_ENTRY_H:
        warnings.append(
            f"For up to {entry.hours:.1f} hours a day, {entry.text}. A queue that an incident leaves there drains "
            f"slowly, which can multiply the saving. {ENTRY_REMEDY}."
        )
    if longest_h >= _LONG_QUEUE_H:
        warnings.append(
            f"With no incident, a queue stands for up to {longest_h:.1f} hours a day. An incident's delay then lasts "
            "until that queue clears, so the saving is very sensitive to demand and capacity. Check both."
        )
    if fragile_h >= _LONG_QUEUE_H:
        warnings.append(
            f"For up to {fragile_h:.1f} hours a day, traffic flows faster than a queue could discharge. Even a brief "
            "incident can then start a queue that lasts for hours, so single savings may be huge, and of either sign. "
            "Read totals only, and compare with corridor.capacity_drop = 0."
        )
    return warnings


def about_agreement(sets: Interval, full: Interval | None) -> list[str]:
    if full is None:
        return [
            "No full replay was made, so the money rests on the sets. Their interval shows sampling noise only, "
            "not how much incidents vary from one period to the next."
        ]
    apart = abs(sets.mean - full.mean) / abs(full.mean) if full.mean else 0.0
    outside = sets.low is not None and sets.high is not None and not sets.low <= full.mean <= sets.high
    if apart <= (_APART if outside else _FAR_APART):
        return []
    cause = "more than their sampling noise explains" if outside else "they are noisy, and need more sets or a larger p"
    return [
        f"The sets ({sets.mean:,.1f} veh-h a day) and the full replay ({full.mean:,.1f}) disagree by {apart:.0%}: "
        f"{cause}. The money rests on the full replay: quote that."
    ]
