"""The calibrate command."""

from pathlib import Path

import typer

from tim_eval.commands.console import JsonFlag, OutFolder, SeedOption, StudyArgument, finish, progress_bar, table

app = typer.Typer()


@app.command()
def calibrate(
    study: StudyArgument,
    seed: SeedOption = None,
    out: OutFolder = Path("tim-eval-calibrate"),
    as_json: JsonFlag = False,
) -> None:
    """Fit driver behaviour to measured delays."""
    from tim_eval.api import calibration
    from tim_eval.report.calibration import answer, parameter_table, score_table

    with progress_bar() as progress:
        result = calibration.calibrate(study, seed=seed, out=out, progress=progress)
    finish(
        result.to_dict(),
        as_json,
        answer(result),
        table(*parameter_table(result)),
        "",
        table(*score_table(result)),
        f"Wrote drivers.toml, report.html, results.json and incidents.csv in {out}",
        "To use the fit, set drivers.preset in a study to the path of drivers.toml.",
    )
