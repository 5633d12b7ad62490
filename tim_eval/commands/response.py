"""The strategies command."""

from pathlib import Path
from typing import Annotated

import typer

from tim_eval.commands.console import (
    JobsOption,
    JsonFlag,
    OutFolder,
    SeedOption,
    StudyArgument,
    finish,
    progress_bar,
    table,
)

app = typer.Typer()


@app.command()
def strategies(
    study: StudyArgument,
    out: OutFolder = Path("tim-eval-strategies"),
    days: Annotated[int | None, typer.Option(min=1, help="Days to run in closed loop.")] = None,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare response strategies in closed loop, and write the decision table."""
    from tim_eval.api import response
    from tim_eval.report.response import TABLE_FILE, answer, daily_rows, file_names, sooner_sentence

    with progress_bar() as progress:
        result = response.strategies(study, out=out, days=days, seed=seed, jobs=jobs, progress=progress)
    written = [f"Decision table: {out / TABLE_FILE}"] if TABLE_FILE in file_names(result._study) else []
    summary = [answer(result), "", table(*daily_rows(result)), "", sooner_sentence(result), *result.notes, ""]
    finish(result.to_dict(), as_json, *summary, *written, f"Report: {out / 'report.html'}")
