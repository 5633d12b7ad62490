"""The model as a commented TOML file, which people may also write themselves."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from tim_eval.inputs.toml_file import checked, read_toml
from tim_eval.operations.risk.model import RiskModel

_HEAD = """\
# The chance that an incident is reported at a station in the next six minutes:
#   probability = 1 / (1 + exp(-sum of coefficient x term))
# Edit it freely, or type in coefficients from elsewhere.
"""
_KEYS = {
    "format": "The version of this file's layout.",
    "units": 'Speed is in mph for "us", km/h for "metric". Volume is veh/h over all lanes; occupancy is percent.',
    "window_min": "Volume, occupancy and speed are means over this many minutes, up to the minute scored.",
    "relative": "If true, the probabilities rank minutes but are not real chances.",
    "average": "The probability given where a station has no usable reading.",
}
_VARIABLES = """\
# centre: taken off before squaring or cubing, never from the plain term.
# range: values beyond it count as its ends.  missing: stands in for an empty reading.
# edges or levels: the classes of a factor. The last class is the baseline and has no coefficient.
"""
_CLASSES = """\
# Which class of incident, given that there is one: the log odds of each against the last, whose table is empty.
"""


def read_model(path: Path) -> RiskModel:
    return checked(RiskModel, read_toml(path), path)


def model_text(model: RiskModel, notes: Iterable[str] = ()) -> str:
    """The file's text. `notes` become comments at its head."""
    written = model.model_dump(exclude_none=True)
    comments = "".join(f"# {''.join(filter(str.isprintable, note))}\n" for note in notes)
    levels = _pairs(written["thresholds"])
    keys = (f"# {comment}\n{_pairs({key: written[key]})}" for key, comment in _KEYS.items() if key in written)
    variables = {name: variable.model_dump(exclude_defaults=True) for name, variable in model.variables.items()}
    blocks = [
        _HEAD + comments,
        "".join(keys),
        f"# The probability at which each level begins; below medium is low.\n[thresholds]\n{levels}",
        _VARIABLES + _tables("variables", variables),
        f"# Any incident. A colon multiplies; a term left out counts as 0.\n[incident]\n{_pairs(model.incident)}",
    ]
    if model.classes:
        blocks.append(_CLASSES + _tables("classes", model.classes))
    return "\n".join(blocks)


def _pairs(table: Mapping[str, Any]) -> str:
    return tomlkit.dumps(table)


def _tables(group: str, tables: Mapping[str, Mapping[str, Any]]) -> str:
    return "\n".join(f"[{group}.{tomlkit.key(name).as_string()}]\n{_pairs(table)}" for name, table in tables.items())
