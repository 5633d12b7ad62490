"""Stages 1 and 2 on their own: `fit` and `generate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tim_eval.files import PathLike, csv_text, json_text, write_files, write_folder
from tim_eval.inputs.log import standard_table
from tim_eval.inputs.study import load_study
from tim_eval.pbig.fit import Fit, distributions_for, fit_log
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.source import load_source


@dataclass(frozen=True)
class FitResult:
    """What was fitted to a log. `durations` has one row for each class of incident."""

    name: str
    log: dict[str, Any]
    filled: dict[str, int]
    warnings: list[str]
    _fit: Fit

    @property
    def hourly_rates(self) -> pd.Series:
        """Incidents in each hour of a program day."""
        return pd.Series(self._fit.hourly_rates, name="incidents").rename_axis("hour")

    @property
    def durations(self) -> pd.DataFrame:
        return pd.DataFrame(self._fit.to_dict()["durations"]).drop(columns=["candidates", "kruskal_wallis"])

    def to_dict(self) -> dict[str, Any]:
        return {"format": 1, "log": self.log, "filled": self.filled, **self._fit.to_dict(), "warnings": self.warnings}


@dataclass(frozen=True)
class GeneratedSet:
    """Incidents in the standard columns, standing for `p` x `days` program days."""

    incidents: pd.DataFrame
    p: float
    seed: int
    days: int
    expected_incidents: float
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {"format": 1, **vars(self), "incidents": len(self.incidents)}


def fit(study: PathLike, *, out: PathLike | None = None) -> FitResult:
    """Fit distributions to a study's log. `out` is a folder for distributions.toml, report.html and results.json."""
    checked = load_study(study)
    source = load_source(checked)
    fitted = fit_log(source, checked)
    caveats = fitted.minutes_saved.warnings if fitted.minutes_saved else []
    log = source.log.summary() if source.log else {}
    result = FitResult(checked.title, log, source.filled, source.warnings + fitted.warnings + caveats, fitted)
    if out is not None:
        from tim_eval.report.fits import fit_report

        contents = {
            "distributions.toml": fitted.distributions.to_toml(),
            "report.html": fit_report(fitted, log, result.filled, result.warnings),
            "results.json": json_text(result.to_dict()),
        }
        write_folder(out, contents, checked.input_files)
    return result


def generate(
    study: PathLike, *, p: float | str | None = None, seed: int | None = None, out: PathLike | None = None
) -> GeneratedSet:
    """Generate the first set that `evaluate` would use with this `p` and `seed`. `out` is a CSV file."""
    checked = load_study(study, {"sampling.p": p, "sampling.seed": seed})
    source, sampling = load_source(checked), checked.sampling
    distributions, fitted = distributions_for(checked, source)
    incidents = standard_table(generate_set(distributions, checked, source, sampling.p, sampling.seed, 0))
    if out is not None:
        write_files({Path(out): csv_text(incidents)}, checked.input_files)
    warnings = source.warnings + (fitted.warnings if fitted else [])
    return GeneratedSet(incidents, sampling.p, sampling.seed, len(source.days), sampling.p * source.count, warnings)
