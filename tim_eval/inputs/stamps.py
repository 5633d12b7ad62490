"""A time stamp taken apart into its date, its clock and its zone."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.inputs.clocks import clock_minutes
from tim_eval.inputs.text import cell_text, narrowed

NO_CLOCK = -1
_LONGEST = 80
_FEWEST_ALIKE = 50
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "hst": -10, "akst": -9, "akdt": -8} | {
    f"{zone}{kind}t": hours + (kind == "d")
    for zone, hours in zip("ecmp", range(-5, -9, -1), strict=True)
    for kind in "sd"
}
_STAMP = re.compile(
    r"(?<![\d:])(?P<clock>\d\d?[:h]\d\d(?P<seconds>:\d\d)?"
    r"|(?<=[ t])\d\d?\.\d\d(?:\.\d\d)?(?=(?:\.\d{3,9})?(?:$| ?[ap]))"
    r"|(?<= )\d\d?(?= ?[ap]\.?m))"
    r"(?:[.,:]\d+)?(?P<half> ?[ap](?:\.? ?m\.?|\b))?(?: ?(?:hrs?|h|uhr)\b)?"
    rf"(?P<zone> ?(?:{'|'.join(_ZONE_HOURS)}|[ecmp]t)?(?: ?[-+]\d\d?(?::?\d\d)?)?(?![\w/.-]))?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6}|\d+[-/]\d+[-/]\d+(?=[ t]))[ t_-]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?")

Parts = tuple[np.ndarray, np.ndarray, np.ndarray]


def split_stamps(cells: np.ndarray) -> Parts:
    """Each cell's date as text, its minutes since midnight (NO_CLOCK for none, NaN for wrong), and its UTC offset."""
    texts = np.array([cell if isinstance(cell, str) else cell_text(cell) for cell in cells], object)
    days, minutes, offset = np.empty(len(cells), object), np.empty(len(cells)), np.empty(len(cells))
    left = np.ones(len(cells), bool)
    for rows, layout in _layouts(texts):
        days[rows], minutes[rows], offset[rows] = _split_alike(texts[rows], layout)
        left[rows] = False
    clock, zone = cache(_clock), cache(_offset_min)
    for row in np.flatnonzero(left).tolist():
        days[row], clock_text, zone_text = _split(texts[row])
        minutes[row], offset[row] = clock(clock_text), zone(zone_text)
    return days, minutes, offset


def _split(cell: str) -> tuple[str, str, str]:
    text = narrowed(cell).lower()
    if len(text) > _LONGEST:
        return "", "", ""
    if found := _STAMP.search(text):
        return text[: found.start()] + text[found.end() :], found["clock"] + (found["half"] or ""), found["zone"] or ""
    if found := _COMPACT.fullmatch(text):
        return found[1], f"{found[2]}:{found[3]}:{found[4] or '00'}", found[5] or ""
    return text.removeprefix("/date(").removesuffix(")/"), "", ""


def _layouts(texts: np.ndarray) -> Iterator[tuple[np.ndarray, re.Match[str]]]:
    """Large groups of plain cells that differ only in their digits, and where the clock stands in each."""
    masks = "\n".join(texts).translate(_AS_ZEROS).split("\n")
    if len(masks) != len(texts):
        return
    codes, shapes = pd.factorize(np.array(masks, object))
    sizes = np.bincount(codes)
    order, ends = codes.argsort(kind="stable"), sizes.cumsum()
    for code in np.flatnonzero(sizes >= _FEWEST_ALIKE):
        shape = shapes[code]
        is_plain = shape.isascii() and len(shape) <= _LONGEST and narrowed(shape) == shape.strip()
        if is_plain and (layout := _STAMP.search(shape.lower().rstrip())):
            date_digits = shape.count("0") - layout[0].count("0")
            if date_digits <= 8:
                yield order[ends[code] - sizes[code] : ends[code]], layout


def _split_alike(texts: np.ndarray, layout: re.Match[str]) -> Parts:
    """The quick way: each distinct date, minute and zone is read once, and the seconds are added."""
    digits = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1) - ord("0")

    def each(spans: list[tuple[int, int]], read: Callable[[str], Any], dtype: type) -> np.ndarray:
        number = np.zeros(len(texts), np.int64)
        for place in (place for span in spans for place in range(*span) if layout.string[place] == "0"):
            number = number * 10 + digits[:, place]
        codes, distinct = pd.factorize(number)
        examples = np.empty(len(distinct), int)
        examples[codes] = np.arange(len(codes))
        return np.array([read(text) for text in texts[examples]], dtype)[codes]

    first, last = layout.start("clock"), layout.start("seconds") if layout["seconds"] else layout.end("clock")
    days = each([(0, layout.start()), (layout.end(), len(layout.string))], lambda text: _split(text)[0], object)
    minutes = each([(first, last)], lambda text: _clock(text[first:last].lower() + (layout["half"] or "")), float)
    if layout["seconds"]:
        seconds = digits[:, last + 1] * 10 + digits[:, last + 2]
        minutes = np.where((seconds <= 60) & (minutes + seconds / 60 <= 1440), minutes + seconds / 60, np.nan)
    return days, minutes, each([layout.span("zone")], lambda text: _offset_min(_split(text)[2]), float)


def _clock(text: str) -> float:
    return clock_minutes(text.replace(".", ":", 1) if text[-1].isdigit() else text) if text else NO_CLOCK


def _offset_min(zone: str) -> float:
    if found := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        minutes = int(found[2]) * 60 + int(found[3] or 0)
        return (minutes if found[1] == "+" else -minutes) if minutes <= 14 * 60 else math.nan
    return _ZONE_HOURS.get(zone.strip(), math.nan) * 60
