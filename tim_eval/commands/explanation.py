"""The explain command."""

from pathlib import Path
from typing import Annotated

import typer

from tim_eval.commands.console import JsonFlag, OutFolder, SeedOption, ShareOption, StudyArgument, finish

app = typer.Typer()


@app.command()
def explain(
    study: StudyArgument,
    incident: Annotated[str, typer.Argument(metavar="ID", help="The incident's id, from the log or incidents.csv.")],
    out: OutFolder = Path("tim-eval-explain"),
    p: ShareOption = None,
    seed: SeedOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw one incident, with and without the program."""
    from tim_eval.api import explanation
    from tim_eval.report.explanation import explanation_sentence

    result = explanation.explain(study, incident, out=out, p=p, seed=seed)
    finish(result.to_dict(), as_json, explanation_sentence(result), f"Picture: {out / 'explain.html'}")
