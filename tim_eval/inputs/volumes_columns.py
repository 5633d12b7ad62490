"""The columns of a volume, ramp or section table, found by their headers and checked cell by cell."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.numbers import LoneMark, parse_numbers
from tim_eval.inputs.schema.corridor import direction_name
from tim_eval.inputs.study import Study
from tim_eval.inputs.text import cell_text, header_key, map_distinct, parse_text, words
from tim_eval.words import listed

Vocabulary = Mapping[str, str]  # for each standard column, patterns for its header keys, the best first

DIRECTION_HEADERS = "direction dir directionoftravel traveldir(ection)? bound carriageway heading"
BOTH_WAYS = "both"
_BOTH_WORDS = {"both", "bothways", "bothdirections", "all", "total", "twoway", "2way", "combined"}
_UNIT_WORDS = {"us": r"\b(mi|miles?|mph)\b", "metric": r"\b(km|kmh|kph|kilomet\w+)\b"}


def is_known(header: str, vocabulary: Vocabulary) -> bool:
    return any(re.fullmatch(patterns.replace(" ", "|"), header_key(header)) for patterns in vocabulary.values())


def find_headers(frame: pd.DataFrame, vocabulary: Vocabulary, mapping: Mapping[Any, str]) -> dict[str, str]:
    """The table's header for each standard column that it has. The user's mapping comes first."""
    free = {header: header_key(header) for header in frame.columns}
    mapped = [(name, re.escape(header_key(header))) for name, header in mapping.items()]
    found: dict[str, str] = {}
    for name, pattern in mapped + [(name, one) for name, patterns in vocabulary.items() for one in patterns.split()]:
        header = next((header for header, key in free.items() if re.fullmatch(pattern, key)), None)
        if header is not None and name not in found:
            found[name] = header
            del free[header]
    return found


@dataclass(frozen=True)
class Columns:
    """A table seen by standard column names. A column that it lacks reads as empty."""

    path: Path
    frame: pd.DataFrame
    headers: dict[str, str]

    def __contains__(self, name: str) -> bool:
        return name in self.headers

    def __getitem__(self, name: str) -> pd.Series:
        return self.frame[self.headers[name]] if name in self else pd.Series("", self.frame.index, object)

    def text(self, name: str) -> pd.Series:
        return parse_text(self[name])

    def numbers(self, name: str, lone_mark: LoneMark = "english") -> pd.Series:
        return parse_numbers(self[name], lone_mark)

    def directions(self, study: Study) -> pd.Series:
        """Each row's direction as the corridor names it, or BOTH_WAYS."""
        named = {header_key(name): name for name in study.corridor.directions}

        def read(cell: str) -> str:
            key = header_key(cell)
            return named.get(key) or (BOTH_WAYS if key in _BOTH_WORDS else direction_name(cell))

        return map_distinct(self.text("direction"), read)

    def check_units(self, study: Study, *names: str) -> None:
        """Refuse a header that states the other system of units."""
        other = _UNIT_WORDS["us" if study.units == "metric" else "metric"]
        for header in (self.headers.get(name, "") for name in names):
            if re.search(other, words(header)):
                raise InputError(
                    f'{self.path}: the column "{header}" is not in the study\'s units ("{study.units}"). '
                    "Convert it, or change the key units."
                )

    def refuse(self, bad: Any, name: str, remedy: str) -> None:
        """Stop if any row is `bad`, and show the first one's cell in this column."""
        if bad.any():
            first, *others = self.frame.index[bad]
            cell = cell_text(self[name][bad].iloc[0])[:60]
            found = f'is "{cell}"' if cell else "is empty"
            also = f" The same goes for row {listed(others, 5)}." if others else ""
            raise InputError(f"{self.path}: row {first}: {self.headers.get(name, name)} {found}. {remedy}{also}")

    def lacks(self, what: str, remedy: str) -> InputError:
        headers = listed((str(header)[:40] for header in self.frame.columns), 20)
        return InputError(f"{self.path}: has no column for {what}; its headers are {headers}. {remedy}")
