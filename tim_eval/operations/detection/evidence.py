"""The default method: two signs of a blockage, each added up over time and weighed against the station's habits."""

import numpy as np

from tim_eval.operations.detection.lost_flow import LostFlow
from tim_eval.operations.detection.queue_head import QueueHead
from tim_eval.operations.detection.traffic_state import State


class Evidence:
    """Either sign can reach a score of 1 alone, and together they reach it sooner."""

    def __init__(self, position_mi: np.ndarray, interval_s: float) -> None:
        self._head, self._loss = QueueHead(position_mi, interval_s), LostFlow(position_mi, interval_s)

    def score(self, state: State) -> np.ndarray:
        return self._head.score(state) + self._loss.score(state)
