"""The view of risk by section and lane, with a time slider."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from tim_eval.inputs.readings import STATION, Readings
from tim_eval.operations.risk.model import LEVELS, RiskModel, label
from tim_eval.report.page import render

MAX_CELLS = 2_000_000
STEPS_MIN = (1, 5, 15, 60, 1440)
# A cell is two bytes: 0 for unknown, else 1 + level x SPAN + (log10 probability + DECADES) x PER_DECADE.
SPAN, DECADES, PER_DECADE = 20_000, 12, 1_600


def risk_page(
    scores: pd.DataFrame, lanes: pd.DataFrame | None, model: RiskModel, readings: Readings, warnings: list[str]
) -> str:
    """One self-contained page. `lanes` is like `scores`, with a lane column."""
    cells = _cells(scores, 0)
    names = ["All lanes"]
    if lanes is not None:
        row, found = pd.factorize(lanes["lane"], sort=True)
        cells = pd.concat([cells, _cells(lanes, row + 1)], ignore_index=True)
        names += [f"Lane {label(lane)}" for lane in found]
    step_min = next((step for step in STEPS_MIN if _size(cells, step) <= MAX_CELLS), STEPS_MIN[-1])
    ways = [
        {"name": f"{road} {direction}".strip(), "sign": readings.signs[direction], **_way(rows, names, step_min)}
        for (road, direction), rows in cells.groupby(["road", "direction"])
    ]
    return render(
        "risk.html",
        title=f"Incident risk: {readings.path.name}",
        view={"ways": ways, "span": SPAN, "decades": DECADES, "perDecade": PER_DECADE, "high": model.thresholds.high},
        model=model,
        step_min=step_min,
        by_lane=lanes is not None,
        place="Milepost" if readings.miles_per_unit == 1 else "Kilometre",
        warnings=warnings,
    )


def _cells(scores: pd.DataFrame, row: Any) -> pd.DataFrame:
    level = scores["level"].cat.codes.to_numpy(int)
    height = (np.log10(scores["probability"].clip(lower=10.0**-DECADES)) + DECADES) * PER_DECADE
    code = np.where(level == LEVELS.index("unknown"), 0, 1 + level * SPAN + height.round())
    minute = scores["time"].to_numpy("datetime64[m]").astype(np.int64)
    return scores[STATION].assign(row=row, minute=minute, code=code.astype(np.uint16))


def _size(cells: pd.DataFrame, step_min: int) -> int:
    ways = cells.assign(minute=cells["minute"] // step_min).groupby(["road", "direction"])
    return int(ways[["minute", "row", "milepost"]].nunique().prod(axis=1).sum())


def _way(cells: pd.DataFrame, names: list[str], step_min: int) -> dict[str, Any]:
    """The highest risk in each step, as an array of time by row by station."""
    keys = (cells["minute"] // step_min * step_min, cells["row"], cells["milepost"])
    minutes, rows, mileposts = axes = [np.unique(key) for key in keys]
    places = tuple(np.searchsorted(axis, key) for axis, key in zip(axes, keys, strict=True))
    grid = np.zeros((len(minutes), len(rows), len(mileposts)), "<u2")
    np.maximum.at(grid, places, cells["code"].to_numpy())
    return {
        "minutes": minutes.tolist(),
        "rows": [names[row] for row in rows],
        "mileposts": mileposts.tolist(),
        "cells": base64.b64encode(grid.tobytes()).decode(),
    }
