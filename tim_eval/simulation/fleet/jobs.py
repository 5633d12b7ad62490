"""From logged incidents to jobs: how long each would wait for the police, and how much work it then takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.schema.patrol import CLEARS_ALONE
from tim_eval.inputs.study import Study
from tim_eval.pbig.durations import SMALLEST_CLASS, Duration, fit_durations
from tim_eval.simulation.rounds import Round
from tim_eval.traffic.network import Network

WAIT_SHAPE = 3  # Of the gamma distribution assumed for a wait: its deviation is 58% of its mean.
MOST_WAIT_SHARE = 0.8  # Of a logged duration, where the log does not say.


class Job(NamedTuple):
    """One incident. `start_min` is on the month's clock; the other times are lengths."""

    start_min: float
    carriageway: int
    distance_mi: float
    milepost: float
    crash: bool
    lanes_blocked: int
    police_min: float  # The wait for the police, if no truck calls them sooner.
    tow_min: float  # The wait for help that a truck calls.
    unaided_min: float  # The road starts to clear after this long, even if nobody has come.
    self_open_min: float  # The lanes reopen after this long, even if nobody has come.
    blocked_work_min: float
    work_min: float
    alone: bool  # A truck can clear it by itself.
    reported: bool
    phase: float  # Where evenly spaced trucks are when it starts, as a share of their spacing.


def logged_with_patrol(study: Study, incidents: pd.DataFrame) -> np.ndarray:
    responder = incidents["responder"]
    presumed = (responder == "").to_numpy() & in_hours(study.program.hours, incidents["start"])
    return responder.isin(["patrol", "both"]).to_numpy() | (presumed & (study.program.design == "with-without"))


@dataclass(frozen=True)
class Responses:
    """Response times as logged with and without the patrol. None where too few are known, or the study says."""

    patrol: Duration | None
    police: Duration | None

    @classmethod
    def fit(cls, study: Study, incidents: pd.DataFrame) -> "Responses":
        logged_min, patrol = incidents["response_min"].to_numpy(float), logged_with_patrol(study, incidents)
        sides = patrol & (not study.states("patrol.logged_response_min")), ~patrol
        samples = (logged_min[side & (logged_min >= 0)] for side in sides)
        return cls(*(fit_durations(x).distribution if (x > 0).sum() >= SMALLEST_CLASS else None for x in samples))


def jobs_of(network: Network, each: Round, responses: Responses, covered: np.ndarray) -> pd.DataFrame:
    """The fields of `Job`, with `start` for `start_min`. The police's mean wait at `covered` incidents is as stated."""
    study, given, incidents, uniform = network.study, network.study.patrol, each.incidents, each.draws.uniform
    duration_min, lanes = incidents["duration_min"].to_numpy(float), incidents["lanes_blocked"].to_numpy(int)
    logged_min, patrol = incidents["response_min"].to_numpy(float), logged_with_patrol(study, incidents)
    known = logged_min >= 0
    police_min = _police_waits(given.police_response_min, responses.police, uniform, logged_min, known & ~patrol)
    for rows in (covered, ~covered):
        if police_min[rows].any():
            police_min[rows] *= given.police_response_min / police_min[rows].mean()

    share = uniform("logged response")
    patrol_min = responses.patrol.ppf(share) if responses.patrol else given.logged_response_min * _wait(share)
    guessed_min = np.minimum(np.where(patrol, patrol_min, police_min), MOST_WAIT_SHARE * duration_min)
    waited_min = np.where(known, np.minimum(logged_min, duration_min), guessed_min)
    open_min = np.fmin(incidents["lanes_open_min"].to_numpy(float), duration_min)

    able = uniform("alone") < incidents["type"].map(CLEARS_ALONE | given.clears_alone).to_numpy(float)
    responder, crash = incidents["responder"].to_numpy(), (incidents["type"] == "crash").to_numpy()
    numbers, distance_mi = network.locate(incidents)
    return pd.DataFrame(
        {
            "start": incidents["start"].to_numpy(),
            "carriageway": numbers,
            "distance_mi": distance_mi,
            "milepost": incidents["milepost"].to_numpy(float),
            "crash": crash,
            "lanes_blocked": np.where(open_min > 0, lanes, 0),
            "police_min": police_min,
            "tow_min": given.tow_response_min * _wait(uniform("tow")),
            "unaided_min": np.where(patrol | known, study.incidents.max_duration_min, waited_min),
            "self_open_min": np.where(open_min < waited_min, open_min, np.inf),
            "blocked_work_min": np.maximum(open_min - waited_min, 0),
            "work_min": duration_min - waited_min,
            "alone": (responder == "patrol") | (able & (responder != "both") & (lanes < 2)),
            "reported": (crash | (lanes > 0) | (given.dispatch == "all")) & (given.dispatch != "none"),
            "phase": uniform("phase"),
        }
    )


def _police_waits(
    mean_min: float,
    fitted: Duration | None,
    uniform: Callable[[str], np.ndarray],
    logged_min: np.ndarray,
    seen: np.ndarray,
) -> np.ndarray:
    """Logged waits keep their proportions: the police do come sooner to some kinds of incident."""
    share = uniform("police")
    relative = fitted.ppf(share) / fitted.mean if fitted else _wait(share)
    if logged_min[seen].any():
        relative[seen] = logged_min[seen] / logged_min[seen].mean()
    return mean_min * relative


def _wait(share: np.ndarray) -> np.ndarray:
    """Waits with a mean of 1."""
    return special.gammaincinv(WAIT_SHAPE, share) / WAIT_SHAPE
