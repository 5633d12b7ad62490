"""`calibrate`."""

from pathlib import Path

from tim_eval.analysis.calibration import Calibration, calibrate_study
from tim_eval.files import PathLike, csv_text, json_text, refuse_inputs, write_folder
from tim_eval.inputs.study import load_study
from tim_eval.progress import Progress, silent

_FILES = ("drivers.toml", "report.html", "results.json", "incidents.csv")


def calibrate(
    study: PathLike, *, seed: int | None = None, out: PathLike | None = None, progress: Progress = silent
) -> Calibration:
    """Fit driver behaviour to the `measured_delay_veh_h` of a study's log. The seed moves only the intervals.

    `out` is a folder for drivers.toml, report.html, results.json and incidents.csv.
    """
    # The study's own drivers play no part, so it may already name the file that this run writes.
    checked = load_study(study, {"sampling.seed": seed, "drivers.preset": "textbook"})
    if out is not None:
        refuse_inputs([Path(out, name) for name in _FILES], checked.input_files)
    result = calibrate_study(checked, progress)
    if out is not None:
        from tim_eval.report.calibration import calibration_report

        contents = result.to_toml(), calibration_report(result), json_text(result.to_dict()), csv_text(result.incidents)
        write_folder(out, dict(zip(_FILES, contents, strict=True)), checked.input_files)
    return result
