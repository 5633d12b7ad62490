import json
import os
import subprocess
import sys

import pytest

from tim_eval.commands.app import main


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"incidents__log": "absent.csv"}, "absent.csv does not exist"),
        ({"corridor__capacity_per_lane": -2200}, "corridor.capacity_per_lane"),
        ({"files": {"empty.csv": ""}, "incidents__log": "empty.csv"}, "empty.csv"),
        ({"volumes": [("E", 0, "00:00", 7000)]}, "never clears"),
    ],
)
def test_bad_input_gives_one_message_and_exit_2(make_study, tmp_path, monkeypatch, capsys, keys, message):
    monkeypatch.setattr(sys, "argv", ["tim-eval", "evaluate", str(make_study(**keys)), "--out", str(tmp_path / "out")])
    with pytest.raises(SystemExit, match="2"):
        main()
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and message in printed.err
    assert not (tmp_path / "out").exists()


def test_results_are_the_same_for_any_workers_and_hash_seed(make_study, run, tmp_path):
    log = [
        {"start": f"2024-0{1 + n % 3}-05 10:00:00", "lanes_blocked": n % 2 or None, "duration_min": 5 + n}
        for n in range(40)
    ]
    study, outputs = make_study(log), []
    for jobs in (1, 2):
        env = {**os.environ, "PYTHONHASHSEED": str(jobs)}
        done = run(
            "evaluate",
            study,
            "--method=pbig",
            "--seed=0",
            "--sets=2",
            "--json",
            f"--jobs={jobs}",
            f"--out={jobs}",
            env=env,
        )
        assert json.loads(done.stdout) == json.loads((tmp_path / f"{jobs}/results.json").read_text())
        outputs.append({path.name: path.read_bytes() for path in (tmp_path / str(jobs)).iterdir()})
    assert outputs[0] == outputs[1]


def test_output_redirected_under_a_legacy_code_page(make_study, run, tmp_path):
    study = make_study()
    study.write_text('name = "國道 → İzmir"\n' + study.read_text(), encoding="utf-8")
    done = run("evaluate", study, "--quick", env={**os.environ, "PYTHONIOENCODING": "cp1252"}, errors="replace")
    assert done.returncode == 0, done.stderr
    assert "國道 → İzmir" in (tmp_path / "tim-eval-evaluate/report.html").read_text(encoding="utf-8")


def test_help_loads_no_heavy_library():
    code = (
        "import sys, tim_eval.commands.app; print({'numpy', 'pandas', 'pydantic', 'rich.progress'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
