"""`strategies`."""

from pathlib import Path

from tim_eval.analysis.response import compare_strategies
from tim_eval.analysis.response_results import Strategies
from tim_eval.files import PathLike, refuse_inputs, write_folder
from tim_eval.inputs.study import load_study
from tim_eval.progress import Progress, silent
from tim_eval.simulation.tasks import Tasks


def strategies(
    study: PathLike,
    *,
    out: PathLike | None = None,
    days: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Strategies:
    """Compare responses to incidents, build the decision table, and value it in closed loop.

    `out` is a folder for the report and tables. `days` and `seed` replace control.days and sampling.seed.
    """
    loaded = load_study(study, {"control.days": days, "sampling.seed": seed})
    inputs = loaded.input_files
    if out is not None:
        from tim_eval.report.response import file_names, response_files

        refuse_inputs([Path(out, name) for name in file_names(loaded)], inputs)
    with Tasks(jobs, progress) as tasks:
        result = compare_strategies(loaded, tasks)
    if out is not None:
        write_folder(out, response_files(result), inputs)
    return result
