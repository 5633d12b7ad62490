"""Telling when a run replaces what another command left in its folder."""

import json
import logging
from contextlib import suppress
from pathlib import Path

# A command, a field that only its results.json has, and what it writes beside that and report.html.
_RUNS = {
    "evaluate": ("full_replay", ("results.xlsx", "incidents.csv", "full_replay.csv", "skipped.csv")),
    "evaluate of several corridors": ("ranking", ()),
    "sensitivity": ("monte_carlo", ("tornado.csv", "draws.csv")),
    "sample-size": ("recommendation", ("sample-size.csv",)),
    "patrol": ("options", ("options.csv",)),
    "fit": ("hourly_rates", ("distributions.toml",)),
    "calibrate": ("fitted_incidents", ("drivers.toml", "incidents.csv")),
    "detect": ("alarms", ("alarms.csv", "detections.csv")),
    "strategies": ("faster_detection", ("scenarios.csv", "days.csv", "decision-table.toml")),
}
_UNKNOWN = "another command or program"
_INCIDENT_COLUMNS = {"evaluate": b"saving_veh_h", "calibrate": b"fitted_veh_h"}


def warn_of_replaced(folder: Path, written: list[str], before: dict[str, str], inputs: list[Path]) -> None:
    """The warning is logged, so it reaches standard error but not the results, which do not depend on the folder."""
    after = writers_in(folder)
    if not (replaced := [name for name in written if name in before and before[name] != after[name]]):
        return
    writers = " and ".join(dict.fromkeys(before[name] for name in replaced))
    text = f"In {folder}, this run replaced {', '.join(replaced)}, written by {writers}."
    known = dict.fromkeys(["report.html", "results.json", *(name for _, names in _RUNS.values() for name in names)])
    paths = [folder / name for name in known if name not in written]
    if "evaluate of several corridors" in writers:
        paths += sorted(path.parent for path in folder.glob("[0-9]*/results.json"))
    read = {path.resolve() for path in inputs}
    if older := [path.name for path in paths if path.exists() and path.resolve() not in read]:
        text += f" These older files belong to another run, not to this one: {', '.join(older)}."
    logging.getLogger("tim_eval").warning("Warning: %s Give each command its own --out to keep both.", text)


def writers_in(folder: Path) -> dict[str, str]:
    """Which command wrote each of the files whose names several use, going by what they hold."""
    writers = {}
    with suppress(OSError):
        writers = {
            name: _UNKNOWN for name in ("report.html", "results.json", "incidents.csv") if (folder / name).exists()
        }
    with suppress(OSError, ValueError, TypeError, StopIteration):
        fields = json.loads((folder / "results.json").read_bytes())
        command = next(command for command, (field, _) in _RUNS.items() if field in fields)
        writers |= dict.fromkeys(writers.keys() - {"incidents.csv"}, command)
    with suppress(OSError), (folder / "incidents.csv").open("rb") as file:
        header = file.readline(10_000)
        writers["incidents.csv"] = next(
            (own for own, column in _INCIDENT_COLUMNS.items() if column in header), _UNKNOWN
        )
    return writers
