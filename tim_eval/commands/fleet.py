"""The patrol command."""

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
def patrol(
    study: StudyArgument,
    trucks: Annotated[
        str | None, typer.Option(metavar="COUNTS", help="Trucks to try on each beat, such as 0,1,2,3.")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="DOLLARS", help="Search for the best plan at up to this cost a year.")
    ] = None,
    cost_per_truck_hour: Annotated[
        float | None, typer.Option(metavar="DOLLARS", help="The cost of a truck-hour, in place of the study's.")
    ] = None,
    rounds: Annotated[int | None, typer.Option(help="Passes over the days. More are slower and steadier.")] = None,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    out: OutFolder = Path("tim-eval-patrol"),
    as_json: JsonFlag = False,
) -> None:
    """Simulate a patrol fleet: the benefit and cost of each number of trucks."""
    from tim_eval.api import fleet
    from tim_eval.report.fleet_words import headline, search_sentence, summary_table

    with progress_bar() as progress:
        result = fleet.patrol(
            study,
            out=out,
            trucks=trucks,
            budget=budget,
            cost_per_truck_hour=cost_per_truck_hour,
            rounds=rounds,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    finish(
        result.to_dict(),
        as_json,
        headline(result),
        table(*summary_table(result)),
        *([search_sentence(result.search)] if result.search else []),
        f"Wrote report.html, results.json and options.csv in {out}. The report lists every default used.",
    )
