"""The result in words, for the report and the terminal alike."""

import math
from collections.abc import Callable

from tim_eval.analysis.corridors import Corridors
from tim_eval.analysis.corridors_overlap import CountedTwice
from tim_eval.analysis.intervals import Interval
from tim_eval.analysis.money import Benefit
from tim_eval.analysis.results import Evaluation
from tim_eval.report.page import dollars, number, percent
from tim_eval.words import counted

DRIVERS = (
    "Textbook drivers stay in any queue. Field drivers, fitted to delay measured at Utah crashes, leave a long queue, "
    "which lowers the saving, but pass blocked lanes more slowly, which raises it. So either can give more."
)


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
    return worth("The program", proposed, saving, confidence, [annual.benefit], ratio)


def together(result: Corridors) -> str:
    total, benefits = result.total, [own.annual.benefit for own in result.corridors]
    proposed = all(own._workings.study.program.design == "before-after" for own in result.corridors)
    subject, saving = "Over all corridors, the program", total.saving_veh_h_per_day
    return worth(subject, proposed, saving, result.confidence, benefits, total.benefit_cost_ratio)


def repeats(twice: CountedTwice) -> str:
    share = "" if twice.share is None else f": the repeats are {percent(twice.share, 1)} of its saving"
    return f"The total counts {counted(twice.rows, 'log row')} more than once{share}."


def joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def priced(benefits: list[Benefit]) -> str:
    """The clause that follows a saving of delay. It names what the dollars hold besides time."""
    parts = {"fuel": "fuel", "emissions": "emissions", "secondary_incidents": "secondary crashes"}
    names = [name for part, name in parts.items() if any(getattr(own, part) for own in benefits)]
    lead = f"; with {joined(names)}, that is" if names else ","
    return f"{lead} worth {round_dollars(sum(own.total for own in benefits))} a year"


def worth(
    subject: str, proposed: bool, saving: Interval, confidence: float, benefits: list[Benefit], ratio: Interval | None
) -> str:
    verb = ("would add" if proposed else "adds") if saving.mean < 0 else ("would save" if proposed else "saves")
    shown = saving.scaled(-1) if saving.mean < 0 else saving
    text = f"{subject} {verb} {number(shown.mean)} vehicle-hours of delay a day"
    if shown.low is not None:
        text += f" ({percent(confidence, None)} interval: {span(shown)})"
    text += priced(benefits)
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


def cautious(result: Evaluation) -> str:
    """Which row of drivers to quote, where several were run."""
    name, own = min(result.presets.items(), key=lambda item: item[1].annual_benefit)
    ratio = f", a ratio of {number(own.benefit_cost_ratio.mean, 2)}" if own.benefit_cost_ratio else ""
    which = "lower" if len(result.presets) == 2 else "lowest"
    return f"The cautious figure to quote is the {which}: {round_dollars(own.annual_benefit)} a year{ratio} ({name})."


def sets_name(result: Evaluation) -> str:
    return f"{'Generated' if result.method == 'pbig' else 'Sampled'} sets ({result.method})"


def row_notes(result: Evaluation) -> list[str]:
    """What the rows of the terminal's table are."""
    notes = [f"{DRIVERS} {cautious(result)}"] if len(result.presets) > 1 else []
    if result.full_replay and result.method != "all":
        what = "made up to match the log's patterns" if result.method == "pbig" else "drawn from the log"
        notes.append(f"The sets are a cross-check, on incidents {what}. The money does not rest on them.")
    return notes
