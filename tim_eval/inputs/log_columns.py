"""A log's table, and which of its columns plays which part."""

import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs import vocabulary
from tim_eval.inputs.schema.incidents import Incidents
from tim_eval.inputs.tables import Table, read_table
from tim_eval.inputs.text import header_key, map_distinct, parse_text
from tim_eval.words import listed

_SAMPLE_ROWS = 2000
_GLANCE_ROWS = 100


@dataclass
class LogColumns:
    """Hands out a log's columns by role, and keeps the record of how each was read."""

    table: Table
    settings: Incidents
    study_path: Path | None
    used: list[tuple[str, list[str], str]] = field(default_factory=list)  # Standard column, headers, how.
    warnings: list[str] = field(default_factory=list)

    @property
    def frame(self) -> pd.DataFrame:
        return self.table.frame

    def mapped(self, name: str) -> list[str] | None:
        """The headers that the study gives for a standard column. An empty list says that the log has none."""
        written = self.settings.columns.get(name)
        if written is None:
            return None
        return [self._header(name, wanted) for wanted in ([written] if isinstance(written, str) else written) if wanted]

    def recognised(self, *roles: str, free: bool = True) -> list[str]:
        """The columns whose headers name any of these roles and that hold something, best first."""
        taken = self._taken() if free else set()
        ranks = [
            (order, rank, position, header)
            for order, role in enumerate(roles)
            for position, header in enumerate(self.frame)
            if header not in taken and (rank := vocabulary.header_rank(header, role)) is not None
        ]
        headers = dict.fromkeys(header for *_, header in sorted(ranks))
        return [header for header in headers if any(cell != "" for cell in self.frame[header].to_numpy())]

    def candidates(self, name: str, *roles: str) -> list[str]:
        """The study's headers for a standard column, or else those recognised."""
        mapped = self.mapped(name)
        return self.recognised(*roles or [name]) if mapped is None else mapped

    def by_cells(self, name: str, read: Callable[[str], Any]) -> str | None:
        """Of the columns whose headers say nothing, the one in which most cells mean something, if over half do."""
        if self.mapped(name) is not None:
            return None
        taken = self._taken()
        unknown = [header for header in self.frame if header not in taken and not vocabulary.is_header(header)]
        shares = {header: self.share(header, read, _GLANCE_ROWS) for header in unknown[:_GLANCE_ROWS]}
        return max((header for header in shares if shares[header] > 0.5), key=shares.__getitem__, default=None)

    def share(self, header: str, read: Callable[[str], Any], rows: int = _SAMPLE_ROWS) -> float:
        """The share of a column's cells that mean something."""
        meanings = map_distinct(parse_text(self.sample(header, rows)), read)
        return float((meanings.notna() & (meanings != "")).mean()) if len(meanings) else 0.0

    def with_unit(self, header: str) -> str:
        """A header, with what a row of units under it says."""
        return f"{header} {self.table.units.get(header, '')}"

    def take(self, name: str, how: str = "") -> pd.Series:
        """The raw cells of the best column for a standard column; all empty if there is none."""
        headers = self.candidates(name)[:1]
        if not headers:
            return pd.Series("", self.frame.index, object)
        self.record(name, headers, how)
        return self.frame[headers[0]]

    def record(self, name: str, headers: list[str], how: str = "") -> None:
        self.used.append((name, headers, how))

    def headers(self, *names: str) -> list[str]:
        return [header for name, headers, _ in self.used if name in names for header in headers]

    def sample(self, header: str, rows: int = _SAMPLE_ROWS) -> pd.Series:
        """Cells that are not empty, from all along a column."""
        filled = np.flatnonzero(self.frame[header].to_numpy() != "")
        cells = self.frame[header].iloc[filled[:: len(filled) // rows + 1]]
        return cells[parse_text(cells) != ""]

    def remedy(self, setting: str) -> str:
        """Where to put a setting, for a user who may have no study file yet."""
        place = self.study_path.name if self.study_path else "a study file, and pass that with --study"
        return f"Set incidents.{setting} in {place}."

    def problem(self, text: str) -> InputError:
        return InputError(f"{self.table.path}: {text}")

    def lacks(self, what: str, setting: str) -> InputError:
        return self.problem(
            f"no column was recognised as {what}. Its columns are: {listed(self.frame, 60)}. "
            f"Export the log with that column, or name the one that holds it: {self.remedy(setting)}"
        )

    def _taken(self) -> set[str]:
        mapped = {header for name in self.settings.columns for header in self.mapped(name) or []}
        return mapped | {header for _, headers, _ in self.used for header in headers}

    def _header(self, name: str, wanted: str) -> str:
        by_key = {header_key(header): header for header in reversed(self.frame.columns)}
        if found := wanted if wanted in self.frame else by_key.get(header_key(wanted)):
            return found
        close = difflib.get_close_matches(wanted, list(self.frame), n=1)
        advice = f'Did you mean "{close[0]}"?' if close else f"Use one of: {listed(self.frame, 60)}."
        key = f"{self.study_path or 'the study'}: incidents.columns.{name}"
        raise InputError(f'{key}: {self.table.path} has no column "{wanted}". {advice}')


def open_log(path: Path, settings: Incidents, study_path: Path | None) -> LogColumns:
    written = [[headers] if isinstance(headers, str) else headers for headers in settings.columns.values()]
    mapped = {header_key(header) for headers in written for header in headers}

    def headerless(cells: list[str]) -> list[str] | None:
        nonlocal settings
        for layout in vocabulary.LAYOUTS:
            if len(cells) >= layout["width"] and re.fullmatch(layout["first_row"], ",".join(cells)):
                settings = settings.model_copy(update={"day_order": settings.day_order or layout["day_order"]})
                names = {number: name for name, number in layout["fields"].items()}
                return [names.get(number, "") for number in range(1, layout["width"] + 1)]
        is_data = any(re.match(r"\d+[-/.]\d+[-/.]\d+[ T]\d+:\d\d", cell) for cell in cells)
        return [""] * len(cells) if is_data else None

    table = read_table(
        path,
        lambda header: header_key(header) in mapped or vocabulary.is_header(header),
        sheet=settings.sheet,
        headerless=headerless,
        keep_ragged=True,
    )
    return LogColumns(table, settings, study_path)
