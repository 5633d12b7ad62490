"""Choosing the incidents of a set, and the variance of the total that the set gives."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Sample(Protocol):
    @property
    def expansion(self) -> np.ndarray:
        """How many of the period's incidents each chosen one stands for."""

    def variance(self, values: np.ndarray) -> tuple[float, float]:
        """The variance of the sum of expansion x values, and its degrees of freedom."""


@dataclass(frozen=True)
class PoissonSample:
    """A generated set: each incident arose by its own chance, so the variance is the sum of squares."""

    size: int
    p: float

    @property
    def expansion(self) -> np.ndarray:
        return np.full(self.size, 1 / self.p)

    def variance(self, values: np.ndarray) -> tuple[float, float]:
        return float(np.square(values / self.p).sum()), self.size - 1


@dataclass(frozen=True)
class RandomSample:
    """A simple random sample, without replacement."""

    positions: np.ndarray
    population: int

    @classmethod
    def draw(cls, rng: np.random.Generator, population: int, p: float) -> "RandomSample":
        return cls(np.sort(rng.choice(population, sample_size(population, p), replace=False)), population)

    @property
    def expansion(self) -> np.ndarray:
        return np.full(len(self.positions), self.population / max(len(self.positions), 1))

    def variance(self, values: np.ndarray) -> tuple[float, float]:
        size = len(self.positions)
        if size == self.population:
            return 0.0, math.inf
        if size < 2:
            return math.nan, 0
        return self.population * (self.population - size) * float(values.var(ddof=1)) / size, size - 1


def sample_size(population: int, p: float) -> int:
    return min(max(round(p * population), 1), population)
