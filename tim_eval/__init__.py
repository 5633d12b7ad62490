"""What a traffic incident management program is worth.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

from importlib import import_module
from typing import Any

from tim_eval.errors import InputError

__version__ = "0.1.0"

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "inspect": "logs",
    "init": "logs",
    "fit": "distributions",
    "generate": "distributions",
    "demo": "evaluation",
    "evaluate": "evaluation",
    "explain": "explanation",
    "sample_size": "uncertainty",
    "sensitivity": "uncertainty",
    "calibrate": "calibration",
    "patrol": "fleet",
    "detect": "detection",
    "simulate_readings": "readings",
    "risk_fit": "risk",
    "risk_score": "risk",
    "strategies": "response",
}
__all__ = ["InputError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tim_eval' has no attribute {name!r}")
    return getattr(import_module(f"tim_eval.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
