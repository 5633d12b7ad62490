import pandas as pd
import pytest

from tim_eval.simulation.capacity import capacity_share


def test_shares_are_those_of_the_published_table(shared):
    for lanes, disabled, crash, *blocked in pd.read_csv(shared / "data/reference/capacity-left.csv").to_numpy():
        assert [capacity_share(int(lanes), 0, kind) for kind in (False, True)] == [disabled, crash]
        assert [capacity_share(int(lanes), n, True) for n in (1, 2, 3)] == pd.Series(blocked).fillna(0).tolist()


def test_past_three_blocked_lanes_the_share_follows_the_open_ones():
    assert capacity_share(6, 4, True) == pytest.approx(0.26 * 2 / 3)
    assert capacity_share(6, 6, True) == capacity_share(6, 99, True) == capacity_share(1, 1, False) == 0


@pytest.mark.parametrize("lanes", range(1, 13))
def test_each_blocked_lane_leaves_less_than_the_open_lanes_could_carry(lanes):
    shares = [capacity_share(lanes, blocked, True) for blocked in range(lanes + 1)]
    assert shares == sorted(shares, reverse=True)
    assert all(share <= 1 - blocked / lanes for blocked, share in enumerate(shares))
