"""A risk model: what its file holds, and how it turns readings into a probability and a level."""

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, model_validator
from scipy.special import expit, softmax

from tim_eval.inputs.schema.base import KM_PER_MILE, Number, Section, Share, Whole
from tim_eval.operations.risk.formula import Part, Term, parse_term

TRAFFIC = ("volume", "occupancy", "speed")
LEVELS = ("low", "medium", "high", "unknown")
MAX_WINDOW_MIN = 30
STANDING_PCT = 25
Columns: TypeAlias = Mapping[str, Any] | pd.DataFrame


def label(value: object) -> str:
    """A factor's level as it is written in a coefficient's name."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return " ".join(text.lower().split()).replace("[", "(").replace("]", ")")


class Variable(Section):
    """How one column is prepared. Every key may be left out."""

    centre: Number = 0
    range: tuple[Number, Number] | None = None
    edges: list[Number] = Field(default_factory=list)
    levels: list[Annotated[str, AfterValidator(label)]] = Field(default_factory=list)
    missing: Number | str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.edges != sorted(set(self.edges)) or (self.range and self.range[0] > self.range[1]):
            raise ValueError("write edges and range from low to high")
        if len(set(self.levels)) < len(self.levels) or (self.levels and self.edges):
            raise ValueError("give either edges or levels, and each level once")
        if self.missing is not None and self.levels and label(self.missing) not in self.levels:
            raise ValueError("missing must be one of the levels")
        if isinstance(self.missing, str) and not self.levels:
            raise ValueError("missing must be a number, unless there are levels")
        return self

    @property
    def classes(self) -> list[str]:
        if not self.edges:
            return self.levels
        between = (f"{low:g}-{high:g}" for low, high in itertools.pairwise(self.edges))
        return [f"<{self.edges[0]:g}", *between, f"{self.edges[-1]:g}+"]

    def numbers(self, values: Any) -> np.ndarray:
        numbers = np.asarray(values, dtype=float)
        fill = self.missing if isinstance(self.missing, float) else np.nan
        return np.where(np.isfinite(numbers), numbers, fill)

    def codes(self, values: Any) -> np.ndarray:
        """Each value's place among the classes, or -1 where it has none."""
        if self.edges:
            numbers = self.numbers(values)
            return np.where(np.isnan(numbers), -1, np.digitize(numbers, self.edges))
        places = {level: place for place, level in enumerate(self.levels)}
        fill = -1 if self.missing is None else places[label(self.missing)]
        codes, distinct = pd.factorize(np.ravel(values))
        return np.array([*(places.get(label(value), fill) for value in distinct), fill])[codes].reshape(
            np.shape(values)
        )


class Design:
    """The value of any term for one set of readings."""

    def __init__(self, variables: Mapping[str, Variable], columns: Columns) -> None:
        self._variables, self._columns = variables, columns
        self._parts: dict[Part, np.ndarray] = {}
        self._codes: dict[str, np.ndarray] = {}

    def part(self, part: Part) -> np.ndarray:
        if part not in self._parts:
            self._parts[part] = self._prepare(part)
        return self._parts[part]

    def _prepare(self, part: Part) -> np.ndarray:
        variable = self._variables.get(part.name) or Variable()
        values = self._columns.get(part.name, np.nan)
        if part.power == 0:
            if part.name not in self._codes:
                self._codes[part.name] = variable.codes(values)
            codes = self._codes[part.name]
            return np.where(codes < 0, np.nan, codes == variable.classes.index(part.level))
        numbers = variable.numbers(values)
        if variable.range:
            numbers = np.clip(numbers, *variable.range)
        return numbers if part.power == 1 else (numbers - variable.centre) ** part.power

    @np.errstate(over="ignore", invalid="ignore")  # A typed-in model may overflow; its minutes become "unknown".
    def logit(self, coefficients: Mapping[Term, float]) -> np.ndarray:
        total = np.zeros(np.shape(self._columns["volume"]))
        for term, coefficient in coefficients.items():
            product: Any = coefficient
            for part in term:
                product = product * self.part(part)
            total += product
        return total


def _terms(coefficients: Mapping[str, float]) -> dict[Term, float]:
    terms = {parse_term(name): value for name, value in coefficients.items()}
    if len(terms) < len(coefficients):
        raise ValueError("a term is given twice, in two spellings; remove one")
    return terms


class Thresholds(Section):
    """The probabilities at which the levels begin."""

    medium: Share
    high: Share

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.medium > self.high:
            raise ValueError("medium must not be above high")
        return self


class RiskModel(Section):
    """A logit for any incident, and below it one for each class of incident against the last class.

    Get one from `model_file.read_model` or `fitting.fit_model`, or type one in with the keys of its file:

        RiskModel(format=1, thresholds={"medium": 1e-4, "high": 1e-3}, incident={"intercept": -6, "speed": -0.05})
    """

    format: Literal[1]
    units: Literal["us", "metric"] = "us"
    window_min: Annotated[Whole, Field(ge=1, le=MAX_WINDOW_MIN)] = 1
    relative: bool = False
    average: Share | None = None
    thresholds: Thresholds
    variables: dict[str, Variable] = Field(default_factory=dict)
    incident: dict[str, Number]
    classes: dict[str, dict[str, Number]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _terms_are_known(self) -> Self:
        if "intercept" not in self.incident:
            raise ValueError("incident.intercept: is missing; add it")
        for part in self._parts():
            variable = self.variables.get(part.name) or Variable()
            if part.power == 0 and part.level not in variable.classes:
                known = ", ".join(variable.classes) or "none yet, so give it edges or levels"
                raise ValueError(f"{part}: is not a class of variables.{part.name}, which has: {known}")
            if part.name in TRAFFIC and variable.levels:
                raise ValueError(f"variables.{part.name}: is a number, so give it edges in place of levels")
            if part.power and variable.levels:
                raise ValueError(f"{part}: is a factor, so name a level, as in {part.name}[{variable.levels[0]}]")
        if unused := set(self.variables) - set(self.needs):
            raise ValueError(f"variables.{min(unused)}: no coefficient uses it; correct its name or remove it")
        return self

    @cached_property
    def _logits(self) -> list[dict[Term, float]]:
        return [_terms(coefficients) for coefficients in (self.incident, *self.classes.values())]

    def _parts(self) -> Iterator[Part]:
        return (part for logit in self._logits for term in logit for part in term)

    @cached_property
    def needs(self) -> list[str]:
        """The columns that the coefficients use."""
        return sorted({part.name for part in self._parts()})

    def predict(
        self, volume_vph: ArrayLike, occupancy_pct: ArrayLike, speed_mph: ArrayLike, **covariates: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        """The probability of an incident in the next six minutes, and its level: one of LEVELS.

        Give each station's means over the last `window_min` minutes, in arrays of any one shape, with NaN for
        unknown. Volume is over all lanes. Speed is in mph whatever the model's `units`. Nothing is kept between
        calls, so a simulation may call this once a minute, or once for a whole block of minutes by stations:

            model = read_model(Path("risk.toml"))
            probability, level = model.predict([5400, 3100], [12, 38], [61, 17])
            at_risk = level == "high"
        """
        traffic = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in (volume_vph, occupancy_pct, speed_mph)))
        speed = standing_speed(*traffic) * (KM_PER_MILE if self.units == "metric" else 1)
        probability, level = self.assess(covariates | dict(zip(TRAFFIC, [*traffic[:2], speed], strict=True)))
        return probability, np.array(LEVELS)[level]

    def assess(self, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Probability and place in LEVELS, from columns in the model's units.

        With no readings to go on, they are the average and "unknown".
        """
        probability = expit(Design(self.variables, columns).logit(self._logits[0]))
        unknown = np.isnan(probability) | unread(columns, self.needs)
        level = np.digitize(probability, [self.thresholds.medium, self.thresholds.high])
        average = np.nan if self.average is None else self.average
        return np.where(unknown, average, probability), np.where(unknown, LEVELS.index("unknown"), level)

    def class_shares(self, columns: Columns) -> dict[str, np.ndarray]:
        """The chance of each class, given that an incident happens."""
        if not self.classes:
            return {}
        design = Design(self.variables, columns)
        shares = softmax([design.logit(logit) for logit in self._logits[1:]], axis=0)
        return dict(zip(self.classes, shares, strict=True))


def standing_speed(volume_vph: np.ndarray, occupancy_pct: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """The speed, with 0 where a covered detector counts nobody: it measures no speed, because traffic stands."""
    return np.where(np.isnan(speed) & (volume_vph == 0) & (occupancy_pct >= STANDING_PCT), 0.0, speed)


def unread(columns: Columns, needs: list[str]) -> np.ndarray:
    """Where every traffic measure among `needs` is missing."""
    missing = [~np.isfinite(np.asarray(columns[name], dtype=float)) for name in TRAFFIC if name in needs]
    return np.all(missing, axis=0) if missing else np.zeros(np.shape(columns["volume"]), dtype=bool)
