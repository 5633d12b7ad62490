"""tim-eval detect and simulate-readings"""

from pathlib import Path
from typing import Annotated

import typer

from tim_eval.commands.console import JsonFlag, OutFolder, SeedOption, StudyArgument, finish, table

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


@app.command()
def simulate_readings(
    study: StudyArgument,
    days: Annotated[int, typer.Option(help="Days with incidents, after as many without.")] = 1,
    spacing: Annotated[float, typer.Option(help="Between stations, in the study's miles or km.")] = 0.5,
    interval: Annotated[int, typer.Option(help="Seconds between readings.")] = 30,
    seed: SeedOption = None,
    out: OutFolder = Path("tim-eval-simulate-readings"),
    as_json: JsonFlag = False,
) -> None:
    """Write synthetic detector readings of a study's corridor."""
    from tim_eval.api import readings

    result = readings.simulate_readings(study, days=days, spacing=spacing, interval_s=interval, seed=seed, out=out)
    files = f'"{out / "readings.csv"}" --train "{out / "training.csv"}"'
    files += f' --incidents "{out / "incidents.csv"}"' * bool(len(result.incidents))
    ways = " ".join(f'--{way} "{direction}"' for direction, way in result.directions.items())
    finish(
        result.to_dict(),
        as_json,
        f"Wrote {len(result.readings):,} synthetic readings and {len(result.incidents):,} incidents to {out}.",
        f"Next: tim-eval detect {files} --units {result.units} {ways}",
    )
