"""Self-contained HTML pages."""

import math
from functools import cache
from typing import Any

import jinja2

from tim_eval import __version__
from tim_eval.words import counted


def number(value: float | None, decimals: int | None = None) -> str:
    """A number for reading: thousands apart, and no more decimals than its size deserves."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if decimals is None:
        decimals = 0 if abs(value) >= 100 or value == int(value) else 1 if abs(value) >= 1 else 2
    return f"{value:z,.{decimals}f}"


def dollars(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "n/a"
    return f"{'-' if value <= -0.5 else ''}${abs(value):,.0f}"


def percent(share: float | None, decimals: int | None = 0) -> str:
    """With `decimals` of None, as many as it has."""
    if share is None or not math.isfinite(share):
        return "n/a"
    return f"{100 * share:zg}%" if decimals is None else f"{share:z.{decimals}%}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tim_eval.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, dollars=dollars, percent=percent)
    environment.globals.update(counted=counted)
    return environment


def render(template: str, **context: Any) -> str:
    """Fill a template that extends base.html; it needs a `title`."""
    return _environment().get_template(template).render(version=__version__, **context)
