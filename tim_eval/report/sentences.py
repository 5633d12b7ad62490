"""The result in words, for the report and the terminal alike."""

import math
from collections.abc import Callable

from tim_eval.analysis.intervals import Interval
from tim_eval.analysis.results import Evaluation
from tim_eval.report.page import dollars, number, percent
from tim_eval.words import counted


def span(interval: Interval | None, written: Callable[[float], str] = number) -> str:
    if interval is None or interval.low is None or interval.high is None:
        return "n/a"
    return f"{written(interval.low)} to {written(interval.high)}"


def round_dollars(value: float) -> str:
    """Three figures, which is more than any of these sums deserves."""
    rounded = round(value, 2 - math.floor(math.log10(abs(value)))) if abs(value) >= 1000 else value
    if abs(rounded) < 1e6:
        return dollars(rounded)
    return f"{'-' * (rounded < 0)}${abs(rounded) / 1e6:,g} million"


def answer(result: Evaluation) -> str:
    saving, annual, ratio = result._workings.basis.saving, result.annual, result.benefit_cost_ratio
    proposed = result._workings.study.program.design == "before-after"
    confidence = result.saving_veh_h_per_day.confidence
    return worth("The program", proposed, saving, confidence, annual.benefit.total, ratio)


def worth(
    subject: str, proposed: bool, saving: Interval, confidence: float, dollars_a_year: float, ratio: Interval | None
) -> str:
    verb = ("would add" if proposed else "adds") if saving.mean < 0 else ("would save" if proposed else "saves")
    shown = saving.scaled(-1) if saving.mean < 0 else saving
    text = f"{subject} {verb} {number(shown.mean)} vehicle-hours of delay a day"
    if shown.low is not None:
        text += f" ({percent(confidence, None)} interval: {span(shown)})"
    text += f", worth {round_dollars(dollars_a_year)} a year"
    if ratio is None:
        return f"{text}."
    text += f": {'-' * (round(ratio.mean, 2) < 0)}${abs(ratio.mean):,.2f} for each dollar that it costs"
    return f"{text}." if ratio.low is None else f"{text} ({span(ratio, '{:z,.2f}'.format)})."


def basis(result: Evaluation) -> str:
    """What the headline rests on."""
    count, days = len(result._workings.basis.table), counted(result.days, "program day")
    if result.full_replay:
        return (
            f"This rests on a replay of the {counted(count, 'logged incident')} that the program changes, over {days}."
        )
    kind = "generated" if result.method == "pbig" or result.log is None else "sampled"
    sets = counted(len(result.sets), "set")
    return f"This rests on {counted(count, f'{kind} incident')} in {sets}, standing for {days}."
