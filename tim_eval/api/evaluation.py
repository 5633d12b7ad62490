"""`evaluate` and `demo`."""

from tim_eval.analysis.evaluation import evaluate_study
from tim_eval.analysis.results import Evaluation
from tim_eval.files import PathLike
from tim_eval.inputs.study import load_study
from tim_eval.progress import Progress, silent
from tim_eval.simulation.runner import Runner


def evaluate(
    study: PathLike,
    *,
    out: PathLike | None = None,
    method: str | None = None,
    p: float | str | None = None,
    sets: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    quick: bool = False,
    progress: Progress = silent,
) -> Evaluation:
    overrides = {"method": method, "p": p, "sets": sets, "seed": seed}
    checked = load_study(study, {f"sampling.{key}": value for key, value in overrides.items()})
    return evaluate_study(checked, Runner(jobs, progress), quick)
