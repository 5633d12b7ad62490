"""The report of `sensitivity`. With no cost, yearly benefits stand in for the ratio throughout."""

from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import FuncFormatter

from tim_eval.analysis.sensitivity import Sensitivity, outcome
from tim_eval.analysis.sensitivity_cases import Case
from tim_eval.analysis.sensitivity_factors import MINUTES
from tim_eval.report.figures import BLUE, GREY, ORANGE, RED, drawing, image
from tim_eval.report.page import dollars, number, percent, render
from tim_eval.report.sentences import joined, round_dollars
from tim_eval.words import counted

_RANGE_FROM = {"assumed": "assumed", "given": "given by you", "log": "the log's interval"}


def answer(result: Sensitivity) -> str:
    joint, largest = result.monte_carlo, result.factors[0]
    spread, chance = joint.benefit_cost_ratio or joint.annual_benefit, joint.chance_benefits_exceed_cost
    what = "The benefit/cost ratio is" if _priced(result) else "Yearly benefits are"
    text = f"{what} {_written(result, _base(result))}."
    if spread:
        low, high = (_written(result, spread[end]) for end in ("low", "high"))
        level = percent(joint.confidence, None)
        varied = counted(sum(bar.low < bar.high for bar in result.factors), "listed assumption")
        text += f" With the {varied} varied together, {level} of draws give {low} to {high}"
        text += "." if chance is None else f", and the chance that benefits exceed cost is {_chance(chance)}."
        text += f" All else is held fixed, including {joined(result.not_varied)}."
    if largest.swing:
        text += f" The assumption that moves it most is: {largest.label}."
    if result.break_even_minutes is not None:
        text += f" The program breaks even at {result.break_even_minutes:.1f} minutes saved."
    return text


def tornado_table(result: Sensitivity) -> tuple[list[str], list[list[str]]]:
    rows = [
        [bar.label, *map(_value, (bar.base, bar.low, bar.high)), _cell(result, bar.at_low), _cell(result, bar.at_high)]
        for bar in result.factors
    ]
    return ["Assumption", "Study", "Low", "High", "At low", "At high"], rows


def sensitivity_report(result: Sensitivity) -> str:
    labels, table = {bar.key: bar.label for bar in result.factors}, result.two_way
    headers, rows = tornado_table(result)
    return render(
        "sensitivity.html",
        title=f"Sensitivity: {result.name}",
        result=result,
        answer=answer(result),
        measure=_measure(result),
        labels=labels,
        headers=[headers[0], "Range is", *headers[1:]],
        rows=[[row[0], _RANGE_FROM[bar.range_from], *row[1:]] for row, bar in zip(rows, result.factors, strict=True)],
        two_way_headers=[labels[table.row_key], *map(_value, table.column_values)],
        two_way_rows=[
            [_value(value), *(_cell(result, case) for case in cases)]
            for value, cases in zip(table.row_values, table.cases, strict=True)
        ],
        problems=sorted({case.problem for cases in table.cases for case in cases if case.problem}),
        tornado=_tornado(result),
        curve=_curve(result, labels[result.curve.key]),
        histogram=_histogram(result) if result.monte_carlo.annual_benefit else "",
    )


def _priced(result: Sensitivity) -> bool:
    return result.base.benefit_cost_ratio is not None


def _base(result: Sensitivity) -> float:
    return result.base.benefit_cost_ratio.mean if result.base.benefit_cost_ratio else result.base.annual_benefit


def _measure(result: Sensitivity) -> str:
    return "Benefit/cost ratio" if _priced(result) else "Benefits a year"


def _written(result: Sensitivity, value: float) -> str:
    return number(value, 2) if _priced(result) else round_dollars(value)


def _cell(result: Sensitivity, case: Case) -> str:
    value = outcome(case)
    return "no result" if value is None else _written(result, value)


def _value(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _chance(share: float) -> str:
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else percent(share)


def _scale(result: Sensitivity, axis: Any, line: Any) -> None:
    """Label the axis of the result, and mark where benefits equal cost."""
    axis.set_label_text(_measure(result))
    if _priced(result):
        line(1, color=RED, linestyle="--", linewidth=1, label="Benefits equal cost")
    else:
        axis.get_major_locator().set_params(nbins=5)
        axis.set_major_formatter(FuncFormatter(lambda value, _: dollars(value)))


def _tornado(result: Sensitivity) -> Markup:
    """Where both ends fall on one side, the shorter bar is drawn over the longer."""
    base, bars = _base(result), result.factors
    with drawing(7.5, 1.1 + 0.3 * len(bars)) as figure:
        axes = figure.subplots()
        for row, bar in enumerate(bars):
            ends = [(bar.at_low, BLUE, "low"), (bar.at_high, ORANGE, "high")]
            known = [(value - base, colour) for case, colour, _ in ends if (value := outcome(case)) is not None]
            for width, colour in sorted(known, key=lambda end: -abs(end[0])):
                axes.barh(row, width, left=base, height=0.65, color=colour)
            if failed := [name for case, _, name in ends if case.problem]:
                reach = base + max([0, *(width for width, _ in known)])
                axes.text(
                    reach, row, f"\N{EN SPACE}no result at {' or '.join(failed)}", va="center", color=RED, fontsize=8
                )
        for colour, name in ((BLUE, "At the low value"), (ORANGE, "At the high value")):
            axes.plot([], [], color=colour, linewidth=6, label=name)
        axes.axvline(base, color="black", linewidth=1)
        axes.set_yticks(range(len(bars)), [f"{bar.label}: {_value(bar.low)} to {_value(bar.high)}" for bar in bars])
        axes.set_ylim(len(bars) - 0.4, -0.6)
        axes.use_sticky_edges = False
        _scale(result, axes.xaxis, axes.axvline)
        figure.legend(loc="outside lower center", ncols=3)
        return image(figure, "The result at the low and the high value of each assumption")


def _curve(result: Sensitivity, label: str) -> Markup:
    curve = result.curve
    own = next(bar.base for bar in result.factors if bar.key == curve.key)
    with drawing(7.5, 2.8) as figure:
        axes = figure.subplots()
        axes.plot(curve.values, np.array([outcome(case) for case in curve.cases], float), color=BLUE)
        axes.plot(own, _base(result), "o", color="black", label="The study")
        _scale(result, axes.yaxis, axes.axhline)
        if curve.key == MINUTES and (minutes := result.break_even_minutes) is not None:
            axes.plot(minutes, 1, "o", color=RED, label=f"Break-even: {minutes:.1f} minutes")
        axes.set_xlabel(label)
        axes.legend()
        return image(figure, f"The result against: {label}")


def _histogram(result: Sensitivity) -> Markup:
    values = result.draws["benefit_cost_ratio" if _priced(result) else "annual_benefit"].dropna()
    with drawing(7.5, 2.6) as figure:
        axes = figure.subplots()
        axes.hist(values, bins=40, color=GREY)
        axes.axvline(_base(result), color="black", linewidth=1, label="The study")
        _scale(result, axes.xaxis, axes.axvline)
        axes.set_ylabel("Draws")
        axes.legend()
        return image(figure, "The results of the joint draws")
