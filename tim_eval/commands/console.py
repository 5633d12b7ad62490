"""What every command shares: options, progress, and the two ways to print a result."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from tim_eval.files import json_text
from tim_eval.progress import Progress

_LINE_EVERY_S = 5

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
SeedOption = Annotated[int | None, typer.Option(help="Random seed, in place of the study's.")]
ShareOption = Annotated[str | None, typer.Option("--p", metavar="P", help="Share of the period in a set, such as 1/6.")]
JobsOption = Annotated[int | None, typer.Option(min=1, help="Worker processes. By default, all cores for long runs.")]


def finish(document: dict[str, Any], as_json: bool, *summary: str) -> None:
    """Print the document's warnings to standard error, then the document or its summary."""
    for warning in document.get("warnings", []):
        print(f"Warning: {warning}", file=sys.stderr)
    print(json_text(document).rstrip() if as_json else "\n".join(summary))


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """A plain table for a summary. Columns after the first `text_columns` are set to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    grid = Table(box=box.ASCII2, show_edge=False)
    for index, header in enumerate(headers):
        grid.add_column(header, justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        grid.add_row(*map(str, row))
    console = Console(markup=False, emoji=False, highlight=False, color_system=None)
    with console.capture() as capture:
        console.print(grid)
    return capture.get().rstrip()


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress on standard error: bars in a terminal, and a line now and then in a file."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    import rich.progress
    from rich.console import Console

    bars = rich.progress.Progress(console=Console(stderr=True), redirect_stdout=False)
    tasks: dict[str, rich.progress.TaskID] = {}

    def update(label: str, done: int, total: int) -> None:
        if label not in tasks:
            bars.start()
            tasks[label] = bars.add_task(rich.markup.escape(label))
        bars.update(tasks[label], completed=done, total=total)

    try:
        yield update
    finally:
        if tasks:
            bars.stop()


def _progress_lines() -> Progress:
    shown_at = time.monotonic()

    def update(label: str, done: int, total: int) -> None:
        nonlocal shown_at
        if done and (done >= total or time.monotonic() > shown_at + _LINE_EVERY_S):
            print(f"{label}: {done:,} of {total:,} ({done / total:.0%})", file=sys.stderr, flush=True)
            shown_at = time.monotonic()

    return update
