"""`patrol`."""

from collections.abc import Iterable
from numbers import Integral

from tim_eval.analysis.fleet import FleetResult, size_fleet
from tim_eval.errors import InputError
from tim_eval.files import PathLike, csv_text, json_text, write_folder
from tim_eval.inputs.schema.patrol import MOST_TRUCKS
from tim_eval.inputs.study import load_study
from tim_eval.progress import Progress, silent
from tim_eval.simulation.tasks import Tasks


def patrol(
    study: PathLike,
    *,
    out: PathLike | None = None,
    trucks: Iterable[int] | int | str | None = None,
    budget: float | None = None,
    cost_per_truck_hour: float | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> FleetResult:
    """Simulate a patrol fleet with each count of `trucks` on every beat, and search for the best plan in a `budget`.

    `out` is a folder for report.html, results.json and options.csv.
    """
    counts = None if trucks is None else _counts(trucks)
    overrides = {"budget": budget, "cost_per_truck_hour": cost_per_truck_hour, "rounds": rounds}
    checked = load_study(study, {"sampling.seed": seed, **{f"patrol.{key}": value for key, value in overrides.items()}})
    with Tasks(jobs, progress) as tasks:
        result = size_fleet(checked, counts, tasks)
    if out is not None:
        from tim_eval.report.fleet import fleet_report

        contents = {
            "report.html": fleet_report(result),
            "results.json": json_text(result.to_dict()),
            "options.csv": csv_text(result.table),
        }
        write_folder(out, contents, checked.input_files)
    return result


def _counts(trucks: Iterable[int] | int | str) -> list[int]:
    if isinstance(trucks, str):
        given = [int(word) if word.isdecimal() and len(word) < 9 else -1 for word in trucks.replace(",", " ").split()]
    else:
        given = list(trucks) if isinstance(trucks, Iterable) else [trucks]
    if not given or not all(isinstance(count, Integral) and 0 <= count <= MOST_TRUCKS for count in given):
        raise InputError(f"trucks: {trucks!r} is not usable; write counts from 0 to {MOST_TRUCKS}, such as 0,1,2,3")
    return [int(count) for count in given]
