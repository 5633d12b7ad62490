"""SUMO as an engine."""

from importlib.util import find_spec
from pathlib import Path

from tim_eval.errors import InputError
from tim_eval.simulation.drivers import Drivers
from tim_eval.simulation.engine import Engine
from tim_eval.traffic.network import Network


def sumo_engine(network: Network, drivers: Drivers, seed: int, store: Path | None) -> Engine:
    """`store` is a folder in which finished runs are kept."""
    if not (find_spec("libsumo") and find_spec("sumo")):
        raise InputError('--engine sumo needs SUMO. In the project\'s folder, run: pip install ".[sumo]"')
    raise InputError("--engine sumo cannot replay incidents yet.")
