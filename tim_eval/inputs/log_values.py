"""A log's words: types, places, lanes and responders. What is not recognised stays unknown, and is listed."""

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

_MARKER = re.compile(r"^(?:mp|mm|pm|km|k|mile ?(?:post|marker)?)[ .:]*|\s*(?:km|k|mi|miles?)\.?$", re.IGNORECASE)
_MOST_LABELS = 6


class LogValues:
    """Reads the columns that hold words, and keeps each one's text and meanings for the user to see."""

    def __init__(self, log: LogColumns) -> None:
        self.log = log
        self.readings: dict[str, tuple[pd.Series, pd.Series]] = {}  # Text, and its meaning or None.
        self.description = parse_text(log.take("description"))

    def types(self) -> pd.Series:
        """Each row's type, or the reason why it is no incident. The description speaks where the type does not."""
        log = self.log
        headers = log.candidates("type")
        header = max(headers, key=lambda name: round(self._share(name, vocabulary.incident_type), 1), default=None)
        text = self._text("type", header)
        kinds = self._read(
            "type", text, vocabulary.incident_type, lambda kind: {"skip": "skipped type"}.get(kind, kind)
        )
        vague = kinds.isna() | (kinds == "")
        if header and re.search("crash|accident|collision", header, re.IGNORECASE):
            kinds[vague] = "crash"
        elif header is None and log.headers("description"):
            log.record("type", log.headers("description"), "from its words")
            kinds = self._read(
                "type",
                self.description,
                vocabulary.incident_type,
                lambda kind: {"skip": "skipped type"}.get(kind, kind),
            )
        elif header is None:
            log.warnings.append(
                'The log has no type, so every incident counts as "other". ' + log.remedy("columns.type")
            )
        else:
            described = map_distinct(self.description[vague], vocabulary.incident_type)
            described = described[described.notna() & (described != "")]
            kinds[described.index] = described
        kinds = kinds.where(kinds.notna() & (kinds != ""), "other")
        for agency in log.recognised("agency")[:1]:
            if self._share(agency, vocabulary.responder) < 0.5:
                transit = map_distinct(parse_text(log.frame[agency]), vocabulary.is_transit, bool)
                # A transit agency may also run the roads or their patrol, so its crashes and stalls stay.
                transit &= kinds == "other"
                if transit.any():
                    log.record("type", [agency], "to tell transit events")
                    kinds[transit] = "transit event"
        return kinds

    def roads_and_directions(self) -> tuple[pd.Series, pd.Series]:
        log = self.log
        road = parse_text(log.take("road"))
        text = parse_text(log.take("direction"))
        direction = self._read(
            "direction", text, vocabulary.direction, lambda label: vocabulary.direction(label) or label
        )
        if not direction.isin(list("NSEW")).any() and text[direction.isna()].nunique() <= _MOST_LABELS:
            direction[direction.isna()] = text  # The agency's own names for its directions.
        direction = direction.fillna("")
        fused = map_distinct(road, lambda name: vocabulary.split_road(name)[1])
        both = (fused != "") & (direction != "")
        # Where the two disagree, the letter is a part of the road's name, as for the legs of a ring road.
        if (fused != "").any() and (fused[both] != direction[both]).sum() <= 0.1 * both.sum():
            log.record("direction", log.headers("road"), "from the end of the road's name")
            road = map_distinct(road, lambda name: vocabulary.split_road(name)[0])
            direction = direction.where(direction != "", fused)
        return road, direction

    def mileposts(self) -> tuple[pd.Series, str]:
        """The mileposts, and "km" or "miles" if the log says which they are in."""
        cells = self.log.take("milepost")
        posts = parse_numbers(cells, "decimal")
        text = parse_text(cells[posts.isna()])
        bare = map_distinct(text, lambda cell: re.sub(r"^(\d+)[kK]?\+(\d{3})$", r"\1.\2", _MARKER.sub("", cell)))
        posts = posts.fillna(parse_numbers(bare, "decimal")).where(lambda values: values.abs() < 100_000)
        self._note_unread("milepost", cells, posts)
        named = words(
            re.sub("(?<=[a-z])(?=[A-Z])", " ", " ".join([*self.log.headers("milepost"), *text[text != ""][:1]]))
        )
        is_km = re.search(r"(?<![a-z])(km|kp\b|pk\b)|kilomet", named)
        return posts, "km" if is_km else "miles" if re.search(r"\b(mi|miles)\b|marker", named) else ""

    def lanes(self) -> tuple[pd.Series, pd.Series]:
        """Lanes blocked, and the road's lanes."""
        cells = self.log.take("total_lanes")
        total = parse_numbers(cells).where(lambda counts: counts.isin(range(1, MOST_LANES + 1)))
        self._note_unread("total_lanes", cells, total)
        blocked = self._lanes_blocked().astype(float)
        if "lanes_blocked" in self.readings:
            total = total.fillna(map_distinct(self.readings["lanes_blocked"][0], _lanes_in_all, float))
        if excess := int(((blocked > total) & (blocked != ALL_LANES)).sum()):
            self.log.warnings.append(
                f"{excess:,} rows block more lanes than their road has, and were read as all lanes."
            )
        return blocked.mask(blocked > total, total), total

    def _lanes_blocked(self) -> pd.Series:
        log = self.log
        if isinstance(log.settings.columns.get("lanes_blocked"), list):
            headers = log.mapped("lanes_blocked") or []
            log.record("lanes_blocked", headers, "the number of these that are marked")
            return sum((self._flags(header) for header in headers), pd.Series(0.0, log.frame.index))
        counts = log.candidates("lanes_blocked")
        worded = [name for name in log.candidates("lanes_blocked", "lane_words") if self._share(name, _lane_words) > 0]
        if counts or worded:
            text = self._text("lanes_blocked", (counts or worded)[0])
            numbers = parse_numbers(text).dropna()
            # Many numbers that cannot be counts show that the column holds codes. 99 and -1 are common for "unknown".
            coded = numbers[numbers.between(MOST_LANES + 1, 97)].nunique() >= 3 and (numbers > MOST_LANES).mean() > 0.1
            return self._read(
                "lanes_blocked", text, vocabulary.lanes if counts and not coded else _lane_words, vocabulary.lanes
            )
        sentences = self.description if log.mapped("lanes_blocked") is None else self.description.iloc[:0]
        described = map_distinct(sentences, vocabulary.lanes_in_sentence, float).reindex(log.frame.index)
        if described.notna().any():
            log.record("lanes_blocked", log.headers("description"), 'from phrases such as "left lane blocked"')
        return described

    def responders(self) -> pd.Series:
        log = self.log
        agencies = [
            name for name in log.candidates("responder", "agency") if self._share(name, vocabulary.responder) >= 0.5
        ]
        header = max(
            log.candidates("responder") + agencies,
            key=lambda name: self._share(name, vocabulary.responder),
            default=None,
        )
        patrol, police = (
            [name for name in log.recognised(role) if self._share(name, _is_flag) > 0.9][:1]
            for role in ("patrol_flag", "police_flag")
        )
        if header or not patrol or log.mapped("responder") is not None:
            return self._read("responder", self._text("responder", header), vocabulary.responder, str).fillna("")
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

    def _share(self, header: str, read: Callable[[str], Any]) -> float:
        """The share of a column's cells that mean something."""
        meanings = map_distinct(parse_text(self.log.sample(header)), read)
        return float((meanings.notna() & (meanings != "")).mean()) if len(meanings) else 0.0

    def _read(self, name: str, text: pd.Series, read: Callable[[str], Any], mapped: Callable[[str], Any]) -> pd.Series:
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

    def _note_unread(self, name: str, cells: pd.Series, numbers: pd.Series) -> None:
        text = parse_text(cells[numbers.isna()])
        text = text[~map_distinct(text, lambda cell: vocabulary.says("unknown", cell), bool)]
        self.readings[name] = text, pd.Series(np.full(len(text), None), text.index, object)


def unrecognised(meanings: pd.Series) -> np.ndarray:
    """Where a meaning is None, as against the NaN of a cell that says "unknown"."""
    return np.equal(meanings.to_numpy(), np.array(None))


def _lane_words(text: str) -> float | None:
    return vocabulary.lanes(text, bare_numbers=False)


def _lanes_in_all(text: str) -> float:
    found = re.search(r"\d (?:lanes? )?(?:out )?of ([1-9])\b", text.lower())
    return float(found[1]) if found else math.nan


def _is_flag(text: str) -> bool | None:
    return vocabulary.says("yes", text) or vocabulary.says("no", text) or None
