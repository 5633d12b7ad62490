from pathlib import Path

import pandas as pd
import pytest

import tim_eval
from tim_eval.inputs.study import load_study, parse_study
from tim_eval.pbig.fit import fit_log
from tim_eval.pbig.source import load_source


@pytest.fixture(scope="session")
def demo():
    """The demo's study, source and fit."""
    study = load_study(Path(tim_eval.__file__).parent / "example" / "study.toml")
    source = load_source(study)
    return study, source, fit_log(source, study)


@pytest.fixture
def make_study(tmp_path):
    """A study from its tables, with a log made of the columns given."""

    def make(log=None, incidents=None, **tables):
        incidents = dict(incidents or {})
        if log is not None:
            pd.DataFrame(log).to_csv(tmp_path / "log.csv", index=False, date_format="%Y-%m-%d %H:%M:%S")
            incidents["log"] = "log.csv"
        return parse_study({"incidents": incidents, **tables}, tmp_path / "study.toml")

    return make
