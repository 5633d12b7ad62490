"""Wall time and memory of `sample-size` and `sensitivity` on the demo. Run it on a quiet machine.

python experiments/bench_uncertainty.py
"""

import tempfile
from pathlib import Path

from bench_evaluate import ROOT, command, show

if __name__ == "__main__":
    study = ROOT / "tim_eval" / "example" / "study.toml"
    with tempfile.TemporaryDirectory() as folder:
        command(Path(folder), "evaluate", study, "--method", "stratified", "--quick")  # Compiles the models.
        for name in ("sample-size", "sensitivity"):
            show(name, *command(Path(folder), name, study))
