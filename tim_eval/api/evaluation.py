"""`evaluate` and `demo`."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload

from tim_eval.analysis.corridors import Corridors, combine
from tim_eval.analysis.evaluation import evaluate_study
from tim_eval.analysis.results import Evaluation
from tim_eval.errors import InputError
from tim_eval.files import PathLike, json_text, refuse_inputs, write_folder
from tim_eval.inputs.study import Study, load_study
from tim_eval.progress import Progress, silent
from tim_eval.simulation.runner import Runner

_EXAMPLE = Path(__file__).parent.parent / "example"


@overload
def evaluate(study: PathLike, **options: Any) -> Evaluation: ...


@overload
def evaluate(study: list[Any] | tuple[PathLike, ...], **options: Any) -> Corridors: ...


def evaluate(  # type: ignore[misc]
    study: PathLike | Sequence[PathLike],
    *,
    out: PathLike | None = None,
    method: str | None = None,
    p: float | str | None = None,
    sets: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    whole_days: bool | None = None,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Evaluation | Corridors:
    """Evaluate a study file, or a list of them with their total and ranking.

    `out` is a folder for the report and tables. `method` to `whole_days` replace the keys of [sampling].
    `quick` leaves out the full replay and the other driver preset.
    """
    flags = {"method": method, "p": p, "sets": sets, "seed": seed, "engine": engine, "whole_days": whole_days}
    paths = [study] if isinstance(study, str | os.PathLike) else list(study)
    studies = [load_study(path, {f"sampling.{key}": value for key, value in flags.items()}) for path in paths]
    single = isinstance(study, str | os.PathLike)
    if not studies or len({own.path.resolve() for own in studies}) < len(studies):
        raise InputError("name one study file or more, each once: a corridor named twice would count twice")
    folders = [""] if single else [_folder(number, own) for number, own in enumerate(studies, 1)]
    inputs = [file for own in studies for file in own.input_files]
    if out is not None:
        from tim_eval.report.evaluation import FILES, corridors_report, evaluation_files

        refuse_inputs([Path(out, folder, name) for folder in {"", *folders} for name in FILES], inputs)
    results = []
    with Runner(jobs, progress, scheduler) as runner:
        for own in studies:
            runner.warnings.clear()
            results.append(evaluate_study(own, runner, quick, None if out is None else Path(out, "sumo-runs")))
    result = results[0] if single else combine(results)
    if out is not None:
        contents = {
            str(Path(folder, name)): content
            for folder, own in zip(folders, results, strict=True)
            for name, content in evaluation_files(own).items()
        }
        if isinstance(result, Corridors):
            contents |= {"report.html": corridors_report(result, folders), "results.json": json_text(result.to_dict())}
        write_folder(out, contents, inputs)
    return result


def demo(*, out: PathLike | None = None, progress: Progress = silent) -> Evaluation:
    """Evaluate the bundled, synthetic I-287 example. `out` also gets its study file and log, ready to edit."""
    copies = {name: (_EXAMPLE / name).read_bytes() for name in ("study.toml", "log.csv")}
    for name, content in copies.items() if out is not None else ():
        if (path := Path(out or "", name)).is_file() and path.read_bytes() != content:
            raise InputError(
                f"{path}: differs from the example, and will not be overwritten. To use your changes, run "
                f"tim-eval evaluate {path.with_name('study.toml')}; for a fresh example, choose another --out."
            )
    result = evaluate(_EXAMPLE / "study.toml", progress=progress)
    if out is not None:
        from tim_eval.report.evaluation import evaluation_files

        write_folder(out, {**copies, **evaluation_files(result)})
    return result


def _folder(number: int, study: Study) -> str:
    name = study.path.resolve().parent.name if study.path.stem == "study" else study.path.stem
    return f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}".rstrip("-")
