"""The inspect and init commands."""

from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from tim_eval.commands.console import JsonFlag, finish, table
from tim_eval.words import listed

app = typer.Typer()

LogArgument = Annotated[Path, typer.Argument(metavar="LOG", help="The incident log, as it was exported.")]
MappingOption = Annotated[
    Path | None, typer.Option("--study", metavar="STUDY", help="A study file that maps the log's columns and words.")
]
_MOST_VALUES = 12


@app.command()
def inspect(
    log: LogArgument,
    study: MappingOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the usable rows as CSV, and skipped.csv beside them.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say how each column, word and row of a log was read."""
    from tim_eval.api import logs

    result = logs.inspect(log, study=study, out=out)
    document = result.to_dict()
    columns = [(_shown(row["header"]), row["column"], row["how"]) for row in document["columns"] if row["column"]]
    skipped = [
        (reason, listed(rows["row"][:3]) + ", ..." * (len(rows) > 3), f"{len(rows):,}")
        for reason, rows in result.skipped_rows.groupby("reason")
    ]
    lists = {
        "Columns not used": [_shown(row["header"]) for row in document["columns"] if not row["column"]],
        "Rows of totals, notes or headers, not counted": list(map(str, result.ignored_rows)),
        "Roads": [f"{_shown(road)} ({count:,})" for road, count in document["roads"].items()],
        "Unknown in usable rows": [f"{name} ({count:,})" for name, count in document["unknown"].items() if count],
    }
    values = _value_rows(document["values"])
    parts = [
        f"{log}: {result.rows:,} rows, {result.usable:,} usable, from {result.first_day} to {result.last_day}. "
        f"The median duration is {document['median_duration_min']:.1f} minutes.",
        table(["Header", "Read as", "How"], columns, text_columns=3),
        table(["Column", "Value", "Read as", "Rows"], values, text_columns=3) if values else "",
        table(["Skipped", "Row numbers", "Rows"], skipped, text_columns=2) if skipped else "",
        "\n".join(f"{title}: {listed(items, 12)}" for title, items in lists.items() if items),
        f"Wrote the usable rows to {out}, and the others to {out.with_name('skipped.csv')}" if out else "",
    ]
    finish(document, as_json, "\n\n".join(filter(None, parts)))


@app.command()
def init(
    log: LogArgument,
    study: MappingOption = None,
    out: Annotated[Path, typer.Option(metavar="STUDY", help="The new study file.")] = Path("study.toml"),
    as_json: JsonFlag = False,
) -> None:
    """Write a commented study file for a log, ready to evaluate."""
    from tim_eval.api import logs
    from tim_eval.inputs.log_study_text import toml_value

    draft = logs.init(log, study=study, out=out)
    road = draft.settings.get("incidents.road")
    finish(
        draft.to_dict(),
        as_json,
        f"Read {draft.log['usable']:,} usable rows of {draft.log['rows']:,}. "
        f"Wrote {out}{f', for the road {_shown(road)}' if road else ''}.",
        "The log does not give these, so they are assumed. Check them before you rely on the result:",
        *(f"  {key} = {toml_value(draft.settings[key])}" for key in draft.assumed),
        f'Next: tim-eval evaluate "{out}"' if " " in str(out) else f"Next: tim-eval evaluate {out}",
    )


def _value_rows(values: list[dict[str, Any]]) -> list[tuple[str, ...]]:
    """Each column's commonest words."""
    rows: list[tuple[str, ...]] = []
    for name, group in groupby(values, lambda row: row["column"]):
        found = [(name, _shown(row["value"]) or "(empty)", row["meaning"], f"{row['rows']:,}") for row in group]
        rows += found[:_MOST_VALUES] + [(name, "(more with --json)", "", "")] * (len(found) > _MOST_VALUES)
    return rows


def _shown(text: str) -> str:
    """A log's text, short and without the control characters that a terminal would obey."""
    plain = "".join(char if char.isprintable() else " " for char in text)
    return plain if len(plain) <= 50 else plain[:47] + "..."
