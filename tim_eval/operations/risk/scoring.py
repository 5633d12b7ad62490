"""A model applied to station minutes, with a word about whatever it had to do without."""

from pathlib import Path

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.readings import STATION
from tim_eval.inputs.schema.base import KM_PER_MILE
from tim_eval.operations.risk.model import LEVELS, TRAFFIC, RiskModel, Variable, label


def score_minutes(model: RiskModel, minutes: pd.DataFrame, units: str, classes: bool = False) -> pd.DataFrame:
    """The station, time, probability and level; with `classes`, each class's part of the probability too."""
    columns = {name: minutes[name] for name in (*TRAFFIC, *model.needs) if name in minutes}
    if units != model.units:
        columns["speed"] = minutes["speed"] * (KM_PER_MILE if model.units == "metric" else 1 / KM_PER_MILE)
    for name, values in columns.items():
        if not _variable(model, name).levels and not pd.api.types.is_numeric_dtype(values):
            columns[name] = parse_numbers(values)
    probability, level = model.assess(columns)
    scores = minutes[[*STATION, "time"]].assign(
        probability=probability, level=pd.Categorical.from_codes(level, list(LEVELS))
    )
    shares = model.class_shares(columns) if classes else {}
    return scores.assign(**{f"probability_{name}": probability * share for name, share in shares.items()})


def check_columns(model: RiskModel, minutes: pd.DataFrame, path: Path) -> list[str]:
    """Refuse readings that lack what the model needs, and warn where it will use a stand-in."""
    warnings = []
    for name in model.needs:
        variable = _variable(model, name)
        fate = "scored as unknown" if variable.missing is None else f"taken as {label(variable.missing)}"
        values = minutes[name].dropna() if name in minutes else pd.Series([])
        if values.empty and variable.missing is None:
            raise InputError(
                f"{path}: has no {name}, which the model uses. Add that column, or give the model a value to use "
                f"in its place: missing, under [variables.{name}]."
            )
        if values.empty:
            warnings.append(f"{path.name}: has no usable {name}, which the model uses. It is {fate} throughout.")
            continue
        if variable.levels:
            odd = values[~values.isin([value for value in values.unique() if label(value) in variable.levels])]
        else:
            odd = values[:0] if pd.api.types.is_numeric_dtype(values) else values[parse_numbers(values).isna()]
        if len(odd):
            examples = ", ".join(f'"{label(value)}"' for value in odd.unique()[:3])
            warnings.append(f"{path.name}: the model does not know {name} {examples}: {len(odd):,} minutes {fate}.")
        elif variable.range and pd.api.types.is_numeric_dtype(values) and name != "speed":
            warnings += _range_warnings(name, values.to_numpy(), variable.range, path)
    return warnings


def _range_warnings(name: str, values: np.ndarray, limits: tuple[float, float], path: Path) -> list[str]:
    beyond = np.mean((values < limits[0]) | (values > limits[1]))
    warning = (
        f"{path.name}: {name} is outside the model's range, {limits[0]:,.6g} to {limits[1]:,.6g}, in {beyond:.0%} of "
        "minutes. Check its unit, or fit a model on this road."
    )
    return [warning] if beyond > 0.2 else []


def _variable(model: RiskModel, name: str) -> Variable:
    return model.variables.get(name) or Variable()
