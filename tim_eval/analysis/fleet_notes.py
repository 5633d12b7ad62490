"""What a fleet result assumes, and what its reader should be warned of."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from tim_eval.analysis import cautions
from tim_eval.analysis.assumptions import STATED, Assumption, list_assumptions
from tim_eval.analysis.fleet_options import Option
from tim_eval.analysis.fleet_search import Search
from tim_eval.inputs.schema.patrol import CLEARS_ALONE
from tim_eval.pbig.durations import SMALLEST_CLASS
from tim_eval.simulation.engine import CellEngine
from tim_eval.simulation.fleet.calls import RADIO_STOP_MIN
from tim_eval.simulation.fleet.jobs import MOST_WAIT_SHARE, WAIT_SHAPE, logged_with_patrol
from tim_eval.simulation.fleet.plans import shift_hours, study_plan
from tim_eval.simulation.fleet.simulator import Simulator
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.program import Rules
from tim_eval.simulation.runner import Runner

_UNUSED = ("program.coverage", "program.annual_cost", "program.cost", "program.strategies", "economics.years",
           "economics.discount_rate", "economics.traffic_growth")  # fmt: skip
_DISPATCHED = {"blockages": "crashes and lane blockages", "all": "all incidents", "none": "none"}
_LONG_BEAT_MI, _APART, _DOMINANT_SHARE, _NOISY = 15.0, 0.25, 0.4, 0.15


def fleet_assumptions(simulator: Simulator) -> list[Assumption]:
    study, settings, responses = simulator.network.study, simulator.settings, simulator.responses
    given, unit = study.patrol, "km/h" if study.units == "metric" else "mph"

    def item(name: str, label: str, value: object, default: str = "assumed") -> Assumption:
        text = f"{value:,.6g}" if isinstance(value, float) else str(value)
        return Assumption(f"patrol.{name}", label, text, STATED if study.states(f"patrol.{name}") else default)

    def speed(name: str, label: str, mph: float, default: str = "assumed") -> Assumption:
        return item(name, f"{label}, {unit}", round(mph / study.miles_per_unit, 1), default)

    beats = "; ".join(f"{beat.start:g} to {beat.end:g}" for beat in study_plan(study))
    turns = ", ".join(f"{post:g}" for post in settings.turning_points)
    alone = "; ".join(f"{kind} {share:g}" for kind, share in (CLEARS_ALONE | given.clears_alone).items())
    shape = f"as logged, {responses.police.family}" if responses.police else f"gamma, shape {WAIT_SHAPE}"
    fitted, cost = responses.patrol, given.cost_per_truck_hour
    listed = [
        item("beats", "Beats", beats, "the whole corridor"),
        item("hours", "Shifts", ", ".join(shift_hours(study)), "the program's hours"),
        speed("speed", "Patrolling speed", settings.speed_mph),
        speed("dispatch_speed", "Speed when dispatched", settings.dispatch_speed_mph, "the patrolling speed"),
        speed("queue_speed", "Least speed past a queue", settings.queue_speed_mph),
        item("turning_points", "Turning points within beats", turns or "none", "the ramps" if turns else "assumed"),
        item("dispatch", "Incidents to which a truck is sent", _DISPATCHED[given.dispatch]),
        item("report_min", "Minutes until such an incident is reported", given.report_min),
        item("police_response_min", "Mean wait with no patrol, minutes", given.police_response_min),
        Assumption("patrol", "Spread of that wait", shape, "fitted" if responses.police else "assumed"),
        item("tow_response_min", "Mean wait for help that a truck calls, minutes", given.tow_response_min),
        item("clears_alone", "Share that a truck clears alone, where the log does not say", alone),
        Assumption(
            "patrol", "Longest stop at a shoulder incident that needs help, minutes", f"{RADIO_STOP_MIN:g}", "assumed"
        ),
        item(
            "logged_response_min",
            "Mean wait for the logged patrol where a row gives none, minutes",
            round(fitted.mean, 1) if fitted else given.logged_response_min,
            f"fitted, {fitted.family}" if fitted else "assumed",
        ),
        Assumption(
            "patrol", "Most of a logged duration taken as an unlogged wait", f"{MOST_WAIT_SHARE:.0%}", "assumed"
        ),
        item(
            "add_secondary_crashes",
            "Simulated secondary crashes take up the road",
            "yes" if given.add_secondary_crashes else "no",
            "the incidents include them already",
        ),
        item("cost_per_truck_hour", "Dollars a truck-hour", "none" if cost is None else cost, "not given"),
        item("rounds", "Rounds over the days", len(simulator.rounds), "by the number of incidents"),
    ]
    return listed + [item for item in list_assumptions(_replayer(simulator)) if not item.key.startswith(_UNUSED)]


def fleet_warnings(
    simulator: Simulator, options: Sequence[Option], search: Search | None, savings_veh_h: np.ndarray
) -> list[str]:
    """`savings_veh_h` are those of the largest fleet, by round and day."""
    return [
        *simulator.source.warnings,
        *_about_inputs(simulator),
        *_about_options(options, search),
        *_about_chance(savings_veh_h),
        *cautions.about_traffic(_replayer(simulator), simulator.rounds[0].incidents),
    ]


def _about_chance(savings_veh_h: np.ndarray) -> Iterator[str]:
    by_day, by_round = np.abs(savings_veh_h.mean(axis=0)), savings_veh_h.mean(axis=1)
    if len(by_day) >= 10 and by_day.max() > _DOMINANT_SHARE * by_day.sum():
        yield (
            f"One day carries {by_day.max() / by_day.sum():.0%} of the largest fleet's saving. Check its incidents, "
            "or use a longer log."
        )
    if len(by_round) >= 3 and by_round.mean():
        noise = by_round.std(ddof=1) / np.sqrt(len(by_round)) / abs(by_round.mean())
        if noise > _NOISY:
            yield (
                f"With {len(by_round)} rounds, chance alone moves the largest fleet's saving by about {noise:.0%}, and "
                "the last truck's by more. Four times the rounds (--rounds) would halve that."
            )


def _about_inputs(simulator: Simulator) -> Iterator[str]:
    study, source, incidents = simulator.network.study, simulator.source, simulator.rounds[0].incidents
    given = study.patrol
    logged_min = incidents["response_min"][~logged_with_patrol(study, incidents)].dropna()
    if len(logged_min) >= SMALLEST_CLASS and abs(logged_min.mean() / given.police_response_min - 1) > _APART:
        yield (
            f"Incidents logged without the patrol waited {logged_min.mean():.0f} minutes on average, but "
            f"patrol.police_response_min is {given.police_response_min:g}. The saving depends much on it: check it."
        )
    elif len(logged_min) < SMALLEST_CLASS and not study.states("patrol.police_response_min"):
        yield (
            f"The wait with no patrol is assumed to be {given.police_response_min:g} minutes, and the saving depends "
            "much on it. Set patrol.police_response_min from dispatch records."
        )
    if source.filled.get("lanes", 0) > source.count / 2:
        yield "Most incidents have no lanes blocked in the log, so typical shares were drawn. Add them if you can."
    if source.filled.get("milepost", 0) > source.count / 2:
        yield "Most incidents have no milepost and were spread evenly, so the result cannot say where beats should be."
    if source.incidents is None:
        yield "The days are generated, so intervals show sampling noise only, not how much real periods vary."
    longest_mi = max(beat.end - beat.start for beat in study_plan(study)) * study.miles_per_unit
    if longest_mi > _LONG_BEAT_MI and not simulator.settings.turning_points:
        yield (
            f"A lap of the longest beat takes {120 * longest_mi / simulator.settings.speed_mph:.0f} minutes, and "
            "trucks turn only at its ends. List interchanges in patrol.turning_points, or divide it in patrol.beats."
        )
    if given.cost_per_truck_hour is None:
        yield "patrol.cost_per_truck_hour is not set, so there is no cost and no benefit-cost ratio."


def _about_options(options: Sequence[Option], search: Search | None) -> Iterator[str]:
    if options[0].response_min is None:
        yield "No incident starts on a beat during its hours. Check patrol.beats and the hours."
    if not any(option.delay_veh_h_per_day for option in options):
        yield "No incident caused a queue: traffic stays below the capacity that they leave. Check the demand."
    by_size = sorted(options, key=lambda option: option.total_trucks)
    if any(b.saving_veh_h_per_day.mean < a.saving_veh_h_per_day.mean for a, b in pairwise(by_size)):
        yield "A larger fleet saves less than a smaller one here, which is most likely chance. Raise patrol.rounds."
    if search and search.winner and search.confirmed:
        found, again = search.winner.saving_veh_h_per_day.mean, search.confirmed.saving_veh_h_per_day.mean
        if again < (1 - _APART) * found:
            yield (
                f"The best plan saved {found:,.0f} veh-h a day in the search but {again:,.0f} on fresh random numbers, "
                "so it won partly by luck. Quote the second figure, or raise patrol.rounds."
            )
        new = search.on_generated_days.saving_veh_h_per_day if search.on_generated_days else None
        if new and new.mean < (1 - _APART) * again:
            yield (
                f"The best plan saves {again:,.0f} veh-h a day on the log but {new.mean:,.0f} on generated days. Its "
                "beats and hours may be cut to a few large incidents that will not recur: check them with a longer log."
            )


def _replayer(simulator: Simulator) -> Replayer:
    """The study with no stated minutes saved, for the notes that it shares with `evaluate`."""
    network = simulator.network
    engine = CellEngine(network, simulator.batches[0].drivers)
    return Replayer(network.study, simulator.source, Rules(network.study.program, {}, {}), engine, Runner(1))
