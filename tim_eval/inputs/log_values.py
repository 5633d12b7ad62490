"""A log's words: types, lanes and responders. What is not recognised stays unknown, and is listed."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.inputs import vocabulary
from tim_eval.inputs.log_columns import LogColumns
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.text import map_distinct, parse_text, words
from tim_eval.inputs.vocabulary import ALL_LANES, MOST_LANES
from tim_eval.words import counted


class LogValues:
    """Reads the columns that hold words, and keeps each one's text and meanings for the user to see."""

    def __init__(self, log: LogColumns) -> None:
        self.log = log
        self.readings: dict[str, tuple[pd.Series, pd.Series]] = {}  # Text, and its meaning or None.
        self.description = parse_text(log.take("description"))

    def types(self) -> pd.Series:
        """Each row's type, or the reason why it is no incident. The description speaks where the type does not."""
        log = self.log
        header = self._type_header()
        text = self._text("type", header)
        if header is None and log.headers("description"):
            log.record("type", log.headers("description"), "from its words")
            text = self.description
        elif header is None and "*" not in log.settings.values.get("type", {}):
            log.warnings.append(f'The log has no type, so all incidents count as "other". {log.remedy("columns.type")}')
        kinds = self.read("type", text, vocabulary.incident_type, lambda kind: kind.replace("skip", "skipped type"))
        vague = kinds.isna() | (kinds == "")
        if header and re.search("crash|accident|collision", header, re.IGNORECASE):
            kinds[vague] = "crash"
        elif header:
            described = map_distinct(self.description[vague], vocabulary.incident_type)
            described = described[described.notna() & (described != "")]
            kinds[described.index] = described
        return self._without_non_incidents(kinds.where(kinds.notna() & (kinds != ""), "other"))

    def _type_header(self) -> str | None:
        log = self.log
        if headers := log.candidates("type"):
            return max(headers, key=lambda name: round(log.share(name, vocabulary.incident_type), 1))
        if any(log.share(header, _is_type) >= 0.5 for header in log.headers("description")):
            return None
        return log.by_cells("type", _is_type)

    def _without_non_incidents(self, kinds: pd.Series) -> pd.Series:
        """Mark the rows that another column shows to be transit events or false alarms."""
        log = self.log
        for header in log.recognised("agency")[:1]:
            if log.share(header, vocabulary.responder) < 0.5:
                transit = map_distinct(parse_text(log.frame[header]), vocabulary.is_transit, bool)
                # A transit agency may also run the roads or their patrol, so its crashes and stalls stay.
                transit &= kinds == "other"
                if transit.any():
                    log.record("type", [header], "to tell transit events")
                    kinds[transit] = "transit event"
        for header in log.recognised("status"):
            if (
                false := map_distinct(log.frame[header], lambda cell: vocabulary.says("false_alarm", cell), bool)
            ).any():
                log.record("type", [header], "to tell false alarms")
                kinds[false] = "false alarm"
        return kinds

    def lanes(self) -> tuple[pd.Series, pd.Series]:
        """Lanes blocked, and the road's lanes."""
        cells = self.log.take("total_lanes")
        total = parse_numbers(cells).where(lambda counts: counts.isin(range(1, MOST_LANES + 1)))
        self.note_unread("total_lanes", cells, total)
        blocked = self._lanes_blocked().astype(float)
        if "lanes_blocked" in self.readings:
            total = total.fillna(map_distinct(self.readings["lanes_blocked"][0], _lanes_in_all, float))
        if excess := int(((blocked > total) & (blocked != ALL_LANES)).sum()):
            self.log.warnings.append(
                f"In {counted(excess, 'row')} more lanes are blocked than the road has. That was read as all lanes."
            )
        return blocked.mask(blocked > total, total), total

    def _lanes_blocked(self) -> pd.Series:
        log = self.log
        if isinstance(log.settings.columns.get("lanes_blocked"), list):
            headers = log.mapped("lanes_blocked") or []
            log.record("lanes_blocked", headers, "the number of these that are marked")
            return sum((self._flags(header) for header in headers), pd.Series(0.0, log.frame.index))
        counts, named = log.candidates("lanes_blocked"), log.candidates("lanes_blocked", "lane_words")
        worded = [name for name in named if log.share(name, _lane_words) > 0 or "lanes_blocked" in log.settings.values]
        if header := next(iter(counts + worded), None) or log.by_cells("lanes_blocked", _names_lanes):
            text = self._text("lanes_blocked", header)
            are_counts = bool(counts) and (bool(log.mapped("lanes_blocked")) or not _holds_codes(text))
            return self.read("lanes_blocked", text, vocabulary.lanes if are_counts else _lane_words, vocabulary.lanes)
        if named:
            log.warnings.append(
                f'The column "{named[0]}" was not read, as its cells could be codes or the road\'s lanes. '
                f"If it counts lanes blocked: {log.remedy('columns.lanes_blocked')}"
            )
        sentences = self.description if log.mapped("lanes_blocked") is None else self.description.iloc[:0]
        described = map_distinct(sentences, vocabulary.lanes_in_sentence, float).reindex(log.frame.index)
        if described.notna().any():
            log.record("lanes_blocked", log.headers("description"), 'from phrases such as "left lane blocked"')
        return described

    def responders(self) -> pd.Series:
        log = self.log
        agencies = [
            name for name in log.candidates("responder", "agency") if log.share(name, vocabulary.responder) >= 0.5
        ]
        header = max(
            log.candidates("responder") + agencies,
            key=lambda name: log.share(name, vocabulary.responder),
            default=None,
        )
        patrol, police = (
            [name for name in log.recognised(role) if log.share(name, _is_flag) > 0.9][:1]
            for role in ("patrol_flag", "police_flag")
        )
        if header or not patrol or log.mapped("responder") is not None:
            return self.read("responder", self._text("responder", header), vocabulary.responder, str).fillna("")
        log.record("responder", patrol + police, "from whether each is marked")
        marks = self._flags(patrol[0]) + (2 * self._flags(police[0]) if police else 0)
        return marks.map({0: "none", 1: "patrol", 2: "police", 3: "both"}).fillna("").astype(object)

    def _flags(self, header: str) -> pd.Series:
        """1 where a column is marked, 0 where it is not, and NaN where its word is not known."""

        def flag(text: str) -> float:
            if vocabulary.says("no", text) or text in ("0.0", "0,0") or words(text) == "open":
                return 0.0
            marked = vocabulary.says("yes", text.removesuffix(".0")) or words(text) in ("blocked", "closed")
            return 1.0 if marked else math.nan

        return map_distinct(
            parse_text(self.log.frame[header]), lambda text: 1.0 if text in set("✓✔√●*") else flag(text), float
        )

    def _text(self, name: str, header: str | None) -> pd.Series:
        if header is None:
            return pd.Series("", self.log.frame.index, object)
        self.log.record(name, [header])
        return parse_text(self.log.frame[header])

    def read(self, name: str, text: pd.Series, read: Callable[[str], Any], mapped: Callable[[str], Any]) -> pd.Series:
        """Meanings by the study's own table, then by the vocabulary, then by the table's "*"."""
        table = self.log.settings.values.get(name, {})
        loosely = {words(word): meaning for word, meaning in table.items() if words(word)}

        def meaning(cell: str) -> Any:
            given = table.get(cell, loosely.get(words(cell)) if loosely else None)
            if given is not None:
                return mapped(given)
            found = read(cell)
            return mapped(table["*"]) if "*" in table and (found in (None, "") or found != found) else found

        meanings = map_distinct(text, meaning)
        self.readings[name] = text, meanings
        return meanings

    def note_unread(self, name: str, cells: pd.Series, numbers: pd.Series) -> None:
        text = parse_text(cells[numbers.isna()])
        text = text[~map_distinct(text, lambda cell: vocabulary.says("unknown", cell), bool)]
        self.readings[name] = text, pd.Series(np.full(len(text), None), text.index, object)


def unrecognised(meanings: pd.Series) -> np.ndarray:
    """Where a meaning is None, as against the NaN of a cell that says "unknown"."""
    return np.equal(meanings.to_numpy(), np.array(None))


def _lane_words(text: str) -> float | None:
    return vocabulary.lanes(text, bare_numbers=False)


def _is_type(text: str) -> bool | None:
    return vocabulary.incident_type(text) in vocabulary.TYPES[:3] or None


def _names_lanes(text: str) -> float | None:
    return _lane_words(text) if re.search("lane|shoulder", text, re.IGNORECASE) else None


def _holds_codes(text: pd.Series) -> bool:
    """Whether bare numbers are not counts: many are too large (99 is common for "unknown"), or "1,2" lists lanes."""
    numbers = parse_numbers(text).dropna()
    too_large = numbers[numbers.between(MOST_LANES + 1, 97)].nunique() >= 3 and (numbers > MOST_LANES).mean() > 0.1
    lists = map_distinct(text, lambda cell: bool(re.fullmatch(r"[1-9](?: ?[,;&] ?[1-9])+", cell)), bool)
    return bool(too_large or lists.sum() > 0.02 * len(numbers))


def _lanes_in_all(text: str) -> float:
    found = re.search(r"\b(?:lanes?|\d) \(?(?:out )?of ([1-9])\b", text.lower())
    return float(found[1]) if found else math.nan


def _is_flag(text: str) -> bool | None:
    return vocabulary.says("yes", text) or vocabulary.says("no", text) or None
