"""A model's measures on days that it was not fitted on. Rows are never split: minutes of one incident are alike."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from tim_eval.operations.risk.labels import QUIET
from tim_eval.operations.risk.measures import Auc, HosmerLemeshow, auc, hosmer_lemeshow, rates
from tim_eval.operations.risk.model import LEVELS, RiskModel

FOLDS = 5
TRADE_OFF_RATES = (0.01, 0.05, 0.1, 0.2, 0.3, 0.5)


@dataclass(frozen=True)
class HeldOut:
    """Measures over the minutes of held-out days. A minute is flagged when its level is high."""

    days: int
    incidents: int
    minutes: int
    auc: Auc
    somers_d: float
    estimation_rate: float
    false_alarm_rate: float
    quiet_alarm_rate: float
    failure_rate: float
    hosmer_lemeshow: HosmerLemeshow
    trade_off: list[dict[str, float]]
    class_auc: dict[str, Auc]


def day_folds(minutes: pd.DataFrame) -> list[np.ndarray]:
    """Masks that each hold whole days and some incident, and leave incident and quiet minutes to fit on."""
    cases = minutes["_incident"] != QUIET
    busy = cases.groupby(minutes["_day"]).any()
    folds = min(FOLDS, int(busy.sum()))
    fold = minutes["_day"].map(busy.groupby(busy).cumcount() % max(folds, 1)).to_numpy()
    masks = [fold == number for number in range(folds)]
    return masks if all(cases[~mask].nunique() == 2 for mask in masks) else []


def measure(trials: Sequence[tuple[RiskModel, pd.DataFrame]], average: float, quiet_share: float, seed: int) -> HeldOut:
    """Pool the scores of models, each on its own held-out minutes. `average` is that of the model to be used."""
    scored = pd.concat([_scored(model, minutes) for model, minutes in trials], ignore_index=True)
    incident, day, ratio = (scored[name].to_numpy() for name in ("incident", "day", "ratio"))
    outcome = incident != QUIET
    area = auc(ratio, outcome, day, seed)
    probability = scored["probability"].to_numpy()
    within_file = probability / (probability + (1 - probability) * quiet_share)
    trade_off = [
        {"threshold": float(min(limit * average, 1)), **asdict(rates(ratio > limit, incident))}
        for limit in np.quantile(ratio[~outcome], 1 - np.array(TRADE_OFF_RATES))
    ]
    return HeldOut(
        days=len(np.unique(day)),
        incidents=len(np.unique(incident[outcome])),
        minutes=len(scored),
        auc=area,
        somers_d=2 * area.mean - 1,
        **asdict(rates(scored["high"].to_numpy(), incident)),
        hosmer_lemeshow=hosmer_lemeshow(within_file, incident),
        trade_off=trade_off,
        class_auc=_class_auc(trials, seed),
    )


def _scored(model: RiskModel, minutes: pd.DataFrame) -> pd.DataFrame:
    """Ranks use the ratio to the model's own average, which is lowest just when its held-out days are busiest."""
    probability, level = model.assess(minutes)
    return pd.DataFrame(
        {
            "probability": probability,
            "ratio": probability / model.average,
            "high": level == LEVELS.index("high"),
            "incident": minutes["_incident"],
            "day": minutes["_day"],
        }
    )


def _class_auc(trials: Sequence[tuple[RiskModel, pd.DataFrame]], seed: int) -> dict[str, Auc]:
    """How well each class is told from the others, among the minutes before incidents of known class.

    Each model's shares are ranked on their own, since a class is rarest in the fit just when it is commonest held out.
    """
    pieces = []
    for model, minutes in trials:
        if model.classes:
            cases = minutes[minutes["_class"] != ""]
            pieces += [
                cases[["_class", "_day"]].assign(
                    name=name, rank=(pd.Series(share, cases.index).rank() - 0.5) / len(cases)
                )
                for name, share in model.class_shares(cases).items()
            ]
    return {
        name: auc(rows["rank"].to_numpy(), (rows["_class"] == name).to_numpy(), rows["_day"].to_numpy(), seed)
        for name, rows in (pd.concat(pieces).groupby("name") if pieces else ())
        if (rows["_class"] == name).nunique() == 2
    }
