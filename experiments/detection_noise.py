"""Measure the noise of real detectors on the I-24 morning, beside that of the virtual ones' defaults.

Usage: python experiments/detection_noise.py [SHARED]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tim_eval.inputs.readings import MEASURES, read_readings
from tim_eval.operations.screening import screen
from tim_eval.simulation.detectors import FIELD_NOISE, Noise

WINDOW = 21  # Intervals in the centred mean: about ten minutes.


def measure(count, occupancy, speed):
    """Tables of time by station, with stations in the order of travel and labelled in miles."""
    mean_count, mean_speed = (table.rolling(WINDOW, center=True).mean() for table in (count, speed))
    free, queued = (mean_speed > 55) & (mean_count > 20), (mean_speed < 40) & (mean_count > 10)

    def scatter(table):
        return (table - table.rolling(WINDOW, center=True).mean()) * (WINDOW / (WINDOW - 1)) ** 0.5

    of_count, of_speed = scatter(count) / mean_count**0.5, scatter(np.log(speed))
    of_occupancy = scatter(np.log((occupancy * speed / count).where(occupancy * count > 0)))
    free_count, waves = of_count[free], of_speed[queued]
    pairs = pd.concat(
        pd.DataFrame({"down": free_count[down], "up": free_count[up], "up before": free_count[up].shift()})
        for index, up in enumerate(count)
        for down in count.columns[index:]
        if 0.39 < abs(down - up) < 0.61
    ).dropna()
    unexplained = np.linalg.lstsq(pairs[["up", "up before"]], pairs["down"])[1][0]
    return Noise(
        count_dispersion=free_count.stack().var(),
        platoon_correlation=(1 - unexplained / (pairs["down"] ** 2).sum()) ** 0.5,
        speed_sd=of_speed[free].stack().std(),
        occupancy_sd=of_occupancy[free].stack().std(),
        queue_count_dispersion=of_count[queued].stack().var(),
        queue_speed_sd=waves.stack().std(),
        wave_persistence=waves.stack().corr(waves.shift().stack()),
        wave_correlation=waves.stack().corr(of_count.stack()),
    )


if __name__ == "__main__":
    shared = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared")
    table = screen(read_readings(shared / "data/detectors/i24-2023-12-08.csv.gz")).table
    measured = measure(*(table.pivot(index="time", columns="milepost", values=name).iloc[:, ::-1] for name in MEASURES))
    print(pd.DataFrame({"I-24": measured, "default": FIELD_NOISE}, index=Noise._fields).round(3))
