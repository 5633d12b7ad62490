"""The best trucks, beats and hours under a yearly budget."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np

from tim_eval.analysis.fleet_layouts import SHORTEST_SHIFT_H, Layouts
from tim_eval.analysis.fleet_options import Appraiser, Option
from tim_eval.inputs.study import Study
from tim_eval.simulation.fleet.plans import Plan, staffed, study_plan, truck_hours_per_day

_LEVELS = (0.25, 0.5, 0.75, 1.0)  # Of the budget.
_SHIFTS_H = (SHORTEST_SHIFT_H, 4, 6, 8, 12, 16, 24)
_PASSES, _NEIGHBOURS = 2, 10
_FRONTIER_FINALISTS, _RUNNERS_UP = 5, 2
_FEWEST_CEILING, _MOST_CEILING = 6, 40  # The search stops at a truck a mile, within these.


@dataclass(frozen=True)
class Screened:
    """A plan's first, quick run."""

    annual_cost: float
    annual_benefit: float


@dataclass(frozen=True)
class Search:
    """`frontier` has the best plan at each budget, from the cheapest up to `winner`, which is None if no plan saves.

    The best of many noisy results looks better than it is. `confirmed` is the winner again, on fresh random numbers.
    That run has a log's incidents again, so `on_generated_days` tries it on new ones, fitted to the log.
    """

    budget: float
    screened: list[Screened]
    frontier: list[Option]
    winner: Option | None
    confirmed: Option | None
    on_generated_days: Option | None


def affordable_hours(study: Study, annual_days: int) -> float:
    """Truck-hours a day that the budget pays for."""
    budget, rate = study.patrol.budget, study.patrol.cost_per_truck_hour
    assert budget is not None
    if not rate:
        raise study.problem(
            "patrol.cost_per_truck_hour", "a search under a budget needs it; set it, or use --cost-per-truck-hour"
        )
    least = rate * annual_days * SHORTEST_SHIFT_H
    if budget < least:
        raise study.problem(
            "patrol.budget",
            f"{budget:,.0f} is under the {least:,.0f} a year that one truck costs for {SHORTEST_SHIFT_H} hours a day; "
            "give the budget in dollars a year",
        )
    return budget / (rate * annual_days) + 1e-9


def search(
    quick: Appraiser, main: Appraiser, fresh: Appraiser, generated: Appraiser | None, known: Sequence[Plan]
) -> Search:
    """Screen plans on `quick`, choose among the best on `main`, where `known` have run, and confirm on the rest."""
    study = main.study
    most_h = affordable_hours(study, main.annual_days)
    screened = _screen(quick, most_h)
    steps = _frontier(screened)
    spread = np.linspace(len(steps) - 1, 0, min(_FRONTIER_FINALISTS, len(steps))).round().astype(int)
    finalists = [steps[i] for i in spread] + _ranked(screened)[: 1 + _RUNNERS_UP]
    finalists += [plan for plan in known if 0 < truck_hours_per_day(plan) <= most_h]
    main.run(finalists, "Search: finalists")
    best = _frontier({plan: main.saving(plan).mean for plan in finalists})

    def again(appraiser: Appraiser | None, label: str) -> Option | None:
        if appraiser is None or not best:
            return None
        appraiser.run(best[-1:], label)
        return appraiser.option(best[-1])

    years = [quick.year(quick.saving(plan), truck_hours_per_day(plan)) for plan in screened]
    frontier = [main.option(plan) for plan in best]
    return Search(
        study.patrol.budget or 0.0,
        [Screened(year.cost or 0.0, year.benefit.total) for year in years],
        frontier,
        frontier[-1] if best else None,
        again(fresh, "Search: fresh numbers"),
        again(generated, "Search: generated days"),
    )


def _screen(quick: Appraiser, most_h: float) -> dict[Plan, float]:
    """Trucks against hours at several budgets; other beats for the best at each; then small steps from the best.

    A plan's score is its minutes saved, weighted by the stakes. Its simulated saving is too noisy to steer by.
    """
    layouts, own, tried = Layouts(quick.simulator), study_plan(quick.study), dict[Plan, float]()
    length_mi = (layouts.end - layouts.start) * quick.study.miles_per_unit
    ceiling = min(max(math.ceil(length_mi), _FEWEST_CEILING), _MOST_CEILING)
    levels_h = [share * min(most_h, 24 * ceiling) for share in _LEVELS]

    def attempt(plans: Iterable[Plan], label: str, most: int | None = None) -> None:
        new = [plan for plan in dict.fromkeys(plans) if plan not in tried and 0 < truck_hours_per_day(plan) <= most_h]
        quick.run(new[:most], label)
        tried.update({plan: float(quick.minutes_saved(plan) @ layouts.stakes_veh_h) for plan in new[:most]})

    fleets = {(level_h, min(int(level_h / hours), ceiling)) for level_h in levels_h for hours in _SHIFTS_H}
    sizes = sorted({(trucks, min(int(level_h / trucks), 24)) for level_h, trucks in fleets if trucks})
    hours = {count: layouts.best_hours(count) for count in {count for _, count in sizes}}
    one_each_h = truck_hours_per_day(staffed(own, 1))
    attempt(
        [layouts.even(trucks, trucks, hours[count]) for trucks, count in sizes]
        + [staffed(own, min(int(level_h / one_each_h), ceiling)) for level_h in levels_h],
        "Search: trucks and hours",
    )
    leaders = [[plan for plan in _ranked(tried) if truck_hours_per_day(plan) <= h][:1] for h in levels_h]
    attempt([other for plan in chain(*leaders) for other in layouts.variants(plan)], "Search: beats")
    for number in range(_PASSES):
        mixed = chain(*zip_longest(*layouts.neighbours(_ranked(tried)[0])))
        attempt(filter(None, mixed), f"Search: small changes {number + 1}", _NEIGHBOURS)
    return tried


def _ranked(scores: dict[Plan, float]) -> list[Plan]:
    return sorted(scores, key=lambda plan: (-scores[plan], truck_hours_per_day(plan)))


def _frontier(scores: dict[Plan, float]) -> list[Plan]:
    """The plans that score more than any other that costs no more, from the cheapest."""
    steps, highest = [], 0.0
    for plan in sorted(_ranked(scores), key=lambda plan: round(truck_hours_per_day(plan), 6)):
        if scores[plan] > highest:
            steps.append(plan)
            highest = scores[plan]
    return steps
