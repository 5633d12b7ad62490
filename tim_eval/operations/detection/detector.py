"""One carriageway's detector, for field and simulated readings alike."""

import copy

import numpy as np

from tim_eval.errors import InputError
from tim_eval.inputs.text import header_key
from tim_eval.operations.detection.california import California
from tim_eval.operations.detection.events import Alarm, Events
from tim_eval.operations.detection.evidence import Evidence
from tim_eval.operations.detection.mcmaster import McMaster
from tim_eval.operations.detection.traffic_state import State, Watch

METHODS: dict[str, type[Evidence | McMaster | California]] = {
    "evidence": Evidence,
    "mcmaster": McMaster,
    "california": California,
}
DEFAULT_METHOD = "evidence"
_ALSO_CALLED = {"default": DEFAULT_METHOD, "persaudhall": "mcmaster", "california7": "california"}


def method_named(name: str) -> str:
    """The method that a user means."""
    method = _ALSO_CALLED.get(header_key(name), header_key(name))
    if method not in METHODS:
        raise InputError(f'The detection method "{name}" is not known. Use one of: {", ".join(METHODS)}.')
    return method


class Detector:
    """Takes readings in order of time, in blocks of any length, and gives the same alarms however they are cut.

    `position_mi` rises with the traffic. Readings are arrays of time by station with NaN for unknown, and `time_s`
    counts from the start of a Monday. The detector calibrates itself on all that it has seen: to train it, `feed` it
    some days and take a `fresh` copy for each run. Untrained, it alarms once at each recurrent queue.

        detector = Detector(position_mi, interval_s=30)
        for alarm in detector.feed(time_s, count, occupancy_pct, speed_mph): ...

    Readings are not screened here. `simulation.detectors` shows the use in a SimPy process.
    """

    def __init__(
        self, position_mi: np.ndarray, interval_s: float, method: str = DEFAULT_METHOD, threshold: float = 1.0
    ) -> None:
        self.position_mi, self.threshold = np.array(position_mi, float), threshold
        if not (np.diff(self.position_mi) > 0).all():
            raise ValueError("the stations' positions must rise with the traffic")
        self._watch = Watch(self.position_mi, float(interval_s))
        self._method = METHODS[method_named(method)](self.position_mi, float(interval_s))
        self._events = Events(self.position_mi, threshold)

    def feed(
        self, time_s: np.ndarray, count: np.ndarray, occupancy_pct: np.ndarray, speed_mph: np.ndarray
    ) -> list[Alarm]:
        """The alarms that these readings raise."""
        return self._events.alarms(*self.scores(time_s, count, occupancy_pct, speed_mph)) if len(time_s) else []

    def scores(
        self, time_s: np.ndarray, count: np.ndarray, occupancy_pct: np.ndarray, speed_mph: np.ndarray
    ) -> tuple[State, np.ndarray]:
        """Take in readings as `feed` does, but give each one's score, of which 1 is a flag by default."""
        arrays = [np.array(values, float, order="C") for values in (time_s, count, occupancy_pct, speed_mph)]
        if any(values.shape != (len(time_s), len(self.position_mi)) for values in arrays[1:]):
            raise ValueError("readings must have a row for each time and a column for each station")
        state = self._watch.see(*arrays)
        return state, self._method.score(state)

    def fresh(self) -> "Detector":
        """A copy that keeps the calibration and forgets the traffic of the moment, so its clock may start anywhere."""
        twin = copy.deepcopy(self)
        twin._watch.last_s = -np.inf
        twin._events = Events(self.position_mi, self.threshold)
        return twin
