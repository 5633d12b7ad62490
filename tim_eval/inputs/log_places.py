"""A log's roads, directions and mileposts, from their own columns or from a place in words."""

import re

import pandas as pd

from tim_eval.inputs import vocabulary
from tim_eval.inputs.log_values import LogValues
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.text import map_distinct, parse_text, words

_MARKER = re.compile(r"^(?:mp|mm|pm|km|k|mile ?(?:post|marker)?)[ .:]*|(?:km|k|mi|miles?)\.?$", re.IGNORECASE)
_ROUTE = r"\b(?:I|IH|US|SR|SH|Interstate|Route|Rte|Highway|Hwy)[- ]?\d{1,3}"
_IN_WORDS = {
    "road": re.compile(rf"({_ROUTE})(?!\d)", re.IGNORECASE),
    "direction": re.compile(
        rf"\b([NSEW]/?B|(?:north|south|east|west) ?bound)\b|{_ROUTE}[- ]([NSEW]|north|south|east|west)\b(?! of)",
        re.IGNORECASE,
    ),
    "milepost": re.compile(r"\b((?:mp|mm|km|mile ?(?:post|marker))[ .:]*\d+(?:[.,]\d+)?)", re.IGNORECASE),
}
_MOST_LABELS = 6


def roads_and_directions(values: LogValues) -> tuple[pd.Series, pd.Series]:
    log = values.log
    road = parse_text(_cells(values, "road"))
    fused = map_distinct(road, lambda name: vocabulary.split_road(name)[1])
    text = parse_text(log.take("direction") if (fused != "").any() else _cells(values, "direction"))
    direction = values.read("direction", text, vocabulary.direction, lambda label: vocabulary.direction(label) or label)
    if not direction.isin(list("NSEW")).any() and text[direction.isna()].nunique() <= _MOST_LABELS:
        direction[direction.isna()] = text  # The agency's own names for its directions.
    direction = direction.fillna("")
    both = (fused != "") & (direction != "")
    # Where the two disagree, the letter is a part of the road's name, as for the legs of a ring road.
    if (fused != "").any() and (fused[both] != direction[both]).sum() <= 0.1 * both.sum():
        log.record("direction", log.headers("road"), "from the end of the road's name")
        road = map_distinct(road, lambda name: vocabulary.split_road(name)[0])
        direction = direction.where(direction != "", fused)
    return road, direction


def mileposts(values: LogValues) -> tuple[pd.Series, str]:
    """The mileposts, and "km" or "miles" if the log says which they are in."""
    cells = _cells(values, "milepost")
    posts = parse_numbers(cells, "decimal")
    text = parse_text(cells[posts.isna()])
    bare = map_distinct(text, lambda cell: re.sub(r"^(\d+)[kK]?\+(\d{3})$", r"\1.\2", _MARKER.sub("", cell).strip()))
    posts = posts.fillna(parse_numbers(bare, "decimal")).where(lambda numbers: numbers.abs() < 100_000)
    values.note_unread("milepost", cells, posts)
    headers = map(values.log.with_unit, values.log.headers("milepost"))
    named = words(re.sub("(?<=[a-z])(?=[A-Z])", " ", " ".join([*headers, *text[text != ""][:1]])))
    is_km = re.search(r"(?<![a-z])(km|kp\b|pk\b)|kilomet", named)
    return posts, "km" if is_km else "miles" if re.search(r"\b(mi|miles)\b|marker", named) else ""


def _cells(values: LogValues, name: str) -> pd.Series:
    """A part of the place: its own column, or else what most cells of a location such as "I-95 NB at MM 23" hold."""
    log = values.log

    def part(text: str) -> str:
        found = _IN_WORDS[name].search(text)
        return found[found.lastindex or 0] if found else ""

    if not log.candidates(name) and log.mapped(name) is None:
        for header in [*log.recognised("location", free=False), *log.headers("description")]:
            if log.share(header, part) >= 0.5:
                log.record(name, [header], "from its words")
                return map_distinct(parse_text(log.frame[header]), part)
    return log.take(name)
