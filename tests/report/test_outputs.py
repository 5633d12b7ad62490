import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

import tim_eval

HOSTILE = ["=1+1", "<script>alert(1)</script>", "@SUM(A1)", "+cmd|x", "https://example.invalid/"]


def test_users_text_stays_text(make_study, tmp_path):
    log = [{"id": text, "description": text, "duration_min": 20 + n} for n, text in enumerate(HOSTILE)]
    log.append({"id": "=2+2", "duration_min": 0})
    path = make_study(log)
    path.write_text('name = "=A1<script>"\n' + path.read_text())
    tim_eval.evaluate(path, out=tmp_path / "out")
    tim_eval.explain(path, HOSTILE[1], out=tmp_path / "out")
    for name in ("report.html", "explain.html"):
        html = (tmp_path / "out" / name).read_text(encoding="utf-8")
        assert "<script" not in html and "&lt;script&gt;alert(1)" in html
    for name in ("incidents.csv", "full_replay.csv", "skipped.csv"):
        cells = pd.read_csv(tmp_path / "out" / name, dtype=str).stack().dropna()
        assert cells.str.startswith("'=").any() and not cells.str.match("[=@+]").any()
    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    cells = [book["Summary"]["A1"], *(cell for row in book["Incidents"] for cell in row if cell.value in HOSTILE)]
    assert len(cells) == 1 + 2 * len(HOSTILE)
    assert all(cell.data_type == "s" and not cell.hyperlink for cell in cells)


def summary(path):
    return dict(openpyxl.load_workbook(path, data_only=True)["Summary"].iter_rows(values_only=True))


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_recalculates_the_workbook_to_the_same_ratio(make_study, tmp_path):
    log = [{"start": f"2024-03-0{day} 10:00:00", "duration_min": 10 * day} for day in (1, 2, 3)]
    result = tim_eval.evaluate(make_study(log, program__annual_cost=2e6), quick=True, out=tmp_path / "out")
    stored = summary(tmp_path / "out/results.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")  # Saving it drops the stored values.
    book.save(tmp_path / "same.xlsx")
    next(row for row in book["Summary"] if row[0].value == "Cost, dollars a year")[1].value = 1e6
    book.save(tmp_path / "cheaper.xlsx")
    assert summary(tmp_path / "same.xlsx")["Benefit/cost ratio"] is None
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "new", "same.xlsx", "cheaper.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=300)
    assert stored["Benefit/cost ratio"] == pytest.approx(result.benefit_cost_ratio.mean)
    assert summary(tmp_path / "new/same.xlsx") == pytest.approx(stored)
    assert summary(tmp_path / "new/cheaper.xlsx")["Benefit/cost ratio"] == pytest.approx(
        2 * result.benefit_cost_ratio.mean
    )


def test_outputs_appear_whole_or_not_at_all(make_study, tmp_path):
    (tmp_path / "out/skipped.csv").mkdir(parents=True)
    with pytest.raises(tim_eval.InputError, match=r"skipped.csv: cannot be written"):
        tim_eval.evaluate(make_study(), quick=True, out=tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["skipped.csv"]
