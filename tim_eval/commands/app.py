"""The tim-eval command."""

import io
import sys
from typing import Annotated

import typer

from tim_eval import __version__
from tim_eval.commands import (
    calibration,
    detection,
    distributions,
    evaluation,
    explanation,
    fleet,
    logs,
    response,
    risk,
    uncertainty,
)
from tim_eval.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for topic in (evaluation, logs, distributions, explanation, uncertainty, calibration, fleet, detection, risk, response):
    app.add_typer(topic.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tim-eval {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Tell what a traffic incident management program is worth. Start with: tim-eval demo"""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Output redirected under a legacy code page.
    try:
        app(prog_name="tim-eval")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
