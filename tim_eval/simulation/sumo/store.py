"""Finished runs on disk: a small file for each incident, named after everything that decided its result."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tim_eval.errors import InputError
from tim_eval.files import json_text, write_files
from tim_eval.simulation.runner import Outcome

FORMAT = 1


@dataclass(frozen=True)
class Store:
    folder: Path

    def read(self, key: str, runs: int) -> Outcome | None:
        """None if the runs have not been kept, or their file is damaged."""
        path = self.folder / f"{key}.json"
        try:
            kept = json.loads(path.read_bytes())
            newer = kept["format"] > FORMAT
            if not newer:
                values = np.array([kept["delay_veh_h"], kept["diverted_veh"]], float).T
                whole = kept["key"] == key and values.shape == (runs, 2) and np.isfinite(values).all()
                return Outcome(values, list(map(str, kept["warnings"]))) if whole else None
        except (OSError, ValueError, KeyError, TypeError):
            return None
        raise InputError(
            f"{path}: has format {kept['format']}, and this tim-eval reads up to {FORMAT}. "
            "Upgrade tim-eval, or choose another --out."
        )

    def write(self, key: str, outcome: Outcome) -> None:
        delay_veh_h, diverted_veh = outcome.values.T
        kept = {
            "format": FORMAT,
            "key": key,
            "delay_veh_h": delay_veh_h,
            "diverted_veh": diverted_veh,
            "warnings": outcome.warnings,
        }
        write_files({self.folder / f"{key}.json": json_text(kept)})
