"""The page of `patrol`."""

from collections.abc import Callable, Sequence

from tim_eval.analysis.fleet import FleetResult
from tim_eval.analysis.fleet_options import Option
from tim_eval.report import fleet_words as words
from tim_eval.report.fleet_figures import day_figure, frontier_figure, options_figure
from tim_eval.report.fleet_words import Table, ranged
from tim_eval.report.page import dollars, number, percent, render
from tim_eval.simulation.fleet.plans import total_trucks

Columns = dict[str, Callable[[Option], str]]

_SERVICE: Columns = {
    "Trucks": words.fleet_text,
    "Mean wait, min": lambda option: number(option.response_min, 1),
    "90th percentile": lambda option: number(option.response_p90_min, 1),
    "Assisted": lambda option: percent(option.assisted_share),
    "Utilisation": lambda option: percent(option.utilisation),
    "Minutes saved an assist": lambda option: number(option.minutes_saved, 1),
    "Overtime, h a day": lambda option: number(option.overtime_h_per_day, 1),
}
_WORTH: Columns = {
    "Veh-h saved a day": lambda option: ranged(option.saving_veh_h_per_day),
    "Benefit a year": lambda option: dollars(option.annual_benefit.total),
}
_COST: Columns = {
    "Cost a year": lambda option: dollars(option.annual_cost),
    "Net benefit": lambda option: dollars(option.net_benefit),
    "Benefit / cost": lambda option: ranged(option.benefit_cost_ratio, 1),
}
_RELIABILITY: Columns = {
    "Trucks": words.fleet_text,
    "Index, 80th percentile": lambda option: number(option.travel_time_index.p80, 2),
    "Index, 95th percentile": lambda option: number(option.travel_time_index.p95, 2),
    "Secondary crashes a year: simulated": lambda option: number(option.secondary_crashes.simulated, 1),
    "Expected": lambda option: number(option.secondary_crashes.expected, 1),
    "Avoided": lambda option: number(option.secondary_crashes.avoided, 1),
}
_PLAN: Columns = {
    "Trucks": lambda option: str(option.total_trucks),
    "Beats (trucks, if not 1)": lambda option: words.beats_text(option.beats),
    "Hours": lambda option: words.hours_text(option.beats).replace("-", "\N{NON-BREAKING HYPHEN}"),
    "Cost a year": _COST["Cost a year"],
    "Benefit a year": _WORTH["Benefit a year"],
    "Net benefit": _COST["Net benefit"],
}


def fleet_report(result: FleetResult) -> str:
    options, search, day = result.options, result.search, result._day
    priced = options[0].annual_cost is not None
    return render(
        "fleet.html",
        title=f"Patrol fleet: {result.name}",
        result=result,
        headline=words.headline(result),
        curves=options_figure(options) if len(options) > 1 else None,
        worth=_table({"Trucks": words.fleet_text} | _WORTH | (_COST if priced else {}), options),
        last_truck=_last_truck_table(options, priced),
        service=_table(_SERVICE, options),
        reliability=_table(_RELIABILITY, options),
        search_sentence=words.search_sentence(search) if search else None,
        frontier_figure=frontier_figure(search) if search else None,
        frontier=_table(_PLAN, search.frontier) if search else None,
        winner_toml=words.plan_toml(search.winner.beats) if search and search.winner else None,
        day=day.day,
        day_trucks=total_trucks(day.plan),
        day_figure=day_figure(day, result.units),
    )


def _table(columns: Columns, options: Sequence[Option]) -> Table:
    return list(columns), [[cell(option) for cell in columns.values()] for option in options]


def _last_truck_table(options: Sequence[Option], priced: bool) -> Table:
    headers = ["Trucks", "Veh-h a day that it adds", "Benefit a year", "Cost a year", "Benefit / cost"]
    rows = [
        [
            words.fleet_text(option),
            ranged(last.saving_veh_h_per_day),
            dollars(last.annual_benefit),
            dollars(last.annual_cost),
            ranged(last.benefit_cost_ratio, 1),
        ]
        for option in options
        if (last := option.last_truck)
    ]
    shown = len(headers) if priced else 3
    return headers[:shown], [row[:shown] for row in rows]
