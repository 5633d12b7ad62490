"""What a log's headers and words mean, by the lists in vocabulary.toml. None stands for "not recognised"."""

import math
import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from tim_eval.inputs.text import header_key, words

ALL_LANES = 99
MOST_LANES = 12  # In a file, this many blocked stands for all lanes.
TYPES = ("disabled", "crash", "debris", "other")
RESPONDERS = ("patrol", "police", "both", "none")

_LONGEST_PHRASE = 100
_WORDS = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))
_VALUES, _LANES = _WORDS["values"], _WORDS["values"]["lanes"]
LAYOUTS: list[dict[str, Any]] = _WORDS["layouts"]


@cache
def _among(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


@cache
def _pattern(source: str) -> re.Pattern[str]:
    return re.compile(source)


def header_rank(header: str, role: str) -> int | None:
    """How well a header names a role: 0 for the standard name, then higher."""
    return _rank(_key(header), role)


def is_header(header: str) -> bool:
    key = _key(header)
    return any(_rank(key, role) is not None for role in _WORDS["headers"])


def _key(header: str) -> str:
    """A header's letters, without a hint like "(dd/mm/yyyy)"; "" for what cannot be one of ours."""
    key = re.sub("(mmdd|ddmm)y{2,4}|y{2,4}mmdd", "", header_key(header[:200].replace("#", " no ")))
    return key if len(key) <= 50 and not header[:1].isdigit() else ""


def _rank(key: str, role: str) -> int | None:
    if key in ("", role.replace("_", "")):
        return 0 if key else None
    entry = _WORDS["headers"][role]
    around = f"(?:{_WORDS['around'][entry['around']]}){{0,4}}" if "around" in entry else ""
    for rank, name in enumerate(entry["names"], 1):
        # The whole pattern is slow to compile, so it waits for a header that holds the name.
        if _pattern(name).search(key) and _pattern(f"{around}(?:{name}){around}").fullmatch(key):
            return rank
    return None


def says(kind: str, text: str) -> bool:
    """Whether a whole cell is one of the words for "unknown", "yes", "no", "generic_type" or "false_alarm"."""
    return bool(re.fullmatch(_VALUES[kind], words(text)))


def is_transit(text: str) -> bool:
    return bool(_among(_VALUES["transit"]).search(words(text)))


def incident_type(text: str) -> str | None:
    """One of TYPES, a reason to skip the row, or "" where the cell does not say."""
    plain = words(re.sub("(?<=[a-z])(?=[A-Z])", " ", text))
    if says("unknown", plain) or says("generic_type", plain):
        return ""
    return next((entry["is"] for entry in _VALUES["type"] if _among(entry["words"]).search(plain)), None)


def direction(text: str) -> str | None:
    plain = words(text)
    if says("unknown", plain):
        return ""
    return next((label for label, names in _VALUES["direction"].items() if re.fullmatch(names, plain)), None)


def responder(text: str) -> str | None:
    text = re.sub(r"(?i)(?<=police) patrol", "", text)  # Unlike "police, patrol".
    plain, names = words(re.sub(r"(?<=\b\w)\.(?=\w\b)", "", text)), _VALUES["responder"]
    if says("unknown", plain):
        return ""
    if _among(names["none"]).search(plain):
        return "none"
    plain = re.sub(r"(?<=[a-z])(?=\d)", " ", plain)
    if re.search(r"\b(no|not|non|without)\b", plain):
        return None
    rest, police = _among(names["police"]).subn("", plain)
    patrol = _among(names["patrol"]).search(rest)
    if (police and patrol) or _among(names["both"]).search(plain):
        return "both"
    return "police" if police else "patrol" if patrol else "none" if re.fullmatch(names["neither"], plain) else None


def lanes(text: str, bare_numbers: bool = True) -> float | None:
    """Lanes blocked: 0 for the shoulder, ALL_LANES, or NaN for unknown. "Lane 2" is one lane and "2 lanes" are two."""
    if re.fullmatch(r"\d+([.,]0+)?", text):
        count = float(text.replace(",", "."))
        return None if not bare_numbers or count > MOST_LANES else ALL_LANES if count == MOST_LANES else count
    plain = words(re.sub(r"(?<=\d)\s*-\s*(?=\d)", " to ", text).replace("#", " lane "))
    if says("unknown", plain):
        return math.nan
    if re.search(r"^-\d|\d\.\d|[?<>]|\d\+$", text) or len(plain) > _LONGEST_PHRASE:
        return None
    for number, names in enumerate(_LANES["numbers"], 1):
        plain = _among(names).sub(str(number), plain)
    bare = " ".join(_among(_LANES["filler"]).sub("", plain).split())
    rest = " ".join(re.sub(r"\b(and|plus)\b", "", _among(_LANES["shoulder"]).sub("", bare)).split())
    if any(re.fullmatch(_LANES["all"], form) for form in (plain, rest)):
        return ALL_LANES
    if re.fullmatch(_LANES["none"], bare) or (bare and not rest):
        return 0
    counted = _lane_count(rest, listed=bool(re.search(r"\d\s*(,|&|and|;)\s*\d", text)))
    return counted if counted is not None and counted <= MOST_LANES else None


def _lane_count(phrase: str, listed: bool) -> int | None:
    side = f"(?:{_LANES['position']})"
    if found := re.fullmatch(
        rf"(?:{side} )?(?P<lanes>\d+) (?:{side} )?(?:lanes?|lns?)(?: of \d+(?: lanes)?)?"
        rf"|(?P<some>\d+) (?:out )?of \d+(?: lanes)?|all (?P<all>\d+) lanes",
        phrase,
    ):
        return int(found["lanes"] or found["some"] or found["all"])
    if re.fullmatch(rf"{side} lane of \d(?: lanes)?", phrase):
        return 1
    if found := re.fullmatch(r"lanes? (\d) (?:to|thru|through) (\d)", phrase):
        return abs(int(found[2]) - int(found[1])) + 1
    if re.fullmatch(r"((lanes?|ln) ?[1-9] ?|[1-9] )*(lanes? ?)*[1-9]?( lanes?)?", phrase) and (
        listed or phrase[:1] == "l"
    ):
        return len(set(re.findall(r"\d", phrase))) or (1 if phrase == "lane" else None)
    if re.fullmatch(rf"((\d )?{side}( lanes?)? ?)+", phrase):
        counts = [int(found[1] or 1) for found in re.finditer(rf"(?:(\d) )?{side}", phrase)]
        is_vague = ("lanes" in phrase and sum(counts) == 1) or re.fullmatch("(left|right) cent(er|re) lane", phrase)
        return (1 if phrase.endswith("lane") else None) if is_vague else sum(counts)
    return None


def lanes_in_sentence(text: str) -> float:
    """Lanes blocked, from a phrase such as "2 left lanes blocked" within a description; otherwise NaN."""
    plain = text.lower()
    if "block" not in plain and "closed" not in plain:
        return math.nan
    plain = re.sub(r"[.;](?!\d)", " ;", plain)
    word = rf"(?:\d|all|and|of|lanes?|shoulders?|{_LANES['position']}|{'|'.join(_LANES['numbers'])})"
    blockage = rf"(?<![\w.-])((?:{word},? ){{1,8}})(?:is |are )?(?:blocked|closed)"
    blocking = rf"blocking (?:the )?((?:{word},? ){{1,8}})"
    phrases = [found[1] for pattern in (blockage, blocking) for found in re.finditer(pattern, plain + " ")]
    counts = [
        lanes(re.sub(r"^(and|of) | (and|of) $", "", phrase).strip(" ,"), bare_numbers=False) for phrase in phrases
    ]
    return max((count for count in counts if count is not None and not math.isnan(count)), default=math.nan)


def road_parts(name: str) -> tuple[str, str, str]:
    """A road's system, number and the rest: "I-35 W" gives ("interstate", "35", "w"). A name in words is all rest."""
    plain = words(re.split(r"(?<=\d)(?: - (?=\D{3})| ?[(\[])", name[:_LONGEST_PHRASE])[0])
    found = re.fullmatch(r"(\D*?) ?0*(\d+) ?(.*)", plain)
    if not found:
        return "", "", plain.replace(" ", "")
    system = next((label for label, names in _VALUES["road"].items() if re.fullmatch(names, found[1])), found[1])
    return system, found[2], found[3]


def same_road(one: str, other: str) -> bool:
    """Whether two names can be one road: "880", "I-880" and "I880" are, "I-5" and "SR 5" are not."""
    (system, *rest), (other_system, *other_rest) = road_parts(one), road_parts(other)
    return rest == other_rest and (system == other_system or not system or not other_system)


def matching_roads(names: list[str], wanted: str) -> list[str]:
    """The names that stand for the wanted road; failing any, those that add a direction to it."""
    exact = [name for name in names if same_road(name, wanted)]
    return exact or [name for name in names if same_road(split_road(name)[0], wanted)]


def split_road(name: str) -> tuple[str, str]:
    """A road and the direction that is fused with it, as in "SR57-S" or "NB I-5"; "" if there is none."""
    if len(name) > _LONGEST_PHRASE:
        return name, ""
    way = r"[NSEW]/?B?|(?:north|south|east|west)(?: ?bound)?"
    if found := re.fullmatch(rf"(.*\d)([-_/ (]*)({way})\)?|(.+?)[- ]+([NSEW]B|[a-z]+bound)", name, re.IGNORECASE):
        road, label = found[1] or found[4], direction(found[3] or found[5]) or ""
        # Odd routes run north and south, so the W of I-35W is a part of its name.
        is_branch = not found[2] and found[3] in ("E", "W") and re.search(r"(?<!\d)\d?[13579]$", road)
        if label and not is_branch:
            return road, label
    if found := re.fullmatch(r"([NSEW]/?B|[a-z]+bound) (.+)", name, re.IGNORECASE):
        return (found[2], label) if (label := direction(found[1]) or "") else (name, "")
    return name, ""
