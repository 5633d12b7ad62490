"""tim-eval detect"""

from pathlib import Path
from typing import Annotated

import typer

from tim_eval.commands.console import JsonFlag, OutFolder, finish, table

app = typer.Typer()

SHOWN_ALARMS = 20
Directions = list[str] | None


@app.command()
def detect(
    readings: Annotated[Path, typer.Argument(metavar="READINGS", help="Detector readings, by station or by lane.")],
    train: Annotated[
        Path | None, typer.Option(metavar="READINGS", help="Earlier readings of the same stations, to calibrate on.")
    ] = None,
    incidents: Annotated[Path | None, typer.Option(metavar="LOG", help="Score the alarms against this log.")] = None,
    method: Annotated[str, typer.Option(metavar="M", help="evidence, mcmaster or california.")] = "evidence",
    threshold: Annotated[float, typer.Option(help="Lower finds more and sooner, with more false alarms.")] = 1.0,
    units: Annotated[str, typer.Option(help="us (miles, mph) or metric (km, km/h).")] = "us",
    increasing: Annotated[
        Directions, typer.Option(metavar="DIRECTION", help="It runs toward higher mileposts, as N and E do by default.")
    ] = None,
    decreasing: Annotated[
        Directions, typer.Option(metavar="DIRECTION", help="It runs toward lower mileposts, as S and W do by default.")
    ] = None,
    out: OutFolder = Path("tim-eval-detect"),
    as_json: JsonFlag = False,
) -> None:
    """Find incidents in detector readings, one alarm an event."""
    from tim_eval.api import detection

    result = detection.detect(
        readings,
        train=train,
        incidents=incidents,
        method=method,
        threshold=threshold,
        units=units,
        increasing=increasing or (),
        decreasing=decreasing or (),
        out=out,
    )
    alarms, score = result.alarms, result.performance
    lines = [f"Alarms: {len(alarms):,}, from {result.readings['stations']:,} stations, by the {result.method} method."]
    if 0 < len(alarms) <= SHOWN_ALARMS:
        rows = [(alarm.time, alarm.road, alarm.direction, f"{alarm.milepost:.2f}") for alarm in alarms.itertuples()]
        lines.append(table(["Time", "Road", "Direction", "Milepost"], rows, 3))
    if score and score.incidents:
        lines += [
            f"Detected: {score.detected:,} of {score.incidents:,} incidents ({score.detection_rate:.0%})"
            + f", a median of {score.median_time_to_detect_s:,.0f} s after the logged start" * bool(score.detected),
            f"False alarms: {score.false_alarms:,} ({score.false_alarms_per_record:.4%} of records, "
            f"{score.false_alarms_per_incident:.2f} per incident)",
        ]
    finish(result.to_dict(), as_json, *lines, f"Report: {out / 'report.html'}")
