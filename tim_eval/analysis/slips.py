"""Warnings about a study that is valid, but may not say what its author meant."""

from collections.abc import Iterator

import pandas as pd

from tim_eval.analysis.money import Annual
from tim_eval.inputs.schedule import daily_hours, in_hours
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.program import PATROL
from tim_eval.words import counted, listed

_WEEK_DAYS = 7
_MOST_MINUTES_SAVED = 90
_LEAST_ANNUAL_COST = 10_000
_LEAST_USUAL_MIN = 2.0
_OFF_DUTY_SHARE, _MOST_OUTSIDE_SHARE = 0.25, 0.8


def about_study(replayer: Replayer, table: pd.DataFrame, annual: Annual) -> list[str]:
    """`table` holds the replayed incidents."""
    return [*_about_log(replayer), *_about_units(replayer, annual), *_about_reach(replayer, table)]


def _about_log(replayer: Replayer) -> Iterator[str]:
    source = replayer.source
    if source.log is None or source.incidents is None:
        return
    days = sum((last - first).days + 1 for first, last in source.periods)
    if days < _WEEK_DAYS:
        yield f"The yearly figures rest on only {counted(days, 'day')} of log. Use a month at least."
    if (usual_min := source.incidents["duration_min"].median()) < _LEAST_USUAL_MIN:
        yield f"Half of the incidents last {usual_min:.2g} minutes or less. Check the unit of the log's durations."
    beyond = int((source.log.skipped["reason"] == "milepost outside the corridor").sum())
    if beyond > _MOST_OUTSIDE_SHARE * (beyond + len(source.log.incidents)):
        yield (
            f"The corridor holds {counted(len(source.log.incidents), 'incident')}, and {beyond:,} more on this road "
            "lie outside it. Check its start and end."
        )


def _about_units(replayer: Replayer, annual: Annual) -> Iterator[str]:
    hours, most_min = replayer.study.program.hours or [], max(replayer.rules.patrol_min.values(), default=0)
    if most_min > _MOST_MINUTES_SAVED:
        yield f"The patrol is taken to save {most_min:g} minutes an incident, far more than is usual. Check the unit."
    if annual.cost and annual.cost < _LEAST_ANNUAL_COST:
        yield f"The program costs only ${annual.cost:,.2f} a year. Write dollars, not thousands or millions."
    if hours and sum(daily_hours([span]) for span in hours) > daily_hours(hours) + 1e-9:
        yield f"The program's hours overlap ({listed(hours)}). They are on a 24-hour clock: 3 pm is 15:00."


def _about_reach(replayer: Replayer, table: pd.DataFrame) -> Iterator[str]:
    program, rules, incidents = replayer.study.program, replayer.rules, replayer.source.incidents
    if incidents is not None and isinstance(program.minutes_saved, dict):
        left_out = incidents["type"][~incidents["type"].isin(list(rules.patrol_min))]
        if len(left_out):
            yield (
                f"program.minutes_saved has no minutes for {listed(left_out.unique())}, so the patrol saves nothing "
                f"on {counted(len(left_out), 'incident')}."
            )
    if table.empty:
        return
    if rules.coverage < 1 and not rules.leans_on_coverage(table):
        yield "program.coverage has no effect here, as the responders say which incidents the patrol reached."
    daily = (table["saving_veh_h"] * table["per_day"]).abs()
    off_duty = daily[~in_hours(program.hours, table["start"])].sum()
    if PATROL in rules.strategies and off_duty > _OFF_DUTY_SHARE * daily.sum():
        yield (
            f"{off_duty / daily.sum():.0%} of the saving comes from incidents outside the program's hours. They count "
            "because the log shows the patrol at them: check that the hours and the cost cover them."
        )
