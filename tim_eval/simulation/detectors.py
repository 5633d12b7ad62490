"""Virtual detectors: the cell model read at stations, with the noise of real ones.

To detect incidents in a run, train a detector once and give each run a fresh copy:

    trained = trained_detector(baseline, rng)
    detector, traffic = trained.fresh(), Traffic(baseline, "watched")

    def listen(block):
        for alarm in detector.feed(*block):
            env.process(respond(alarm.position_mi))

    VirtualDetectors(env, traffic, rng, listener=listen)
    env.run(until=1440)  # The detectors never stop by themselves.

A call of the listener costs far more than a reading, so `every=2` saves time. Where alarms change nothing, leave
the listener out and feed the detector one `read()` at the end. The detector takes time 0 as the start
of a Monday, and knows weekdays from weekends: for a weekend, feed `block.time_s + weekday * 86_400`.
"""

import math
from collections.abc import Callable, Generator
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
import simpy

from tim_eval.operations.detection.detector import DEFAULT_METHOD, Detector
from tim_eval.traffic.baseline import DAY_MIN, Baseline
from tim_eval.traffic.compiled import compiled
from tim_eval.traffic.flow import Traffic

VEHICLE_MI = 22 / 5280  # Assumed: a vehicle's length plus the detector's.
NOISE_INTERVAL_S, NOISE_SPACING_MI = 30, 0.5
FREE_PACE, QUEUED_PACE = 0.8, 0.6  # Noise passes from that of free flow to that of a queue between these.


class Noise(NamedTuple):
    """Scatter of 30 s station readings about their ten-minute mean. The defaults were measured on I-24."""

    count_dispersion: float = 1.51  # Variance over mean.
    platoon_correlation: float = 0.70  # Between the same vehicles' counts, half a mile apart.
    speed_sd: float = 0.052  # This and the other deviations are of logarithms.
    occupancy_sd: float = 0.113  # Beyond what count and speed explain.
    queue_count_dispersion: float = 2.42
    queue_speed_sd: float = 0.322
    wave_persistence: float = 0.70  # Between a queue's speeds in consecutive intervals.
    wave_correlation: float = 0.77  # Between a queue's speed and count.


FIELD_NOISE = Noise()
NO_NOISE = Noise(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Block(NamedTuple):
    """Arrays of time by station. Times are those of the intervals' ends, in seconds from time 0 of the simulation."""

    time_s: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    occupancy_pct: np.ndarray
    speed_mph: np.ndarray


class VirtualDetectors:
    """A SimPy process that reads a "watched" run every interval. The clock of `env` is in minutes.

    Take the readings with `read`, or let a `listener` have them after `every` so many intervals. Noise depends only on
    the generator and the interval's number, so runs that differ in their control meet the same noise.
    """

    def __init__(
        self,
        env: simpy.Environment,
        traffic: Traffic,
        rng: np.random.Generator,
        *,
        spacing_mi: float = 0.5,
        interval_s: float = 30,
        noise: Noise = FIELD_NOISE,
        listener: Callable[[Block], None] | None = None,
        every: int = 1,
    ) -> None:
        road = traffic.road
        self._env, self._traffic, self._rng, self._interval_s = env, traffic, rng, interval_s
        self.position_mi = stations_mi(float(road.edges_mi[0]), float(road.edges_mi[-1]), spacing_mi)
        self._cells = road.cell_at(self.position_mi)
        self._road = np.array([road.length_mi, road.lanes, road.free_flow_speed_mph], float)[:, self._cells - 1].copy()
        lag = round(spacing_mi / road.free_flow_speed_mph.mean() * 3600 / interval_s)
        self._platoons = rng.standard_normal((lag + 1, len(self._cells)))
        self._waves = rng.standard_normal(len(self._cells))
        self._noise = _scaled(noise, interval_s, spacing_mi)
        self._samples = [self._sample()]
        self.process = env.process(self._run(listener, every))

    def read(self) -> Block:
        """The readings that have come since the last call."""
        time_s, steps, passed, time_veh_h = map(np.array, zip(*self._samples, strict=True))
        del self._samples[:-1]
        # An interval need not hold a whole number of the model's steps.
        scale = (self._interval_s / 60 * self._traffic.road.steps_per_min / np.maximum(np.diff(steps), 1))[:, None]
        count, time_veh_h = (passed[1:] - passed[:-1]) * scale, (time_veh_h[1:] - time_veh_h[:-1]) * scale
        draws = self._rng.standard_normal((*count.shape, 3))
        values = np.empty((3, *count.shape))
        hours = self._interval_s / 3600
        _measure(count, time_veh_h, hours, self._road, self._noise, draws, self._platoons, self._waves, values)
        return Block(time_s[1:], *values)

    def _run(self, listener: Callable[[Block], None] | None, every: int) -> Generator[simpy.Event, None, None]:
        start_min, ticks = self._env.now, 0
        while True:
            ticks += 1
            yield self._env.timeout(start_min + ticks * self._interval_s / 60 - self._env.now)
            self._samples.append(self._sample())
            if listener and ticks % every == 0:
                listener(self.read())

    def _sample(self) -> tuple[float, int, np.ndarray, np.ndarray]:
        traffic, now_min = self._traffic, self._env.now
        traffic.advance(now_min)
        totals = traffic.totals()
        steps = math.floor((traffic.origin_min + now_min) * traffic.road.steps_per_min + 1e-6)
        return round(now_min * 60, 3), steps, totals.passed_veh[self._cells], totals.time_veh_h[self._cells]


def trained_detector(
    baseline: Baseline,
    rng: np.random.Generator,
    *,
    method: str = DEFAULT_METHOD,
    threshold: float = 1.0,
    spacing_mi: float = 0.5,
    interval_s: float = 30,
    noise: Noise = FIELD_NOISE,
) -> Detector:
    """A detector that has watched a week with no incident. Use the same spacing and interval in the runs."""
    env = simpy.Environment()
    traffic = Traffic(baseline, "watched")
    stations = VirtualDetectors(env, traffic, rng, spacing_mi=spacing_mi, interval_s=interval_s, noise=noise)
    env.run(until=7 * DAY_MIN)
    detector = Detector(stations.position_mi, interval_s, method, threshold)
    detector.scores(*stations.read())
    return detector.fresh()


def stations_mi(start_mi: float, end_mi: float, spacing_mi: float) -> np.ndarray:
    """Evenly spaced stations, with the same length left over at each end."""
    gaps = math.floor((end_mi - start_mi) / spacing_mi + 1e-9)
    return (start_mi + end_mi) / 2 + (np.arange(gaps + 1) - gaps / 2) * spacing_mi


def readings_table(block: Block, road: str, direction: str, mileposts: np.ndarray, day: datetime) -> pd.DataFrame:
    """A block as the standard readings table, with time 0 at the start of `day` and speeds in mph."""
    times = pd.Timestamp(day) + pd.to_timedelta(block.time_s.repeat(len(mileposts)), "s")
    places = {"road": road, "direction": direction, "milepost": np.tile(mileposts, len(block.time_s)), "time": times}
    measures = {"count": block.count, "occupancy_pct": block.occupancy_pct, "speed": block.speed_mph}
    return pd.DataFrame(places | {name: values.ravel() for name, values in measures.items()})


def _scaled(noise: Noise, interval_s: float, spacing_mi: float) -> Noise:
    """Noise at another interval and spacing, taking errors to average out and correlations to decay evenly."""
    intervals = interval_s / NOISE_INTERVAL_S
    return noise._replace(
        platoon_correlation=noise.platoon_correlation ** (spacing_mi / NOISE_SPACING_MI),
        speed_sd=noise.speed_sd / intervals**0.5,
        occupancy_sd=noise.occupancy_sd / intervals**0.5,
        queue_speed_sd=noise.queue_speed_sd / intervals**0.25,
        wave_persistence=noise.wave_persistence**intervals,
    )


@compiled
def _measure(
    count: np.ndarray,
    time_veh_h: np.ndarray,
    hours: float,
    road: np.ndarray,
    noise: Noise,
    draws: np.ndarray,
    platoons: np.ndarray,
    waves: np.ndarray,
    values: np.ndarray,
) -> None:
    """In free flow, bunches of vehicles pass from station to station. In a queue, speed and count surge together."""
    for t in range(count.shape[0]):
        for s in range(count.shape[1]):
            length_mi, lanes, free_mph, mean = road[0, s], road[1, s], road[2, s], max(count[t, s], 0.0)
            own, of_speed, of_occupancy = draws[t, s, 0], draws[t, s, 1], draws[t, s, 2]
            for back in range(len(platoons) - 1, 0, -1):
                platoons[back, s] = platoons[back - 1, s]
            platoons[0, s] = _mix(platoons[-1, s - 1], own, noise.platoon_correlation) if s else own
            waves[s] = _mix(waves[s], of_speed, noise.wave_persistence)

            mph = min(free_mph, mean * length_mi / time_veh_h[t, s]) if time_veh_h[t, s] > 1e-9 else free_mph
            queued = min(1.0, max(0.0, (FREE_PACE - mph / free_mph) / (FREE_PACE - QUEUED_PACE)))
            free_error = noise.count_dispersion**0.5 * platoons[0, s]
            queue_error = noise.queue_count_dispersion**0.5 * _mix(waves[s], own, noise.wave_correlation)
            vehicles = mean + mean**0.5 * (queued * queue_error + (1 - queued) * free_error)
            vehicles = max(0.0, np.rint(vehicles)) if noise.count_dispersion else mean
            speed_factor = np.exp(queued * noise.queue_speed_sd * waves[s] + (1 - queued) * noise.speed_sd * of_speed)
            density = time_veh_h[t, s] / (hours * length_mi * lanes) * (vehicles / mean if mean > 1 else 1.0)
            occupancy = density * VEHICLE_MI / speed_factor * np.exp(noise.occupancy_sd * of_occupancy)
            values[0, t, s], values[1, t, s] = vehicles, 100 * min(occupancy, 1.0)
            values[2, t, s] = mph * speed_factor if vehicles > 0 else np.nan


@compiled
def _mix(known: float, fresh: float, correlation: float) -> float:
    return correlation * known + (1 - correlation**2) ** 0.5 * fresh
