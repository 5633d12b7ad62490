"""One binary logit: its columns, the ridge penalty, and the way back to plain coefficients."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import expit

from tim_eval.errors import InputError
from tim_eval.operations.risk.formula import MAX_TERMS, Part, Term, term_name
from tim_eval.operations.risk.model import Design, Variable

GROWTH = 5.0  # Each further power or interaction multiplies a term's penalty by this.
_TINY = 1e-8  # Settles the one redundant level of each factor when there is no penalty.


def fit_logit(
    terms: list[Term], variables: Mapping[str, Variable], rows: pd.DataFrame, outcome: np.ndarray, penalty: float
) -> dict[Term, float]:
    """The coefficients, with a ridge penalty on the standardised terms.

    The fit has a column for every level of a factor and centres every covariate, so that the penalty pulls toward
    the common case and not toward whichever level happens to be last.
    """
    columns = [(), *(column for term in terms for column in _by_level(term, variables))]
    if len(columns) > MAX_TERMS:
        raise InputError(f"the formula needs {len(columns)} coefficients, over the limit of {MAX_TERMS}. Simplify it.")
    matrix, scales = _matrix(columns, variables, rows)
    order = np.array([sum(part.power or 1 for part in column) for column in columns])
    weights = np.where(order > 0, GROWTH ** (order - 1.0), 0)
    fitted = _newton(matrix, outcome, penalty * weights)
    if penalty == 0:
        _refuse_separation(matrix, outcome, fitted, columns)
    return _plain(dict(zip(columns, fitted / scales, strict=True)), variables)


def _by_level(term: Term, variables: Mapping[str, Variable]) -> Iterator[Term]:
    choices = ([part] if part.power else [Part(part.name, 0, c) for c in variables[part.name].classes] for part in term)
    return itertools.product(*choices)


def _matrix(
    columns: list[Term], variables: Mapping[str, Variable], rows: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    design = Design(variables, rows)
    matrix, scales = np.ones((len(rows), len(columns)), order="F"), np.ones(len(columns))
    for index, column in enumerate(columns):
        for part in column:
            values = design.part(part) - (variables[part.name].centre if part.power == 1 else 0)
            scale = (np.sqrt(np.mean(values**2)) or 1.0) if part.power else 1.0
            matrix[:, index] *= values / scale
            scales[index] *= scale
    return matrix, scales


def _newton(matrix: np.ndarray, outcome: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Minimise the negative log likelihood plus half of ridge x coefficient squared."""
    ridge = ridge + _TINY
    fitted = np.r_[math.log(outcome.sum() / (~outcome).sum()), np.zeros(len(ridge) - 1)]

    def cost(coefficients: np.ndarray) -> float:
        logit = matrix @ coefficients
        return (np.logaddexp(0, logit) - outcome * logit).sum() + ridge @ coefficients**2 / 2

    current = cost(fitted)
    for _ in range(100):
        chance = expit(matrix @ fitted)
        gradient = matrix.T @ (outcome - chance) - ridge * fitted
        step = np.linalg.solve((matrix.T * (chance * (1 - chance))) @ matrix + np.diag(ridge), gradient)
        if gradient @ step < 1e-7:
            return fitted + step
        while (trial := cost(fitted + step)) > current:
            step /= 2
        fitted, current = fitted + step, trial
    return fitted


def _refuse_separation(matrix: np.ndarray, outcome: np.ndarray, fitted: np.ndarray, columns: list[Term]) -> None:
    """With separation the likelihood has no peak: it is flat in a direction in which the readings do vary."""
    chance = expit(matrix @ fitted)
    basis, sizes, turn = np.linalg.svd(matrix, full_matrices=False)
    real = sizes > 1e-9 * sizes[0]
    curvature, directions = np.linalg.eigh((basis[:, real].T * (chance * (1 - chance))) @ basis[:, real])
    if curvature[0] < 1e-5 * outcome.mean():
        flat = turn[real].T @ (directions[:, 0] / sizes[real])
        culprit = term_name(columns[1 + np.abs(flat[1:]).argmax()])
        raise InputError(
            f"{culprit} separates the outcomes completely, so without a penalty its coefficient is infinite. "
            "Leave --penalty out, merge rare classes, or drop the term."
        )


def _plain(fitted: Mapping[Term, float], variables: Mapping[str, Variable]) -> dict[Term, float]:
    """The same logit with uncentred linear terms and each factor's last level as its baseline."""
    plain: dict[Term, float] = defaultdict(float)
    for column, coefficient in fitted.items():
        for pieces in itertools.product(*(_pieces(part, variables[part.name]) for part in column)):
            term = tuple(part for part, _ in pieces if part)
            plain[term] += coefficient * math.prod(factor for _, factor in pieces)
    return plain


def _pieces(part: Part, variable: Variable) -> list[tuple[Part | None, float]]:
    """A fitted column's part as a sum of plain parts; None is the constant 1."""
    if part.power == 1:
        return [(part, 1), (None, -variable.centre)]
    if part.power == 0 and part.level == variable.classes[-1]:
        return [(None, 1), *((Part(part.name, 0, level), -1) for level in variable.classes[:-1])]
    return [(part, 1)]
