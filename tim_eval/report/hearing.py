"""What the first printed page says besides the result. Every text has a limit, so that it stays one page."""

import re
import textwrap

from tim_eval.analysis.results import Evaluation, Workings
from tim_eval.inputs.study import Study
from tim_eval.report.page import number, percent
from tim_eval.words import counted, listed

_WARNINGS, _WARNING_LENGTH, _FACT_LENGTH = 3, 190, 110
_KEY = re.compile(
    r"\b(?:incidents|corridor|demand|drivers|program|sampling|economics)\.(?!csv|toml|xls|txt)[a-z_.]*[a-z]"
)
_SENTENCE_END = re.compile(r"(?<=\.)\s+(?=[A-Z])")


def facts(result: Evaluation) -> list[tuple[str, str]]:
    """What was studied."""
    workings, study = result._workings, result._workings.study
    rows = {
        "Incidents": _incidents(result),
        "Road": _road(study),
        "Traffic": _traffic(workings),
        "Program hours": _hours(study),
        "Coverage": _coverage(workings),
    }
    return [(name, _clipped(text, _FACT_LENGTH)) for name, text in rows.items()]


def findings(warnings: list[str]) -> list[str]:
    """The first sentences of the first warnings, in words and without advice on the study file."""
    found = []
    for warning in warnings[:_WARNINGS]:
        first, *others = re.split(r"(?=; )", _SENTENCE_END.split(warning)[0].rstrip("."))
        text = first + "".join(part for part in others if not _KEY.search(part) and " --" not in part)
        text = _KEY.sub(lambda key: "the " + re.sub(r"[._]", " ", key[0]), text)
        found.append(_clipped(re.sub("^the ", "The ", re.sub(r"\b([Tt]he) the ", r"\1 ", text)) + ".", _WARNING_LENGTH))
    return found


def _clipped(text: str, length: int) -> str:
    return text if len(text) <= length else textwrap.wrap(text, length - 3)[0] + "..."


def _incidents(result: Evaluation) -> str:
    source = result._workings.source
    if source.log is None:
        return f"No log: generated, {source.count:,.0f} in {counted(result.days, 'program day')}"
    parts = f", in {len(source.periods)} periods" if len(source.periods) > 1 else ""
    first, last = min(source.periods)[0], max(last for _, last in source.periods)
    return f"{source.count:,.0f} logged on program days, from {first} to {last}{parts}"


def _road(study: Study) -> str:
    corridor, name = study.corridor, f"{_clipped(study.incidents.road, 25)}, " if study.incidents.road else ""
    if corridor.start is None or corridor.end is None:
        return f"{name}taken as a long uniform road" if name else "Taken as a long uniform road"
    unit, post = ("km", "km") if study.units == "metric" else ("miles", "milepost")
    lanes = "lanes vary" if corridor.sections else f"{counted(corridor.lanes, 'lane')} each way"
    return (
        f"{name}{number(corridor.end - corridor.start)} {unit} from {post} {corridor.start:g} to {corridor.end:g}, "
        f"{' and '.join(corridor.directions)}; {lanes}"
    )


def _traffic(workings: Workings) -> str:
    demand, days = workings.study.demand, workings.source.days
    assert demand is not None
    if demand.aadt:
        return f"{demand.aadt * demand.scale:,.0f} vehicles a day in both directions together, in typical hourly shares"
    if demand.daily_per_lane:
        return f"{demand.daily_per_lane * demand.scale:,.0f} vehicles a day in each lane, in typical hourly shares"
    kinds = days.to_series().groupby([days.month, days.day_of_week]).size()
    daily = [
        demand.scale * sum(station.day(*kind).sum() / 60 * count for kind, count in kinds.items()) / len(days)
        for station in workings.network.flows.stations
    ]
    levels = " to ".join(dict.fromkeys(f"{round(level, -2):,.0f}" for level in (min(daily), max(daily))))
    return f"{levels} vehicles a program day in one direction, from a table of volumes"


def _hours(study: Study) -> str:
    program = study.program
    days = "on weekdays" if program.days == "weekdays" else "every day"
    return f"{listed(program.hours or ['All hours'], 4)} {days}" + ", except holidays" * bool(program.holidays)


def _coverage(workings: Workings) -> str:
    study, rules = workings.study, workings.rules
    if not rules.leans_on_coverage(workings.basis.table):
        return "The incidents at which the records show the patrol"
    text = f"Taken to reach {percent(rules.coverage, None)} of incidents in its hours"
    said = study.program.design == "with-without" and (workings.basis.table["responder"] != "").any()
    return text + ", where the records do not say who responded" * bool(said)
