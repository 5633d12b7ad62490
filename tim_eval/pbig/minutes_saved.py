"""Minutes saved by a patrol, estimated from who responded."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tim_eval.errors import InputError
from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.study import Study
from tim_eval.pbig.source import Source

FEWEST_INCIDENTS = 5
LEAST_MATCHED_SHARE = 0.5

_ANY_HOUR = (
    "Too few police-only incidents start at the same hours as the patrol's, so minutes saved compares incidents of "
    "all hours. Night incidents often last longer for other reasons."
)
_WITH_BOTH = (
    "Too few incidents had the patrol alone, so minutes saved also counts those with both patrol and police. "
    "They tend to be the more serious ones."
)


@dataclass(frozen=True)
class Estimate:
    """Police-only mean less patrol mean, in minutes, with the numbers of incidents compared."""

    mean: float
    low: float
    high: float
    patrol_incidents: int
    police_incidents: int


@dataclass(frozen=True)
class MinutesSaved:
    """`by_type` leaves out the types with too few incidents to compare."""

    overall: Estimate
    by_type: dict[str, Estimate]
    confidence: float
    warnings: list[str]

    def for_type(self, kind: str) -> float:
        return self.by_type.get(kind, self.overall).mean

    def to_dict(self) -> dict[str, Any]:
        by_type = {kind: asdict(estimate) for kind, estimate in self.by_type.items()}
        return {**asdict(self.overall), "confidence": self.confidence, "by_type": by_type}


def estimate_minutes_saved(source: Source, study: Study) -> MinutesSaved:
    """Compare incidents of one type, blockage and time of day, weighting each class by its patrol incidents."""
    if source.incidents is None:
        raise _unsupported(study, "needs a log with responders, and this study has distributions")
    incidents = source.incidents.assign(in_hours=in_hours(study.program.hours, source.incidents["start"]))
    police = incidents[incidents["responder"] == "police"]
    confidence = study.sampling.confidence
    for responders, caveat in [(["patrol"], []), (["patrol", "both"], [_WITH_BOTH])]:
        patrol = incidents[incidents["responder"].isin(responders)]
        for keys, caveats in [(["in_hours"], caveat), ([], [*caveat, _ANY_HOUR])]:
            classes = _like_classes(patrol, police, ["type", "lanes_blocked", *keys])
            overall = _estimate(classes, confidence)
            if overall and overall.patrol_incidents >= LEAST_MATCHED_SHARE * len(patrol):
                by_type = {kind: _estimate(rows, confidence) for kind, rows in classes.groupby("type")}
                known = {str(kind): estimate for kind, estimate in by_type.items() if estimate}
                return MinutesSaved(overall, known, confidence, caveats + _doubts(overall))
    raise _unsupported(
        study,
        f"needs at least {FEWEST_INCIDENTS} patrol and {FEWEST_INCIDENTS} police-only incidents alike in type and "
        f"lanes blocked, covering half of the patrol's; the log has {len(patrol):,} and {len(police):,} in all",
    )


def _unsupported(study: Study, reason: str) -> InputError:
    return study.problem("program.minutes_saved", f'"estimate" {reason}. Write a number of minutes instead')


def _like_classes(patrol: pd.DataFrame, police: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Size, mean and variance of both sides, in each class where both have two incidents or more."""
    sides = [
        side.groupby(keys, dropna=False)["duration_min"].agg(["size", "mean", "var"]).reset_index()
        for side in (patrol, police)
    ]
    return (
        sides[0].merge(sides[1], on=keys, suffixes=("_patrol", "_police")).dropna(subset=["var_patrol", "var_police"])
    )


def _estimate(classes: pd.DataFrame, confidence: float) -> Estimate | None:
    """The weighted difference, with Welch and Satterthwaite's interval."""
    sizes = classes[["size_patrol", "size_police"]].to_numpy()
    if sizes.sum(axis=0).min() < FEWEST_INCIDENTS:
        return None
    weights = sizes[:, 0] / sizes[:, 0].sum()
    mean = float(weights @ (classes["mean_police"] - classes["mean_patrol"]))
    variances = weights[:, None] ** 2 * classes[["var_patrol", "var_police"]].to_numpy() / sizes
    margin = 0.0
    if variances.any():
        freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
        margin = float(special.stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(variances.sum()))
    return Estimate(mean, mean - margin, mean + margin, *sizes.sum(axis=0).tolist())


def _doubts(overall: Estimate) -> list[str]:
    if overall.low > 0:
        return []
    return [
        f"The log does not show that the patrol shortens incidents: minutes saved is {overall.mean:.1f}, "
        f"with an interval from {overall.low:.1f} to {overall.high:.1f}."
    ]
