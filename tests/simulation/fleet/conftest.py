import pandas as pd
import pytest
import tomlkit

from tim_eval.analysis.fleet import size_fleet
from tim_eval.inputs.study import load_study
from tim_eval.simulation.tasks import Tasks

INCIDENT = {
    "start": "2024-03-05 10:00:00",
    "duration_min": 10.0,
    "direction": "E",
    "milepost": 5.0,
    "type": "disabled",
    "lanes_blocked": 0,
    "responder": "patrol",
    "response_min": 0.0,
}
ROAD = {"start": 0, "end": 10, "directions": {"E": "increasing", "W": "decreasing"}, "capacity_drop": 0}


@pytest.fixture
def write_study(tmp_path):
    """A study of ten miles with steady traffic. Incidents are given by what differs from INCIDENT."""

    def write(incidents, volume_vph=1000, road=None, tables=None, **patrol):
        log = pd.DataFrame(incidents)
        log = log.assign(**{name: value for name, value in INCIDENT.items() if name not in log})
        log.assign(id=range(len(log))).to_csv(tmp_path / "log.csv", index=False, date_format="%Y-%m-%d %H:%M:%S")
        volumes = f"direction,milepost,time,volume_vph\nE,0,00:00,{volume_vph}\nW,0,00:00,{volume_vph}\n"
        (tmp_path / "volumes.csv").write_text(volumes, encoding="utf-8")
        written = {
            "incidents": {"log": "log.csv"},
            "corridor": ROAD | (road or {}),
            "demand": {"volumes": "volumes.csv"},
            "patrol": {"rounds": 1} | patrol,
        }
        (tmp_path / "study.toml").write_text(tomlkit.dumps(written | (tables or {})), encoding="utf-8")
        return tmp_path / "study.toml"

    return write


@pytest.fixture
def fleet(write_study):
    """The options of such a study, for these counts of trucks."""

    def run(incidents, trucks, **settings):
        return size_fleet(load_study(write_study(incidents, **settings)), trucks, Tasks()).options

    return run
