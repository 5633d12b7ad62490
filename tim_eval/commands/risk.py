"""tim-eval risk fit, and tim-eval risk score"""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tim_eval.commands.console import JsonFlag, finish, progress_bar, table
from tim_eval.words import counted

if TYPE_CHECKING:
    from tim_eval.operations.risk.measures import Auc
    from tim_eval.operations.risk.validation import HeldOut

app = typer.Typer()
risk = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(risk, name="risk", help="Estimate the chance of an incident from detector readings.")

FOLDER = Path("tim-eval-risk")
ReadingsArgument = Annotated[Path, typer.Argument(metavar="READINGS", help="Detector readings, by station or by lane.")]
Increasing = Annotated[list[str] | None, typer.Option(metavar="DIRECTION", help="It runs toward higher mileposts.")]
Decreasing = Annotated[list[str] | None, typer.Option(metavar="DIRECTION", help="It runs toward lower mileposts.")]


@risk.command()
def fit(
    readings: ReadingsArgument,
    incidents: Annotated[Path, typer.Option(metavar="LOG", help="The incident log for the same roads and days.")],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")] = FOLDER / "model.toml",
    formula: Annotated[
        str | None, typer.Option(help='Such as "speed + speed^2 + weather". By default, the Barcelona form.')
    ] = None,
    by: Annotated[str | None, typer.Option(help="Classes of incident to tell apart: type, severity or none.")] = None,
    hold_out_from: Annotated[
        str | None, typer.Option(metavar="DATE", help="Fit on the days before this one, and measure on the rest.")
    ] = None,
    false_alarm_rate: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Set the high level to flag this share of quiet minutes.")
    ] = None,
    quiet_share: Annotated[
        float | None, typer.Option(metavar="SHARE", help="For an extract: the share of quiet minutes that it holds.")
    ] = None,
    penalty: Annotated[float, typer.Option(help="Ridge penalty. 0 is plain maximum likelihood.")] = 30.0,
    window_min: Annotated[int, typer.Option(help="Average the readings over this many minutes.")] = 1,
    units: Annotated[str, typer.Option(help="us (miles, mph) or metric (km, km/h).")] = "us",
    seed: Annotated[int, typer.Option(help="Random seed, for the quiet minutes and the bootstrap.")] = 0,
    increasing: Increasing = None,
    decreasing: Decreasing = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the incident-probability model, and measure it on days held out."""
    from tim_eval.api.risk import risk_fit

    with progress_bar() as progress:
        result = risk_fit(
            readings,
            incidents=incidents,
            formula=formula,
            by=by,
            hold_out_from=hold_out_from,
            false_alarm_rate=false_alarm_rate,
            quiet_share=quiet_share,
            penalty=penalty,
            window_min=window_min,
            units=units,
            increasing=increasing or (),
            decreasing=decreasing or (),
            seed=seed,
            out=out,
            progress=progress,
        )
    levels = result.model.thresholds
    lines = [
        f"Fitted on {counted(result.incidents, 'incident')} in {counted(result.days, 'day')}: {result.formula}",
        f"Risk is medium from a probability of {levels.medium:.3g}, and high from {levels.high:.3g}.",
        *(_measures(result.held_out) if result.held_out else []),
    ]
    finish(result.to_dict(), as_json, *lines, f"Model: {out}")


@risk.command()
def score(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file that risk fit wrote, or one typed in.")],
    readings: ReadingsArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")] = FOLDER / "scores.csv",
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a view of risk by section, with a time slider.")
    ] = None,
    classes: Annotated[bool, typer.Option("--classes", help="Add a column for each class of incident.")] = False,
    units: Annotated[str | None, typer.Option(help="Of the readings: us or metric. By default, the model's.")] = None,
    increasing: Increasing = None,
    decreasing: Decreasing = None,
    as_json: JsonFlag = False,
) -> None:
    """Give each station and minute a probability and a risk level."""
    from tim_eval.api.risk import risk_score

    result = risk_score(
        model,
        readings,
        classes=classes,
        units=units,
        increasing=increasing or (),
        decreasing=decreasing or (),
        out=out,
        html=html,
    )
    total = len(result.scores)
    rows = [(level, f"{count:,}", f"{count / total:.1%}") for level, count in result.levels.items()]
    view = f"View: {html}" if html else "For a view with a time slider, add --html risk.html"
    finish(result.to_dict(), as_json, table(["Level", "Station-minutes", "Share"], rows), f"Scores: {out}", view)


def _measures(held: HeldOut) -> list[str]:
    test = held.hosmer_lemeshow
    rows = [
        ("AUC (0.5 is chance)", _auc(held.auc)),
        ("Somers' D", f"{held.somers_d:.3f}"),
        ("Estimation rate: incidents with a high minute", f"{held.estimation_rate:.1%}"),
        ("False alarm rate, of all minutes", f"{held.false_alarm_rate:.1%}"),
        ("False alarm rate, of quiet minutes", f"{held.quiet_alarm_rate:.1%}"),
        ("Hosmer-Lemeshow p (under 0.05: a poor fit)", f"{test.p_value:.3f}"),
        *((f"AUC of class: {name}", _auc(area)) for name, area in held.class_auc.items()),
    ]
    curve = [
        (f"{point['threshold']:.3g}", f"{point['false_alarm_rate']:.0%}", f"{point['estimation_rate']:.0%}")
        for point in held.trade_off
    ]
    return [
        f"\nOn {held.days:,} held-out days with {held.incidents:,} incidents:",
        table(["Measure", "Value (95% interval)"], rows),
        "",
        table(["If high began at", "False alarm rate", "Estimation rate"], curve, 0),
    ]


def _auc(area: Auc) -> str:
    return f"{area.mean:.3f}" + ("" if math.isnan(area.low) else f" ({area.low:.3f} to {area.high:.3f})")
