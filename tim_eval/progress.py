"""How long jobs tell their caller that they are moving."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a label, the work done and the work in all."""


def silent(label: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""
