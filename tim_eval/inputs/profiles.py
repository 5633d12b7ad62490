"""Traffic through the day at one place, and the default shape of a day and a year."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Kind = Literal["main", "on", "off"]

MINUTES = 1440
DAY_TYPES = 12 * 7  # numbered (month - 1) * 7 + weekday
IS_WEEKEND = np.arange(DAY_TYPES) % 7 >= 5

# fmt: off
# Each hour's share of a day's traffic, from midnight. CATT Lab freeway profiles, read second-hand:
# the weekday with moderate congestion and even peaks, and the weekend.
WEEKDAY_SHARES = np.array([
    0.0100, 0.0072, 0.0058, 0.0054, 0.0098, 0.0287, 0.0583, 0.0667, 0.0610, 0.0557, 0.0554, 0.0565,
    0.0574, 0.0594, 0.0626, 0.0666, 0.0673, 0.0622, 0.0527, 0.0425, 0.0355, 0.0315, 0.0251, 0.0167,
])
WEEKEND_SHARES = np.array([
    0.0187, 0.0130, 0.0091, 0.0066, 0.0077, 0.0134, 0.0229, 0.0316, 0.0406, 0.0504, 0.0595, 0.0668,
    0.0708, 0.0708, 0.0715, 0.0724, 0.0715, 0.0670, 0.0580, 0.0480, 0.0406, 0.0358, 0.0296, 0.0237,
])
# Urban demand against a Monday in January: a row a month, from Monday to Sunday.
# Highway Capacity Manual, 7th edition, Exhibits 11-18 and 11-19, read second-hand.
DEMAND_RATIOS = np.array([
    1.00, 1.00, 1.02, 1.05, 1.17, 1.01, 0.89,
    1.03, 1.03, 1.05, 1.08, 1.21, 1.04, 0.92,
    1.12, 1.12, 1.14, 1.18, 1.31, 1.13, 0.99,
    1.19, 1.19, 1.21, 1.25, 1.39, 1.20, 1.05,
    1.18, 1.18, 1.21, 1.24, 1.39, 1.20, 1.05,
    1.24, 1.24, 1.27, 1.31, 1.46, 1.26, 1.10,
    1.38, 1.38, 1.41, 1.45, 1.62, 1.39, 1.22,
    1.26, 1.26, 1.28, 1.32, 1.47, 1.27, 1.12,
    1.29, 1.29, 1.32, 1.36, 1.52, 1.31, 1.15,
    1.21, 1.21, 1.24, 1.27, 1.42, 1.22, 1.07,
    1.21, 1.21, 1.24, 1.27, 1.42, 1.22, 1.07,
    1.19, 1.19, 1.21, 1.25, 1.40, 1.20, 1.06,
])
# fmt: on
MEAN_DEMAND_RATIO = 1.216


@dataclass(frozen=True, eq=False)
class Profile:
    """The flow at one station or ramp, for each month and weekday."""

    direction: str  # "" holds for every direction
    milepost: float | None  # None holds everywhere
    kind: Kind
    starts_min: np.ndarray  # the minute at which each step of the day starts, rising from 0
    volumes_vph: np.ndarray  # a row for each distinct day, a column for each step
    rows: np.ndarray  # the row of each day type

    @classmethod
    def of(
        cls, direction: str, milepost: float | None, kind: Kind, starts_min: np.ndarray, volumes_vph: np.ndarray
    ) -> "Profile":
        """From a row for each day type. Equal days are stored once."""
        distinct: dict[bytes, int] = {}
        rows = np.array([distinct.setdefault(day.tobytes(), len(distinct)) for day in volumes_vph], np.uint8)
        return cls(direction, milepost, kind, starts_min, volumes_vph[np.unique(rows, return_index=True)[1]], rows)

    def day(self, month: int, weekday: int) -> np.ndarray:
        """Vehicles an hour in each of the 1,440 minutes. January is 1 and Monday is 0."""
        steps = self.volumes_vph[self.rows[(month - 1) * 7 + weekday]]
        return np.repeat(steps, np.diff(self.starts_min, append=MINUTES))


def default_shares() -> np.ndarray:
    """The share of an average day's traffic that passes in each hour (columns) of each day type (rows)."""
    hourly = np.where(IS_WEEKEND[:, None], WEEKEND_SHARES, WEEKDAY_SHARES)
    return hourly * DEMAND_RATIOS[:, None] / MEAN_DEMAND_RATIO


def from_daily(vehicles_per_day: float) -> Profile:
    """The profile of a road with this yearly average in one direction."""
    return Profile.of("", None, "main", np.arange(0, MINUTES, 60), vehicles_per_day * default_shares())
