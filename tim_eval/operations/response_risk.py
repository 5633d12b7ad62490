"""A risk model kept running on readings as they come."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tim_eval.inputs.study import Study
from tim_eval.operations.risk.model import TRAFFIC, RiskModel
from tim_eval.operations.risk.model_file import read_model

_KNOWN = (*TRAFFIC, "hour", "lanes")


def risk_model_of(study: Study) -> RiskModel | None:
    """The study's model, if it names one. It must do with what a simulation knows."""
    if study.control.risk_model is None:
        return None
    model = read_model(study.control.risk_model)
    for name in model.needs:
        if name not in _KNOWN and (name not in model.variables or model.variables[name].missing is None):
            raise study.problem(
                "control.risk_model",
                f"the model uses {name}, which virtual detectors do not give. Fit it without, or give it a value "
                f"to use: missing, under [variables.{name}]",
            )
    return model


class RiskWatch:
    """Scores each whole minute, and names a station whose risk is high, at most once in `hold_min`."""

    def __init__(self, model: RiskModel, lanes: np.ndarray, interval_s: float, hold_min: float) -> None:
        self._model, self._lanes, self._interval_s, self._hold_s = model, lanes, interval_s, 60 * hold_min
        self._window = max(round(60 * model.window_min / interval_s), 1)
        self._earlier = np.full((3, self._window - 1, len(lanes)), np.nan)
        self._quiet_until_s = np.full(len(lanes), -np.inf)

    def feed(
        self, time_s: np.ndarray, count: np.ndarray, occupancy_pct: np.ndarray, speed_mph: np.ndarray
    ) -> list[tuple[float, int]]:
        """The time and station of each new high risk. Readings are arrays of time by station."""
        readings = np.hstack([self._earlier, [count, occupancy_pct, np.where(count > 0, count * speed_mph, 0)]])
        self._earlier = readings[:, len(time_s) :]
        due = time_s % 60 < self._interval_s
        vehicles, occupancy, speeds = sliding_window_view(readings, self._window, axis=1)[:, due].sum(axis=3)
        time_s = time_s[due]
        _, level = self._model.predict(
            vehicles * 3600 / (self._window * self._interval_s),
            occupancy / self._window,
            speeds / np.where(vehicles > 0, vehicles, np.nan),
            hour=np.broadcast_to(time_s[:, None] // 3600 % 24, vehicles.shape),
            lanes=np.broadcast_to(self._lanes, vehicles.shape),
        )
        found = []
        for row, station in np.argwhere(level == "high").tolist():
            if time_s[row] >= self._quiet_until_s[station]:
                self._quiet_until_s[station] = time_s[row] + self._hold_s
                found.append((float(time_s[row]), station))
        return found
