"""Counts and lists, as messages and reports write them."""

from collections.abc import Iterable

_LONGEST_ITEM = 80


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few items."""
    texts = [text if len(text := str(item)) <= _LONGEST_ITEM else text[: _LONGEST_ITEM - 3] + "..." for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")
