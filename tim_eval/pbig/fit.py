"""Stage 1: a log's rates, shares and durations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tim_eval.errors import InputError
from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.study import Study
from tim_eval.pbig.distributions import Distributions, IncidentClass, Place
from tim_eval.pbig.durations import LEVEL, DurationFit, empirical_points, fit_durations
from tim_eval.pbig.filling import lane_shares
from tim_eval.pbig.minutes_saved import MinutesSaved, estimate_minutes_saved
from tim_eval.pbig.source import Source

FEWEST_FOR_MONTH_TEST = 10
MOST_ROWS_KEPT = 2000
SMALL_LOG = 100


@dataclass(frozen=True)
class MonthTest:
    """Kruskal and Wallis's test that every month's durations come from one distribution."""

    statistic: float
    months: int
    p_value: float


@dataclass(frozen=True)
class ClassFit:
    definition: IncidentClass
    durations: DurationFit
    by_month: MonthTest | None


@dataclass(frozen=True)
class Fit:
    """`minutes_saved` is None where the log's responders cannot support an estimate."""

    distributions: Distributions
    classes: list[ClassFit]
    response: dict[str, DurationFit]
    shares: dict[str, dict[Any, Any]]
    minutes_saved: MinutesSaved | None
    warnings: list[str]

    @property
    def hourly_rates(self) -> np.ndarray:
        """Incidents in each hour of a program day."""
        return np.array(self.distributions.hourly_weights) / self.distributions.days

    def to_dict(self) -> dict[str, Any]:
        classes = [
            {
                **fitted.definition.model_dump(include={"type", "lanes_blocked", "responder", "in_hours"}),
                **_describe(fitted.durations),
                "kruskal_wallis": vars(fitted.by_month) if fitted.by_month else None,
            }
            for fitted in self.classes
        ]
        return {
            "incidents": int(self.distributions.count),
            "days": self.distributions.days,
            "hourly_rates": self.hourly_rates.tolist(),
            "shares": self.shares,
            "durations": classes,
            "response_times": [{"responder": name, **_describe(fitted)} for name, fitted in self.response.items()],
            "minutes_saved": self.minutes_saved.to_dict() if self.minutes_saved else None,
            "warnings": self.warnings,
        }


def distributions_for(study: Study, source: Source) -> tuple[Distributions, Fit | None]:
    """The distributions that the study names, or those fitted to its log."""
    if source.distributions:
        return source.distributions, None
    fit = fit_log(source, study)
    return fit.distributions, fit


def fit_log(source: Source, study: Study) -> Fit:
    if source.incidents is None:
        raise study.problem("incidents.log", "is missing; fitting needs a log, and this study has distributions")
    incidents = source.incidents.sort_values("duration_min", kind="stable")
    starts, waits = incidents["start"].dt, incidents.groupby("responder")["response_min"]
    incidents = incidents.assign(
        in_hours=in_hours(study.program.hours, incidents["start"]),
        hour=starts.hour,
        month=starts.month,
        response_rank=(waits.rank() - 0.5) / waits.transform("count"),
    )
    groups = incidents.groupby(["type", "lanes_blocked", "responder", "in_hours"], dropna=False)
    classes = sorted((_fit_class(rows) for _, rows in groups), key=lambda fitted: -fitted.definition.weight)
    timed = incidents[incidents["response_min"] >= 0]
    response = {str(name): fit_durations(times) for name, times in timed.groupby("responder")["response_min"]}
    minutes_saved = _minutes_saved(source, study)
    return Fit(
        _distributions(incidents, classes, response, source, study),
        classes,
        response,
        _shares(incidents),
        minutes_saved,
        _warnings(classes, len(incidents)),
    )


def kruskal_wallis(values: pd.Series, months: pd.Series) -> MonthTest | None:
    """H is the part of the ranks' variance that lies between months, which corrects for ties."""
    ranks, codes = values.rank().to_numpy(), np.unique(months, return_inverse=True)[1]
    if len(ranks) < FEWEST_FOR_MONTH_TEST or codes.max() == 0 or ranks.var() == 0:
        return None
    between = (np.bincount(codes, ranks - ranks.mean()) ** 2 / np.bincount(codes)).sum()
    statistic = float(between / ranks.var(ddof=1))
    return MonthTest(statistic, int(codes.max()) + 1, float(special.chdtrc(codes.max(), statistic)))


def _fit_class(rows: pd.DataFrame) -> ClassFit:
    """Fit one class, whose rows are in order of duration."""
    first, durations_min = rows.iloc[0], rows["duration_min"].to_numpy()
    durations = fit_durations(durations_min)
    kept = min(len(rows), MOST_ROWS_KEPT)
    weekdays = rows["start"].dt.day_of_week.to_numpy()
    by_hour = np.lexsort((rows["month"], weekdays, rows["hour"]))  # In a large class, each keeps its share of rows.
    spaced = np.sort(by_hour[((np.arange(kept) + 0.5) * len(rows) / kept).astype(int)])

    def companion(values: np.ndarray) -> list[float]:
        return [] if np.isnan(values).all() else values[spaced].round(4).tolist()

    definition = IncidentClass(
        type=first["type"],
        lanes_blocked=None if pd.isna(first["lanes_blocked"]) else int(first["lanes_blocked"]),
        responder=first["responder"],
        in_hours=bool(first["in_hours"]),
        weight=len(rows),
        hourly_weights=np.bincount(rows["hour"], minlength=24).tolist(),
        duration=durations.distribution,
        start_hours=rows["hour"].to_numpy()[spaced].tolist(),
        month=companion(rows["month"].to_numpy()),
        day_of_week=companion(weekdays),
        lanes_open_share=companion((rows["lanes_open_min"].to_numpy(float) / durations_min).clip(0, 1)),
        response_rank=companion(rows["response_rank"].to_numpy(float)),
        total_lanes=companion(rows["total_lanes"].to_numpy(float)),
    )
    months = rows["start"].to_numpy().astype("datetime64[M]")
    return ClassFit(definition, durations, kruskal_wallis(rows["duration_min"], months))


def _distributions(
    incidents: pd.DataFrame, classes: list[ClassFit], response: dict[str, DurationFit], source: Source, study: Study
) -> Distributions:
    hourly = np.bincount(incidents["hour"], minlength=24)
    month_days = source.days.month.value_counts().sort_index()
    month_rates = incidents["month"].value_counts().reindex(month_days.index, fill_value=0) / month_days
    unknown_types = sorted(incidents.loc[incidents["lanes_blocked"].isna(), "type"].unique())
    corridor = study.corridor
    return Distributions.model_validate(
        {
            "name": study.title,
            "units": study.units,
            "count": len(incidents),
            "days": len(source.days),
            "periods": source.periods,
            "hours": study.program.hours,
            "corridor": (corridor.start, corridor.end) if corridor.has_geometry else None,
            "directions": list(corridor.directions),
            "hourly_weights": hourly.tolist(),
            "days_of_week": np.unique(source.days.day_of_week).tolist(),
            "month_rates": month_rates.round(6).to_dict(),
            "lane_shares": {kind: lane_shares(incidents, kind) for kind in unknown_types},
            "response": {name: fitted.distribution for name, fitted in response.items()},
            "places": [_place(str(name), rows) for name, rows in incidents.groupby("direction")],
            "classes": [fitted.definition for fitted in classes],
        }
    )


def _place(direction: str, rows: pd.DataFrame) -> Place:
    mileposts = rows["milepost"].dropna().to_numpy()
    return Place(
        direction=direction,
        hourly_weights=np.bincount(rows["hour"], minlength=24).tolist(),
        mileposts=empirical_points(mileposts) if len(mileposts) else [],
    )


def _shares(incidents: pd.DataFrame) -> dict[str, dict[Any, Any]]:
    def shares(values: pd.Series) -> dict[Any, float]:
        return values.value_counts(normalize=True).sort_index().rename({"": "unknown"}).to_dict()

    def responders(rows: pd.DataFrame) -> dict[Any, Any]:
        return {kind: shares(values) for kind, values in rows.groupby("type")["responder"]}

    types = shares(incidents["type"])
    return {
        "month": shares(incidents["month"]),
        "direction": shares(incidents["direction"]),
        "type": types,
        "lanes_blocked_by_type": {kind: lane_shares(incidents, kind) for kind in types},
        "responder_by_type_in_hours": responders(incidents[incidents["in_hours"]]),
        "responder_by_type_outside_hours": responders(incidents[~incidents["in_hours"]]),
    }


def _minutes_saved(source: Source, study: Study) -> MinutesSaved | None:
    try:
        return estimate_minutes_saved(source, study)
    except InputError:
        if study.program.minutes_saved == "estimate":
            raise
        return None


def _warnings(classes: list[ClassFit], count: int) -> list[str]:
    warnings = []
    if count < SMALL_LOG:
        warnings.append(
            f"The distributions rest on only {count} incident{'s' * (count > 1)}. A longer log would be safer."
        )
    p_values = [fitted.by_month.p_value for fitted in classes if fitted.by_month]
    if p_values and min(p_values) < LEVEL / len(p_values):  # Bonferroni: one of many tests often fails by chance.
        warnings.append("Durations differ from month to month, so a short log may not stand for the whole year.")
    return warnings


def _describe(fitted: DurationFit) -> dict[str, Any]:
    def parameters(distribution: Any) -> dict[str, Any]:
        return distribution.model_dump(include={"family", "shape", "scale_min"})

    return {
        "incidents": len(fitted.sample_min),
        "logged_mean_min": float(fitted.sample_min.mean()),
        "mean_min": fitted.distribution.mean,
        "longest_min": float(fitted.sample_min[-1]),
        **parameters(fitted.distribution),
        "reason": fitted.reason,
        "candidates": [
            parameters(tried.distribution) | {key: value for key, value in vars(tried).items() if key != "distribution"}
            for tried in fitted.candidates
        ],
    }
