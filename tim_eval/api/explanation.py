"""`explain`."""

from tim_eval.analysis.explanation import Explanation, explain_incident
from tim_eval.files import PathLike, json_text, write_folder
from tim_eval.inputs.study import load_study


def explain(
    study: PathLike,
    id: str | int,
    *,
    out: PathLike | None = None,
    p: float | str | None = None,
    seed: int | None = None,
) -> Explanation:
    """Replay one incident with and without the program. `out` is a folder for explain.html and explain.json.

    A generated incident, such as "G1-17", is found again by the `p` and `seed` that made it.
    """
    checked = load_study(study, {"sampling.p": p, "sampling.seed": seed})
    result = explain_incident(checked, str(id).strip())
    if out is not None:
        from tim_eval.report.explanation import explanation_report

        contents = {"explain.html": explanation_report(result), "explain.json": json_text(result.to_dict())}
        write_folder(out, contents, checked.input_files)
    return result
