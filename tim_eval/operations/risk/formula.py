"""Formulas and the names of coefficients. Both are parsed here, and neither is ever run as code."""

import itertools
import re
from dataclasses import dataclass
from typing import NamedTuple

from tim_eval.errors import InputError

BARCELONA = "volume + factor(occupancy, 15, 25, 50) * (speed + speed^2 + speed^3)"
MAX_TERMS = 200
_NAME = r"[^\W\d]\w*"
_NUMBER = r"-?\d{1,12}(?:\.\d+)?"
_PART = rf"({_NAME})(?:\^([1-5])|\[([^\]]+)\])?"


class Part(NamedTuple):
    """One variable within a term: a power of it, or with power 0 a factor, or one level of that factor."""

    name: str
    power: int = 1
    level: str = ""

    def __str__(self) -> str:
        if self.power == 0:
            return f"{self.name}[{self.level}]"
        return self.name if self.power == 1 else f"{self.name}^{self.power}"


Term = tuple[Part, ...]  # A product of parts, sorted. The empty product is the intercept.


@dataclass(frozen=True)
class Formula:
    text: str
    terms: list[Term]
    edges: dict[str, list[float]]  # Where each factor made from a number is cut into classes.


def term_name(term: Term) -> str:
    return ":".join(map(str, term)) or "intercept"


def parse_term(name: str) -> Term:
    """The term that a coefficient's name stands for, such as `occupancy[15-25]:speed^2`."""
    if name == "intercept":
        return ()
    if not re.fullmatch(rf"{_PART}(?::{_PART})*", name):
        raise ValueError(f"{name!r} is not a term; write one like speed, speed^2 or weather[rain]:speed")
    parts = (
        Part(variable.lower(), 0, level.strip().lower()) if level else Part(variable.lower(), int(power or 1))
        for variable, power, level in re.findall(_PART, name)
    )
    return tuple(sorted(parts))


def parse_formula(text: str) -> Formula:
    """Expand a formula into its terms. An interaction always brings the terms that it is made of."""
    parser = _Parser(text)
    terms = parser.sum()
    if parser.tokens:
        raise parser.problem(f"{parser.tokens[0]!r} is out of place")
    return Formula(" ".join(text.split()), sorted(terms, key=lambda term: (len(term), term)), parser.edges)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = re.findall(rf"{_NAME}|{_NUMBER}|\S", text.lower())
        self.edges: dict[str, list[float]] = {}
        if self.tokens.count("(") > 50:
            raise self.problem("it has too many brackets")

    def problem(self, what: str) -> InputError:
        return InputError(
            f"formula {self.text!r}: {what}. Join column names with + and *, and use ^ for a power "
            f"and factor() for classes, as in: {BARCELONA}"
        )

    def skip(self, *symbols: str) -> bool:
        found = bool(self.tokens) and self.tokens[0] in symbols
        if found:
            self.tokens.pop(0)
        return found

    def take(self, pattern: str, wanted: str) -> str:
        if not self.tokens or not re.fullmatch(pattern, self.tokens[0]):
            raise self.problem(f"{wanted} is needed " + (f"at {self.tokens[0]!r}" if self.tokens else "at the end"))
        return self.tokens.pop(0)

    def sum(self) -> set[Term]:
        terms = self.product()
        while self.skip("+"):
            terms |= self.product()
        return terms

    def product(self) -> set[Term]:
        terms = self.item()
        while self.skip("*", ":"):
            others = self.item()
            terms |= others | {tuple(sorted({*a, *b})) for a, b in itertools.product(terms, others)}
            if len(terms) > MAX_TERMS:
                raise self.problem(f"it has more than {MAX_TERMS} terms")
        return terms

    def item(self) -> set[Term]:
        if self.skip("("):
            terms = self.sum()
            self.take(r"\)", "a closing bracket")
            return terms
        name = self.take(_NAME, "a column's name")
        if name == "factor" and self.skip("("):
            return {(self.factor(),)}
        return {(Part(name, int(self.take("[1-5]", "a power from 1 to 5")) if self.skip("^") else 1),)}

    def factor(self) -> Part:
        name, edges = self.take(_NAME, "a column's name"), []
        while self.skip(","):
            edges.append(float(self.take(_NUMBER, "a number")))
        self.take(r"\)", "a closing bracket")
        if edges != sorted(set(edges)) or self.edges.setdefault(name, edges) != edges:
            raise self.problem(f"the edges of {name} must rise, and be the same wherever it appears")
        return Part(name, 0)
