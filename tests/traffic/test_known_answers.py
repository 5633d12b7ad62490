from pathlib import Path

import pandas as pd
import pytest

import tim_eval

CASES = Path(__file__).parent.parent / "known_answers"


@pytest.mark.parametrize("case", list(pd.read_csv(CASES / "expected.csv").itertuples()), ids=lambda case: case.case)
def test_case_meets_its_queueing_answer(case):
    delay = tim_eval.evaluate(CASES / case.case / "study.toml", quick=True).delay_veh_h_per_day
    assert delay.with_program == pytest.approx(case.delay_with_veh_h, rel=case.tolerance, abs=0.5)
    assert delay.without_program == pytest.approx(case.delay_without_veh_h, rel=case.tolerance, abs=0.5)


@pytest.mark.parametrize("number", [2, 4])
def test_flow_through_the_bottleneck_of_an_hcm_example(shared, number):
    from experiments.hcm_examples import BOTTLENECK, QUEUED_PERIODS, compare

    flows = compare(shared, number)["flow"]
    for period in QUEUED_PERIODS[number]:
        ours, book = flows[:, period - 1, BOTTLENECK[number] - 1]
        assert ours == pytest.approx(book, rel=0.05)
