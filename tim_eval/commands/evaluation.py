"""The demo and evaluate commands."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tim_eval.commands.console import (
    JobsOption,
    JsonFlag,
    OutFolder,
    SeedOption,
    ShareOption,
    finish,
    progress_bar,
    table,
)

if TYPE_CHECKING:
    from tim_eval.analysis.corridors import Corridors
    from tim_eval.analysis.results import Evaluation

app = typer.Typer()


@app.command()
def demo(out: OutFolder = Path("tim-eval-demo"), as_json: JsonFlag = False) -> None:
    """Evaluate the bundled example, and leave its files ready to edit."""
    from tim_eval.api import evaluation

    with progress_bar() as progress:
        result = evaluation.demo(out=out, progress=progress)
    study = out / "study.toml"
    next_step = f"The log is synthetic. To try your own values, edit {study} and run: tim-eval evaluate {study}"
    finish(result.to_dict(), as_json, *_summary(result), f"Report: {out / 'report.html'}", next_step)


@app.command()
def evaluate(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="One study file, or several to rank.")],
    out: OutFolder = Path("tim-eval-evaluate"),
    method: Annotated[str | None, typer.Option(metavar="NAME", help="pbig, all, random or stratified.")] = None,
    p: ShareOption = None,
    sets: Annotated[int | None, typer.Option(help="Number of sets.")] = None,
    seed: SeedOption = None,
    engine: Annotated[str | None, typer.Option(metavar="NAME", help="ctm, the cell model, or sumo.")] = None,
    whole_days: Annotated[
        bool, typer.Option("--whole-days", help="Also replay whole days, where queues meet.")
    ] = False,
    quick: Annotated[bool, typer.Option("--quick", help="Leave out the full replay and the other preset.")] = False,
    jobs: JobsOption = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the delay that a program saves, and what that is worth."""
    from tim_eval.analysis.corridors import Corridors
    from tim_eval.api import evaluation

    with progress_bar() as progress:
        result = evaluation.evaluate(
            studies if len(studies) > 1 else studies[0],
            out=out,
            method=method,
            p=p,
            sets=sets,
            seed=seed,
            engine=engine,
            whole_days=whole_days or None,
            quick=quick,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    lines = _ranking(result) if isinstance(result, Corridors) else _summary(result)
    finish(result.to_dict(), as_json, *lines, f"Report: {out / 'report.html'}")


def _summary(result: Evaluation) -> list[str]:
    from tim_eval.report.page import number
    from tim_eval.report.sentences import answer, basis, row_notes, sets_name, span

    rows = [
        (f"{name.capitalize()} drivers", own.saving_veh_h_per_day, own.benefit_cost_ratio)
        for name, own in result.presets.items()
    ]
    if result.full_replay and result.method != "all":
        rows.append((f"{sets_name(result)}, {result.preset} drivers", result.saving_veh_h_per_day, None))
    if result.whole_days:
        rows.append((f"Whole days, {result.preset} drivers", result.whole_days.saving_veh_h_per_day, None))
    cells = [
        (name, number(saving.mean), span(saving), number(ratio.mean, 2) if ratio else "")
        for name, saving, ratio in rows
    ]
    grid = table(["", "Veh-h a day", "Interval", "Ratio"], cells)
    return [result.name, answer(result), basis(result), "", grid, "", *row_notes(result)]


def _ranking(result: Corridors) -> list[str]:
    from tim_eval.report.page import dollars, number
    from tim_eval.report.sentences import repeats

    rows = [
        (
            own.name,
            number(own.saving_veh_h_per_day.mean),
            dollars(own.annual_benefit),
            dollars(own.annual_cost),
            number(own.benefit_cost_ratio.mean if own.benefit_cost_ratio else None, 2),
        )
        for own in [*result.ranking, result.total]
    ]
    lines = [table(["Corridor", "Veh-h a day", "Benefits a year", "Cost", "Ratio"], rows)]
    return [*lines, repeats(result.counted_twice)] if result.counted_twice else lines
