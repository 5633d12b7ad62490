"""`sample_size` and `sensitivity`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from tim_eval.analysis.sample_size import SampleSize, compare_samplers
from tim_eval.analysis.sensitivity import Sensitivity, vary_study
from tim_eval.errors import InputError
from tim_eval.files import PathLike, csv_text, json_text, refuse_inputs, write_folder
from tim_eval.inputs.schema.sampling import MAX_SETS
from tim_eval.inputs.study import Study, load_study
from tim_eval.pbig.source import load_source
from tim_eval.progress import Progress, silent
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.runner import Runner

_FEWEST_SETS = 20


def sample_size(
    study: PathLike,
    *,
    out: PathLike | None = None,
    precision: float = 0.05,
    sets: int = 200,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> SampleSize:
    """Try each method at several P, `sets` times, and recommend the cheapest that is within the share `precision`.

    `out` is a folder for report.html, results.json and sample-size.csv.
    """
    if not 0 < precision < 1:
        raise InputError(f"--precision: is {precision:g}; write a share between 0 and 1, such as 0.05 for 5%")
    if not _FEWEST_SETS <= sets <= MAX_SETS:
        raise InputError(f"--sets: is {sets}; it takes from {_FEWEST_SETS} to {MAX_SETS:,} sets to measure an error")
    checked = _load(study, seed, out, "sample-size.csv")
    with Runner(jobs, progress) as runner:
        result = compare_samplers(Replayer.of(checked, load_source(checked), runner), sets, precision)
    if out is not None:
        from tim_eval.report.sample_size import sample_size_report

        contents = {
            "report.html": sample_size_report(result),
            "results.json": json_text(result.to_dict()),
            "sample-size.csv": csv_text(result.table),
        }
        write_folder(out, contents, checked.input_files)
    return result


def sensitivity(
    study: PathLike,
    *,
    out: PathLike | None = None,
    vary: Mapping[str, tuple[float, float] | None] | None = None,
    two_way: Sequence[str] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Sensitivity:
    """Vary the study's assumptions. `vary` maps dotted keys to a low and a high value, or to None for an assumed range.

    `two_way` names the two keys of the table. `out` is a folder for the report, results.json and two tables.
    """
    if two_way is not None and (isinstance(two_way, str) or len(two_way) != 2 or two_way[0] == two_way[1]):
        raise InputError("--two-way: name two different keys, such as program.minutes_saved,demand.scale")
    checked = _load(study, seed, out, "tornado.csv", "draws.csv")
    with Runner(jobs, progress) as runner:
        replayer = Replayer.of(checked, load_source(checked), runner)
        result = vary_study(replayer, vary or {}, (two_way[0], two_way[1]) if two_way else None)
    if out is not None:
        from tim_eval.report.sensitivity import sensitivity_report

        contents = {
            "report.html": sensitivity_report(result),
            "results.json": json_text(result.to_dict()),
            "tornado.csv": csv_text(result.tornado),
            "draws.csv": csv_text(result.draws),
        }
        write_folder(out, contents, checked.input_files)
    return result


def _load(study: PathLike, seed: int | None, out: PathLike | None, *tables: str) -> Study:
    checked = load_study(study, {"sampling.seed": seed})
    if out is not None:
        refuse_inputs([Path(out, name) for name in ("report.html", "results.json", *tables)], checked.input_files)
    return checked
