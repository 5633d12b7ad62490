"""The worked example of docs/money.md, and the sums that follow from it."""

import re
from pathlib import Path

import pandas as pd
import pytest

import tim_eval
from tim_eval.analysis.money import cost_items, pollutants, price_year
from tim_eval.inputs.study import load_study

ITEMS = {"trucks": 2, "wages_per_hour": 40, "fuel_per_hour": 10, "overhead_per_year": 50_000, "capital": 200_000}


def test_the_worked_example_in_the_docs(make_study):
    text = (Path(__file__).parents[2] / "docs/money.md").read_text(encoding="utf-8").partition("## A worked example")[2]
    printed = {
        name: float(value.replace(",", "")) for name, value in re.findall(r"\| ([\w /]+) \|.*\| \$?([\d,.]+) \|", text)
    }
    study = load_study(make_study(program__hours=["06:00-10:00", "15:00-19:00"], program__cost=ITEMS))
    cost = sum(cost_items(study, 250).values())
    year = price_year(study, 250, 100, 0.04, cost)
    names = ["Time", "Fuel", "Emissions", "Secondary crashes", "All benefits", "Cost", "Net benefit"]
    assert [*vars(year.benefit).values(), cost, year.net_benefit] == pytest.approx(
        [printed[name] for name in names], abs=1
    )
    assert year.benefit.total / cost == pytest.approx(printed["Benefit/cost ratio"], abs=0.005)


def test_rates_are_the_published_ones_at_10_mph_less_those_at_60(make_study, shared):
    table = pd.read_csv(shared / "data/reference/calbc-fuel-emissions-by-speed.csv", index_col="mph")
    per_hour, study = (table.loc[10] - table.loc[60]) / (1 / 10 - 1 / 60), load_study(make_study())
    for gas, rate in pollutants(study).items():
        assert [rate.car_grams_per_hour, rate.truck_grams_per_hour] == pytest.approx(
            per_hour[[f"auto_{gas}_g_mi", f"truck_{gas}_g_mi"]].tolist()
        )
    gallons = [study.economics.car_gallons_per_hour, study.economics.truck_gallons_per_hour]
    assert gallons == pytest.approx(per_hour[["auto_gal_mi", "truck_gal_mi"]].tolist(), rel=0.01)


def test_secondary_crashes_fall_with_delay_and_never_by_more_than_there_are(make_study):
    log = [{}, {"type": "disabled"}, {"type": "debris"}]
    halved = tim_eval.evaluate(make_study(log, program__design="before-after", program__minutes_saved=15), quick=True)
    assert halved.annual.secondary_crashes_avoided == pytest.approx(365 * (1 / 10 + 1 / 54) * 0.75, rel=1e-3)
    brief = tim_eval.evaluate(make_study([{"duration_min": 0.5}]), quick=True)
    assert 0.99 * 36.5 < brief.annual.secondary_crashes_avoided <= 36.5


def test_a_slight_queue_does_not_hold_a_busy_roads_secondary_crashes(make_study, triangle):
    annual = tim_eval.evaluate(make_study(volumes=[("E", 0, "00:00", 3300)]), quick=True).annual
    saved_veh_h = 365 * (triangle(50, 3300) - triangle(30, 3300))
    assert annual.secondary_crashes_avoided == pytest.approx(saved_veh_h / 1000, rel=0.01)


@pytest.mark.parametrize(
    ("days", "holidays", "expected"), [("all", None, 365), ("weekdays", None, 262), ("weekdays", "US", 251)]
)
def test_days_in_2024(make_study, days, holidays, expected):
    assert (
        tim_eval.evaluate(make_study(program__days=days, program__holidays=holidays), quick=True).annual.days
        == expected
    )


def test_benefits_equal_cost_at_the_break_even_minutes(make_study):
    first = tim_eval.evaluate(make_study(program__annual_cost=3e6), quick=True)
    again = tim_eval.evaluate(
        make_study(program__annual_cost=3e6, program__minutes_saved=first.break_even_minutes), quick=True
    )
    assert first.benefit_cost_ratio.mean > 2
    assert again.benefit_cost_ratio.mean == pytest.approx(1, abs=0.002)


def test_a_program_that_cannot_pay_has_no_break_even(make_study):
    result = tim_eval.evaluate(make_study(program__annual_cost=1e9, program__design="before-after"), quick=True)
    assert result.break_even_minutes is None
    assert result.annual.net_benefit < 0


def test_present_value_replays_each_year_at_its_own_demand(make_study, triangle):
    path = make_study(
        program__annual_cost=1e6, economics__years=3, economics__traffic_growth=0.02, economics__secondary_crash_cost=0
    )
    result = tim_eval.evaluate(path, quick=True)
    growth = [triangle(1, 5000 * 1.02**year) / triangle(1) for year in range(3)]
    expected = sum(result.annual.benefit.total * factor / 1.07 ** (year + 1) for year, factor in enumerate(growth))
    assert result.present_value.benefit == pytest.approx(expected, rel=1e-3)
    assert result.present_value.cost == pytest.approx(2.6243e6, rel=1e-4)  # The annuity factor at 7% for 3 years.


def test_growth_past_capacity_is_held_and_said(make_study):
    result = tim_eval.evaluate(make_study(economics__traffic_growth=0.2), quick=True)
    assert len(set(result.present_value.benefit_by_year[1:])) == 1
    assert any("From year 3 the road cannot carry" in warning for warning in result.warnings)


def test_cost_is_given_once(make_study):
    with pytest.raises(tim_eval.InputError, match=r"program.cost: .* not both"):
        load_study(make_study(program__annual_cost=1e6, program__cost=ITEMS))
