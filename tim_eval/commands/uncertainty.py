"""The sample-size and sensitivity commands."""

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
from tim_eval.errors import InputError

app = typer.Typer()


@app.command("sample-size")
def sample_size(
    study: StudyArgument,
    out: OutFolder = Path("tim-eval-sample-size"),
    precision: Annotated[str, typer.Option(metavar="SHARE", help="The error to stay within: 0.05, or 5%.")] = "0.05",
    sets: Annotated[int, typer.Option(help="Sets to try for each method and P.")] = 200,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare the error and effort of the sampling methods, and recommend one."""
    from tim_eval.api import uncertainty
    from tim_eval.report.sample_size import HEADERS, answer, rows

    share = _share(precision)
    with progress_bar() as progress:
        result = uncertainty.sample_size(
            study, out=out, precision=share, sets=sets, seed=seed, jobs=jobs, progress=progress
        )
    lines = [result.name, answer(result), "", table(HEADERS, rows(result), text_columns=2), ""]
    finish(result.to_dict(), as_json, *lines, f"Report: {out / 'report.html'}")


@app.command()
def sensitivity(
    study: StudyArgument,
    out: OutFolder = Path("tim-eval-sensitivity"),
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY[=LOW:HIGH]", help="Add a numeric key of the study, or set its range. Repeatable."),
    ] = None,
    two_way: Annotated[str | None, typer.Option(metavar="KEY,KEY", help="The keys of the two-way table.")] = None,
    seed: SeedOption = None,
    jobs: JobsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find which assumptions move the result, and the chance that benefits exceed cost."""
    from tim_eval.api import uncertainty
    from tim_eval.report.sensitivity import answer, tornado_table

    ranges = dict(map(_range, vary or []))
    pair = None if two_way is None else [key.strip() for key in two_way.split(",")]
    with progress_bar() as progress:
        result = uncertainty.sensitivity(
            study, out=out, vary=ranges, two_way=pair, seed=seed, jobs=jobs, progress=progress
        )
    lines = [result.name, answer(result), "", table(*tornado_table(result)), ""]
    finish(result.to_dict(), as_json, *lines, f"Report: {out / 'report.html'}")


def _share(text: str) -> float:
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        raise InputError(f'--precision: "{text}" is no number; write it like 0.05 or 5%') from None


def _range(text: str) -> tuple[str, tuple[float, float] | None]:
    key, given, ends = text.partition("=")
    if not given:
        return key.strip(), None
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f'--vary: "{text}" is no range; write it like program.minutes_saved=10:30') from None
    return key.strip(), (low, high)
