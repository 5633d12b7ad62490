"""The fit and generate commands."""

from pathlib import Path
from typing import Annotated

import typer

from tim_eval.commands.console import JsonFlag, OutFolder, SeedOption, StudyArgument, finish, table

app = typer.Typer()


@app.command()
def fit(study: StudyArgument, out: OutFolder = Path("tim-eval-fit"), as_json: JsonFlag = False) -> None:
    """Fit rates, shares and durations to a study's log."""
    from tim_eval.api import distributions
    from tim_eval.report.fits import class_name, minutes_saved_sentence

    document = distributions.fit(study, out=out).to_dict()
    rows = [
        (class_name(row), row["family"], f"{row['incidents']:,}", f"{row['mean_min']:.1f}")
        for row in document["durations"]
    ]
    finish(
        document,
        as_json,
        f"Fitted {document['incidents']:,} incidents on {document['days']:,} program days.",
        table(["Class", "Duration", "Incidents", "Mean min"], rows, text_columns=2),
        minutes_saved_sentence(document["minutes_saved"]),
        f"Wrote distributions.toml, report.html and results.json in {out}",
    )


@app.command()
def generate(
    study: StudyArgument,
    p: Annotated[str | None, typer.Option("--p", metavar="P", help="Share of the period, such as 0.5 or 1/6.")] = None,
    seed: SeedOption = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")] = Path("tim-eval-generate.csv"),
    as_json: JsonFlag = False,
) -> None:
    """Generate one set of incidents from a log or from distributions."""
    from tim_eval.api import distributions

    result = distributions.generate(study, p=p, seed=seed, out=out)
    finish(
        result.to_dict(),
        as_json,
        f"Wrote {len(result.incidents):,} generated incidents to {out}. "
        f"They stand for {result.p * result.days:,.1f} of {result.days:,} program days.",
    )
