"""A fleet result in sentences and table rows, for the terminal and the report."""

import json
from collections.abc import Sequence

from tim_eval.analysis.fleet import FleetResult
from tim_eval.analysis.fleet_options import LastTruck, Option
from tim_eval.analysis.fleet_search import Search
from tim_eval.analysis.intervals import Interval
from tim_eval.report.page import dollars, number, percent
from tim_eval.report.sentences import priced, round_dollars, span
from tim_eval.simulation.fleet.plans import BeatPlan
from tim_eval.words import counted

Table = tuple[list[str], list[list[str]]]


def trucks_text(count: int) -> str:
    return counted(count, "truck")


def ranged(value: Interval | None, decimals: int | None = None) -> str:
    if value is None:
        return "n/a"
    if decimals is None:
        decimals = 0 if abs(value.mean) >= 20 or not value.mean else 1
    if value.low is None or value.low == value.high:
        return number(value.mean, decimals)
    return f"{number(value.mean, decimals)} ({number(value.low, decimals)} to {number(value.high, decimals)})"


def headline(result: FleetResult) -> str:
    """On the largest fleet, and its last truck."""
    option = max(result.options, key=lambda option: option.total_trucks)
    last, one = option.last_truck, option.total_trucks == 1
    if last is None:
        return f"With no trucks, incidents cause {number(option.delay_veh_h_per_day)} vehicle-hours of delay a day."
    wait = "" if option.response_min is None else f" The first responder comes in {option.response_min:.1f} minutes."
    cost = "" if option.annual_cost is None else f", at a cost of {round_dollars(option.annual_cost)}"
    text = (
        f"{trucks_text(option.total_trucks)} save{'s' * one} {ranged(option.saving_veh_h_per_day)} vehicle-hours a "
        f"day{priced([option.annual_benefit])}{cost}.{wait}"
    )
    return text if one else f"{text} {last_truck_sentence(last, option.saving_veh_h_per_day.confidence)}"


def last_truck_sentence(last: LastTruck, confidence: float) -> str:
    saving = last.saving_veh_h_per_day
    loss = saving.scaled(last.annual_benefit / saving.mean if saving.mean else 0.0)
    text = "One truck fewer would " + (
        "" if last.annual_cost is None else f"save {round_dollars(last.annual_cost)} and "
    )
    if not saving.mean:
        return f"{text}lose nothing that this run shows."
    text += f"lose an estimated {round_dollars(loss.mean)} a year"
    if loss.low is None or loss.high is None:
        return f"{text}; one day is too few to tell that from zero."
    text += f" ({percent(confidence, None)} interval: {span(loss, round_dollars)})"
    if loss.low <= 0 <= loss.high:
        return f"{text}, a loss that cannot be told from zero. More --rounds, or a longer log, narrow it."
    if loss.high < 0:
        return f"{text}: no gain from the last truck shows."
    unsettled = last.annual_cost is not None and loss.low <= last.annual_cost <= loss.high
    return f"{text}, so whether it pays for itself is not settled." if unsettled else f"{text}."


def summary_table(result: FleetResult) -> Table:
    return ["Trucks", "Wait min", "Assisted", "Veh-h saved a day", "Cost a year", "Ratio"], [
        [
            fleet_text(option),
            number(option.response_min, 1),
            percent(option.assisted_share),
            ranged(option.saving_veh_h_per_day),
            dollars(option.annual_cost),
            number(option.benefit_cost_ratio.mean if option.benefit_cost_ratio else None, 1),
        ]
        for option in result.options
    ]


def fleet_text(option: Option) -> str:
    """The trucks in all and, with several beats, on each."""
    if len(option.beats) == 1 or not option.total_trucks:
        return str(option.total_trucks)
    each = f"{option.trucks} a beat" if option.trucks != option.total_trucks else None
    return f"{option.total_trucks} ({each or ' + '.join(str(beat.trucks) for beat in option.beats)})"


def beats_text(beats: Sequence[BeatPlan]) -> str:
    return ", ".join(f"{beat.start:g} to {beat.end:g}" + f" ({beat.trucks})" * (beat.trucks != 1) for beat in beats)


def hours_text(beats: Sequence[BeatPlan]) -> str:
    return "; ".join(dict.fromkeys(" and ".join(beat.hours) for beat in beats))


def search_sentence(search: Search) -> str:
    winner, confirmed = search.winner, search.confirmed
    if winner is None or confirmed is None:
        return f"None of the {len(search.screened)} plans tried within {dollars(search.budget)} saves any delay."
    return (
        f"Best of {len(search.screened)} plans within {dollars(search.budget)}: {trucks_text(winner.total_trucks)} on "
        f"{beats_text(winner.beats)}, working {hours_text(winner.beats)}, for {dollars(winner.annual_cost)} a year. "
        f"On fresh random numbers it saves {ranged(confirmed.saving_veh_h_per_day)} vehicle-hours a day, a "
        f"benefit-cost ratio of {ranged(confirmed.benefit_cost_ratio, 1)}."
    )


def plan_toml(beats: Sequence[BeatPlan]) -> str:
    lines = [
        f"  {{ start = {b.start}, end = {b.end}, trucks = {b.trucks}, hours = {json.dumps(b.hours)} }}," for b in beats
    ]
    return "\n".join(["[patrol]", "beats = [", *lines, "]"])
