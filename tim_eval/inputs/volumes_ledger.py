"""What became of the rows of a volume or ramp table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.profiles import Kind
from tim_eval.words import counted

PLACE = ["direction", "milepost", "kind", "station"]


class Place(NamedTuple):
    direction: str
    milepost: float | None
    kind: Kind

    def __str__(self) -> str:
        words = [self.direction, "" if self.milepost is None else f"{self.milepost:g}"]
        return " ".join(filter(None, [*words, "" if self.kind == "main" else f"{self.kind}-ramp"])) or "the station"


@dataclass
class Ledger:
    """Counts each row that is left out, and gathers the sentences for the report."""

    path: Path
    rows: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def count(self, reason: str, rows: int) -> None:
        if rows:
            self.skipped[reason] = self.skipped.get(reason, 0) + rows

    def without(self, rows: pd.DataFrame, unwanted: Any, reason: str) -> pd.DataFrame:
        self.count(reason, int(unwanted.sum()))
        return rows[~unwanted] if unwanted.any() else rows

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        if (warning := f"{self.path.name}: {sentence[0].lower()}{sentence[1:]}") not in self.warnings:
            self.warnings.append(warning)

    def problem(self, remedy: str) -> InputError:
        return InputError(f"{self.path}: {remedy}")

    def tally(self) -> str:
        """Such as "48 rows, 45 used (left out: 3 repeated)"."""
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.items())
        used = f"{counted(self.rows, 'row')}, {self.rows - sum(self.skipped.values()):,} used"
        return f"{used} (left out: {reasons})" if reasons else used


def places(rows: pd.DataFrame) -> Iterator[tuple[Place, pd.DataFrame]]:
    """The rows of each station or ramp, by direction and milepost."""
    for (direction, milepost, kind, _), own in rows.groupby(PLACE, dropna=False, observed=True):
        yield Place(direction, None if pd.isna(milepost) else float(milepost), kind), own


def clock(minute: float) -> str:
    return f"{int(minute) // 60:02d}:{int(minute) % 60:02d}"
