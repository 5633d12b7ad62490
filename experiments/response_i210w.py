"""The five responses on I-210 westbound, and metering with and without its queue override.

Usage: python experiments/response_i210w.py [SHARED] [--days N] [--jobs N]

The road and its flows are real. Incidents are generated, and every behavioural value is the default assumption.
Both runs meet the same scenarios, incidents and detector noise.
"""

import argparse
from pathlib import Path

import pandas as pd

from tim_eval.analysis.intervals import t_interval
from tim_eval.analysis.response import compare_strategies
from tim_eval.inputs.study import load_study
from tim_eval.progress import silent
from tim_eval.report.response import answer, sooner_sentence
from tim_eval.report.sentences import span
from tim_eval.simulation.tasks import Tasks

SEED = 1  # The scenarios were designed while looking at the days of seed 0.


def measures(strategy):
    return {
        "saturation": strategy.saturation,
        "delay, veh-h": strategy.delay_veh_h,
        **{f"  {part}": value for part, value in strategy.delay_parts_veh_h.items()},
        "travel time, veh-h": strategy.travel_time_veh_h,
        "ramp queue, veh": strategy.ramp_queue_veh,
        "distance, veh-mi": strategy.distance,
        "speed variance, mph2": strategy.speed_variance,
        "saving, veh-h": strategy.saving_veh_h,
        "scenarios made worse, %": 100 * strategy.harmed_share,
        "saving a day, veh-h": strategy.saving_veh_h_per_day.mean,
        "  low": strategy.saving_veh_h_per_day.low,
        "  high": strategy.saving_veh_h_per_day.high,
    }


def metering_alone(result):
    """Strategy 4 against strategy 3."""
    rerouting, metering = (result.scenarios.query(f"strategy == {number}").reset_index() for number in (3, 4))
    gain = rerouting["delay_veh_h"] - metering["delay_veh_h"]
    daily = t_interval(result.daily["strategy_4_saving_veh_h"] - result.daily["strategy_3_saving_veh_h"], 0.95)
    return {
        "saving in a scenario, veh-h": f"{gain.mean():.1f}",
        "scenarios made better": f"{(gain > 0.1).mean():.0%}",
        "scenarios made worse": f"{(gain < -0.1).mean():.0%}",
        "worst scenario, veh-h": f"{gain.min():.0f}",
        "saving a day, veh-h": f"{daily.mean:.0f} ({span(daily)})",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", default="../shared", type=Path)
    parser.add_argument("--days", type=int)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    study = load_study(given.shared / "cases/i210w/study.toml", {"control.days": given.days, "sampling.seed": SEED})
    with Tasks(given.jobs, silent) as tasks:
        usual = compare_strategies(study, tasks)
        bare = compare_strategies(study.with_values({"control.queue_override": False}), tasks)

    columns = {each.strategy: measures(each) for each in usual.strategies}
    print(pd.DataFrame(columns | {"4, no override": measures(bare.strategies[4])}).to_string(float_format="%.2f"))
    print("\nMean saving of a scenario, veh-h")
    print(usual.scenarios.pivot_table("saving_veh_h", "severity", "strategy", sort=False).round().to_string())
    print("\nMetering alone")
    print(pd.DataFrame({"with override": metering_alone(usual), "without": metering_alone(bare)}).to_string())
    print(f"\nBy the decision table, over {usual.days} days; delay a day: {usual.delay_veh_h_per_day}")
    print(answer(usual), sooner_sentence(usual), usual.detection, sep="\n")


if __name__ == "__main__":
    main()
