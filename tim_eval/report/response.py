"""The report and files of `strategies`."""

from collections.abc import Callable

import numpy as np
from markupsafe import Markup

from tim_eval.analysis.intervals import Interval
from tim_eval.analysis.response_results import Strategies, StrategyResult
from tim_eval.files import csv_text, json_text
from tim_eval.inputs.study import Study
from tim_eval.operations.response import SEVERITIES, STRATEGIES, table_text
from tim_eval.report.figures import BLUE, GREY, RED, drawing, image
from tim_eval.report.page import number, percent, render
from tim_eval.report.sentences import round_dollars, span, worth

TABLE_FILE = "decision-table.toml"
_SEVERITY_NAMES = ("Shoulder", "Crash on the shoulder", "One lane", "Two lanes", "Three or more")
_STRATEGY_COLOURS = ("#f1f3f5", "#dbe9f6", "#a9cbe8", "#f6d7a8", "#e8a39b")

Rows = tuple[list[str], list[list[str]]]


def file_names(study: Study) -> list[str]:
    """A study that names its own table keeps it."""
    return ["report.html", "results.json", "scenarios.csv", "days.csv", *([] if study.control.table else [TABLE_FILE])]


def response_files(result: Strategies) -> dict[str, str]:
    daily = result.daily.assign(date=result.daily["date"].dt.strftime("%Y-%m-%d"))
    tables = csv_text(result.scenarios.round(4)), csv_text(daily), table_text(result.table)
    return dict(zip(file_names(result._study), (_report(result), json_text(result.to_dict()), *tables), strict=False))


def answer(result: Strategies) -> str:
    saving, ratio = result.saving_veh_h_per_day, result.benefit_cost_ratio
    return worth("Detection and traffic control", True, saving, saving.confidence, [result.annual.benefit], ratio)


def sooner_sentence(result: Strategies) -> str:
    sooner, instant = (result.faster_detection[name] for name in ("minute_sooner", "instant"))
    return (
        f"Alarms a minute sooner would save a further {_with_span(sooner.veh_h_per_day)} vehicle-hours a day, worth "
        f"{round_dollars(sooner.annual_benefit)} a year with fuel and emissions. The same alarms with no lag at all "
        f"would save a further {_with_span(instant.veh_h_per_day)}, worth {round_dollars(instant.annual_benefit)}."
    )


def daily_rows(result: Strategies) -> Rows:
    level = percent(result.saving_veh_h_per_day.confidence, None)
    rows = [[name, number(saving.mean), span(saving)] for name, saving in _daily_savings(result).items()]
    return ["Response to a verified alarm", "Saving, veh-h a day", f"{level} interval"], rows


def _daily_savings(result: Strategies) -> dict[str, Interval]:
    always = {f"{each.strategy} {each.name}": each.saving_veh_h_per_day for each in result.strategies}
    return always | {"By the decision table": result.saving_veh_h_per_day}


def _with_span(interval: Interval) -> str:
    return number(interval.mean) + ("" if interval.low is None else f" ({span(interval)})")


def _report(result: Strategies) -> str:
    by_severity = result.scenarios.pivot_table("saving_veh_h", "severity", "strategy").loc[list(SEVERITIES)]
    return render(
        "response.html",
        title=f"Response strategies: {result.name}",
        result=result,
        keys=result._study.control,
        answer=answer(result),
        sooner=sooner_sentence(result),
        with_span=_with_span,
        daily=daily_rows(result),
        figure=_figure(result),
        measures=_measure_rows(result),
        scenario_count=len(result.scenarios) // len(STRATEGIES),
        by_severity=[
            [name, *map(number, row)] for name, row in zip(_SEVERITY_NAMES, by_severity.to_numpy(), strict=True)
        ],
        strategy_names=STRATEGIES,
        colours=_STRATEGY_COLOURS,
        severities=dict(zip(SEVERITIES, _SEVERITY_NAMES, strict=True)),
        grids=_grids(result),
        assumptions=[[each.label, each.value, each.source] for each in result.assumptions],
    )


def _measure_rows(result: Strategies) -> Rows:
    length, speed = ("km", "(km/h)²") if result.units == "metric" else ("miles", "mph²")
    measures: dict[str, Callable[[StrategyResult], str]] = {
        "1. Saturation of the approach": lambda each: number(each.saturation, 2),
        "2. Delay, veh-h": lambda each: number(each.delay_veh_h),
        "\u2003on the freeway": lambda each: number(each.delay_parts_veh_h["freeway"]),
        "\u2003on ramps": lambda each: number(each.delay_parts_veh_h["ramp"]),
        "\u2003on streets": lambda each: number(each.delay_parts_veh_h["street"]),
        "\u2003on detours": lambda each: number(each.delay_parts_veh_h["detour"]),
        "3. Travel time, veh-h": lambda each: number(each.travel_time_veh_h),
        "4. Queue at a ramp, vehicles": lambda each: number(each.ramp_queue_veh),
        f"5. Travel on the freeway, vehicle-{length}": lambda each: number(each.distance),
        f"6. Speed variance, {speed}": lambda each: number(each.speed_variance),
        "Saving, veh-h": lambda each: number(each.saving_veh_h),
        "Scenarios made worse": lambda each: percent(each.harmed_share),
    }
    headers = ["Mean of a scenario, by strategy", *(str(each.strategy) for each in result.strategies)]
    return headers, [[name, *map(of, result.strategies)] for name, of in measures.items()]


def _grids(result: Strategies) -> dict[str, dict[str, list[int]]]:
    """The table by place and days, then by hours, with a strategy for each severity."""
    grids: dict[str, dict[str, list[int]]] = {}
    for rule in result.table.rules:
        ends = [f"{word} {post:g}" for word, post in (("from", rule.start), ("to", rule.end)) if post is not None]
        place = " ".join([rule.direction or "Any direction", *ends])
        place += "" if rule.days == "all" else f", {rule.days}"
        hours = ", ".join(rule.hours or ["all day"]).replace(":00", "")
        grids.setdefault(place, {}).setdefault(hours, [getattr(rule, severity) for severity in SEVERITIES])
    return grids


def _figure(result: Strategies) -> Markup:
    savings = _daily_savings(result)
    means = np.array([saving.mean for saving in savings.values()])
    margins = [0 if saving.high is None else saving.high - saving.mean for saving in savings.values()]
    colours = [RED if mean < 0 else GREY for mean in means[:-1]] + [RED if means[-1] < 0 else BLUE]
    with drawing(height_in=2.3) as figure:
        axes = figure.subplots()
        axes.barh(list(savings), means, 0.6, xerr=margins, color=colours, error_kw={"linewidth": 1, "capsize": 2})
        axes.axvline(0, color="black", linewidth=0.8)
        axes.invert_yaxis()
        axes.set_xlabel("Vehicle-hours saved a day, with the interval")
        return image(figure, "The daily saving of each strategy and of the decision table")
