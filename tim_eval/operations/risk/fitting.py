"""From labelled minutes to a model: subsample, fit each level of the hierarchy, and set the thresholds."""

import difflib
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from tim_eval.errors import InputError
from tim_eval.operations.risk.formula import BARCELONA, Formula, Part, Term, parse_formula, term_name
from tim_eval.operations.risk.labels import QUIET
from tim_eval.operations.risk.logit import fit_logit
from tim_eval.operations.risk.model import TRAFFIC, Design, RiskModel, Thresholds, Variable, label

PENALTY = 30.0  # Fixed: a few hundred incidents are too few to choose it well.
MIN_INCIDENTS = 5
MIN_CLASS_INCIDENTS = 10
MAX_LEVELS = 40
QUIET_PER_INCIDENT_MINUTE, MIN_QUIET_MINUTES = 20, 20_000
HIGH_QUANTILE, MEDIUM_QUANTILE = 0.25, 0.05
_SUBSAMPLE = 7301
_WITHOUT_SPEED = "volume + factor(occupancy, 15, 25, 50)"
_CONDITIONS = {
    *("weather", "rain", "snow", "fog", "ice", "wind", "precipitation", "precip", "visibility", "surface", "wet"),
    *("geometry", "lanes", "curve", "curvature", "grade", "ramp", "ramps", "weave", "length", "width"),
}
_OUTCOMES = {"incident", "crash", "accident", "blocked", "closed", "open", "queue"}


@dataclass(frozen=True)
class Recipe:
    """How to fit. `quiet_share` is the share of all quiet minutes that the table holds, where that is known."""

    formula: Formula
    units: str = "us"
    window_min: int = 1
    penalty: float = PENALTY
    false_alarm_rate: float | None = None
    quiet_share: float = 1.0
    seed: int = 0


def default_formula(minutes: pd.DataFrame) -> Formula:
    """The Barcelona form, and each column that varies and is named for weather or geometry."""
    conditions = [
        name
        for name in minutes
        if _CONDITIONS & (words := set(name.split("_")))
        and not _OUTCOMES & words
        and 1 < minutes[name].nunique() <= (math.inf if _is_number(minutes[name]) else MAX_LEVELS)
    ]
    return parse_formula(" + ".join([BARCELONA if minutes["speed"].notna().any() else _WITHOUT_SPEED, *conditions]))


def fit_model(minutes: pd.DataFrame, recipe: Recipe) -> RiskModel:
    """The model, from a table with the formula's columns, `volume`, `_day` and `_incident`.

    `_incident` numbers the incident that a minute comes before, and is QUIET otherwise. An optional `_class` gives
    that incident's class, or "".
    """
    cases = minutes["_incident"].to_numpy() != QUIET
    quiet = np.flatnonzero(~cases)
    kept = min(len(quiet), max(MIN_QUIET_MINUTES, QUIET_PER_INCIDENT_MINUTE * int(cases.sum())))
    drawn = np.random.default_rng([recipe.seed, _SUBSAMPLE]).choice(quiet, kept, replace=False)
    sample = minutes.iloc[np.sort(np.r_[np.flatnonzero(cases), drawn])]
    outcome = sample["_incident"].to_numpy() != QUIET

    terms, variables = _prepare(recipe.formula, sample)
    coefficients = fit_logit(terms, variables, sample, outcome, recipe.penalty)
    # Keeping a share s of the quiet minutes multiplies the odds by 1 / s, and changes nothing else.
    coefficients[()] += math.log(kept / len(quiet) * recipe.quiet_share)
    coefficients = {term: _short(value) for term, value in coefficients.items()}
    scores = expit(Design(variables, sample).logit(coefficients))
    used = {part.name for term in coefficients for part in term}
    return RiskModel.model_validate(
        {
            "format": 1,
            "units": recipe.units,
            "window_min": recipe.window_min,
            "average": _short(cases.sum() / (cases.sum() + len(quiet) / recipe.quiet_share)),
            "thresholds": _thresholds(scores[outcome], scores[~outcome], recipe.false_alarm_rate),
            "variables": {name: variable for name, variable in variables.items() if name in used},
            "incident": _named(coefficients),
            "classes": _lower_logits(terms, variables, sample[outcome], recipe.penalty) if "_class" in sample else {},
        }
    )


def incident_classes(cells: pd.Series) -> pd.Series:
    """Each incident's class, or "" if unknown. Rare classes are merged, and all are "" unless two remain."""
    classes = cells.map(label)
    rare = (classes != "") & (classes.map(classes.value_counts()) < MIN_CLASS_INCIDENTS)
    classes = classes.mask(rare, "other")
    common = (classes[classes != ""].value_counts() >= MIN_CLASS_INCIDENTS).sum()
    return classes if 2 <= common <= MAX_LEVELS else classes.map(lambda _: "")


def _lower_logits(
    terms: list[Term], variables: dict[str, Variable], cases: pd.DataFrame, penalty: float
) -> dict[str, dict[str, float]]:
    """Each class against the commonest, which comes last. A class with few incidents gets only its share."""
    counts = cases[cases["_class"] != ""].groupby("_class")["_incident"].nunique().sort_values(kind="stable")
    if len(counts) < 2:
        return {}
    *others, baseline = counts.index
    logits = {}
    for name in others:
        pair = cases[cases["_class"].isin([name, baseline])]
        own_terms = terms if counts[name] >= MIN_CLASS_INCIDENTS else []
        logits[name] = _named(fit_logit(own_terms, variables, pair, (pair["_class"] == name).to_numpy(), penalty))
    return logits | {baseline: {}}


def _thresholds(incident_scores: np.ndarray, quiet_scores: np.ndarray, false_alarm_rate: float | None) -> Thresholds:
    medium, high = np.quantile(incident_scores, [MEDIUM_QUANTILE, HIGH_QUANTILE])
    if false_alarm_rate is not None:
        high = np.quantile(quiet_scores, 1 - false_alarm_rate) * (1 + 1e-6)  # Above any minutes that tie there.
    return Thresholds(medium=_short(min(medium, high)), high=_short(min(high, 1)))


def _prepare(formula: Formula, sample: pd.DataFrame) -> tuple[list[Term], dict[str, Variable]]:
    """The terms, in which a column of words is a factor unasked, and how each of their columns is read."""
    parts = {part for term in formula.terms for part in term}
    variables = {}
    for name in sorted({part.name for part in parts}):
        column = _column(sample, name, formula)
        powers, edges = {part.power for part in parts if part.name == name}, formula.edges.get(name, [])
        if _is_number(column) and (edges or 0 not in powers):
            usual = Variable(edges=edges, missing=_short(column.median()))
            variables[name] = usual if powers == {0} else usual.model_copy(update=_spread(column))
        elif name in TRAFFIC:
            raise InputError(f"formula {formula.text!r}: give edges for {name}, as in factor({name}, 15, 25, 50).")
        elif edges or powers - {0, 1}:
            raise InputError(f"formula {formula.text!r}: {name} is a factor, so it takes no power and no edges.")
        else:
            variables[name] = _factor(column)
    terms = (
        tuple(sorted({Part(part.name, 0) if variables[part.name].levels else part for part in term}))
        for term in formula.terms
    )
    return list(dict.fromkeys(terms)), variables


def _column(sample: pd.DataFrame, name: str, formula: Formula) -> pd.Series:
    known = [other for other in sample if other not in ("time", "_day", "_incident", "_class")]
    if name not in known:
        hint = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(name, known, 1))
        raise InputError(f"formula {formula.text!r}: the readings have no {name}.{hint} Use: {', '.join(known)}.")
    column = sample[name].replace([np.inf, -np.inf], np.nan).dropna()
    if column.empty:
        raise InputError(f"formula {formula.text!r}: {name} is empty in the minutes to be fitted. Leave it out.")
    return column


def _spread(column: pd.Series) -> dict[str, object]:
    """Beyond the range that nearly all minutes lie in, a cubic is a guess, so values stop at its ends."""
    low, high = column.quantile([0.001, 0.999], interpolation="nearest")
    if low == high:
        low, high = column.min(), column.max()
    return {"centre": _short(column.clip(low, high).mean()), "range": (_short(low), _short(high))}


def _factor(column: pd.Series) -> Variable:
    counts = column.value_counts().sort_index().rename(label).groupby(level=0, sort=False).sum()
    if len(counts) > MAX_LEVELS:
        raise InputError(
            f"formula: {column.name} has {len(counts):,} different values, and a factor may have {MAX_LEVELS}. "
            f"Merge them, or if they are numbers give edges, as in factor({column.name}, 10, 20)."
        )
    return Variable(levels=list(counts.index), missing=str(counts.idxmax()))


def _is_number(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _named(coefficients: dict[Term, float]) -> dict[str, float]:
    return {term_name(term): _short(coefficients[term]) for term in sorted(coefficients, key=len)}


def _short(value: float) -> float:
    return float(f"{value:.7g}")
