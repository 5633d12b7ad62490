"""What else the same incidents can tell: later years, the break-even point, and each strategy's share."""

import math
from dataclasses import dataclass, replace
from functools import cache

import pandas as pd

from tim_eval.analysis.designs import per_day
from tim_eval.analysis.money import Annual, price_replays
from tim_eval.errors import InputError
from tim_eval.simulation.pairs import Replayer

_MOST_INCIDENTS = 8000
_MOST_MINUTES = 720.0


@dataclass(frozen=True)
class PresentValue:
    """Each year's sums are discounted from its end."""

    years: int
    discount_rate: float
    traffic_growth: float
    benefit_by_year: list[float]
    benefit: float
    cost: float | None
    net_benefit: float | None


@dataclass(frozen=True)
class StrategyShare:
    """The combined saving is shared out in proportion to what each strategy saves alone."""

    name: str
    alone_veh_h_per_day: float
    share: float | None
    saving_veh_h_per_day: float | None


class Outlook:
    """Replays variations in the cell model, and scales them so that the study itself gives the headline.

    A long table is thinned evenly first, as only proportions are taken from it.
    """

    def __init__(self, replayer: Replayer, table: pd.DataFrame, annual: Annual) -> None:
        self._replayer, self._annual = replayer.varied({}), annual
        stride = max(math.ceil(len(table) / _MOST_INCIDENTS), 1)
        thinned = table.sort_values("saving_veh_h", kind="stable").iloc[stride // 2 :: stride]
        self._incidents = thinned.assign(per_day=thinned["per_day"] * stride)
        same = stride == 1 and replayer.engine.name == self._replayer.engine.name
        own = annual.benefit.total if same else self._benefit(self._replayer)
        self._scale = annual.benefit.total / own if own else 1.0
        self.warnings: list[str] = []

    def break_even_minutes(self) -> float | None:
        """The minutes that the patrol must save for benefits to equal cost; None if no number of minutes does."""
        from scipy.optimize import brentq

        cost, rules = self._annual.cost, self._replayer.rules
        if not cost or not rules.patrol_min:
            return None

        @cache
        def surplus(minutes: float) -> float:
            return self._scale * self._benefit(replace(self._replayer, rules=rules.saving_minutes(minutes))) - cost

        if surplus(0.0) >= 0:
            return 0.0
        low, high = 0.0, max(*rules.patrol_min.values(), 1.0)
        while surplus(high) < 0:
            if high >= _MOST_MINUTES:
                return None
            low, high = high, min(3 * high, _MOST_MINUTES)
        return float(brentq(surplus, low, high, xtol=0.005))

    def present_value(self) -> PresentValue:
        """Delay grows faster than traffic, so each later year is replayed at its own demand."""
        study, annual = self._replayer.study, self._annual
        assert study.demand is not None
        values, benefits = study.economics, [annual.benefit.total]
        for year in range(1, values.years if values.traffic_growth else 1):
            try:
                grown = self._replayer.varied(
                    {"demand.scale": study.demand.scale * (1 + values.traffic_growth) ** year}
                )
                benefits.append(self._scale * self._benefit(grown))
            except InputError:
                self.warnings.append(
                    f"From year {year + 1} the road cannot carry the grown traffic, so the present value holds the "
                    f"benefit of year {year}."
                )
                break
        benefits += benefits[-1:] * (values.years - len(benefits))
        factors = [(1 + values.discount_rate) ** -year for year in range(1, values.years + 1)]
        benefit = sum(factor * dollars for factor, dollars in zip(factors, benefits, strict=True))
        cost = None if annual.cost is None else annual.cost * sum(factors)
        net = None if cost is None else benefit - cost
        return PresentValue(values.years, values.discount_rate, values.traffic_growth, benefits, benefit, cost, net)

    def strategy_shares(self) -> list[StrategyShare]:
        rules, combined = self._replayer.rules, self._annual.saving_veh_h / self._annual.days
        alone = dict.fromkeys(rules.strategies, combined)
        if len(alone) > 1:
            for name in alone:
                table = replace(self._replayer, rules=rules.alone(name)).replay(self._incidents)
                alone[name] = self._scale * per_day(table, "saving_veh_h")
        total = sum(alone.values())
        return [
            StrategyShare(name, saving, saving / total if total else None, combined * saving / total if total else None)
            for name, saving in alone.items()
        ]

    def _benefit(self, replayer: Replayer) -> float:
        return price_replays(replayer.study, replayer.source, replayer.replay(self._incidents)).benefit.total
