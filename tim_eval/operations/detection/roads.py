"""Which of the readings' roads and directions a logged incident may be on."""

from collections.abc import Iterable

from tim_eval.inputs.readings import direction_name
from tim_eval.inputs.text import header_key
from tim_eval.inputs.vocabulary import same_road, split_road

Way = tuple[str, str]


def ways_named(ways: Iterable[Way], road: str, direction: str) -> list[Way]:
    """The ways whose road is spelled most like the log's. An unknown road or direction matches any.

    The log reader takes the direction off a name such as "I5-N", and the reader of readings does not.
    """
    ways = [way for way in ways if not direction or way[1] == direction_name(direction)]
    if not road:
        return ways
    return (
        [way for way in ways if way[0] == road]
        or [way for way in ways if header_key(way[0]) == header_key(road)]
        or [way for way in ways if not way[0] or same_road(split_road(way[0])[0], road)]
    )
