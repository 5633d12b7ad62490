import re
import shutil
import subprocess
from dataclasses import replace

import pytest

import tim_eval
from tim_eval.report import hearing, sentences
from tim_eval.report.evaluation import evaluation_report


def test_the_first_page_says_what_was_studied_and_gives_no_advice_on_keys(make_study):
    log = [{"responder": None, "start": f"2024-03-{day:02} 10:00:00"} for day in (4, 15)]
    result = tim_eval.evaluate(make_study(log, program__hours=["06:00-11:00"], program__days="weekdays"), quick=True)
    assert dict(hearing.facts(result)) == {
        "Incidents": "2 logged on program days, from 2024-03-04 to 2024-03-15",
        "Road": "10 miles from milepost 0 to 10, E; 3 lanes each way",
        "Traffic": "120,000 vehicles a program day in one direction, from a table of volumes",
        "Program hours": "06:00-11:00 on weekdays",
        "Coverage": "Taken to reach 100% of incidents in its hours",
    }
    first, rest = evaluation_report(result).split("</section>")
    assert "The program coverage is not set" in first and not re.search(r"program\.coverage|--quick", first)
    assert "program.coverage is not set" in rest


def test_a_finding_is_a_first_sentence_without_its_advice():
    warnings = ["It is 1.5 times more; set demand.scale = 0.5. Or not.", "program.csv: is short. Check it."]
    assert hearing.findings(warnings) == ["It is 1.5 times more.", "program.csv: is short."]


def test_the_headline_names_what_the_dollars_hold_and_the_lower_row_is_the_cautious_one(make_study):
    result = tim_eval.evaluate(make_study())
    assert "a day; with fuel, emissions and secondary crashes, that is worth $" in sentences.answer(result)
    assert "with fuel and emissions," in sentences.priced([replace(result.annual.benefit, secondary_incidents=0)])
    for name, other in (("field", "textbook"), ("textbook", "field")):
        presets = {other: result.presets[other], name: replace(result.presets[name], annual_benefit=1234)}
        assert sentences.cautious(replace(result, presets=presets)).endswith(f"$1,230 a year ({name}).")


@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("pdftotext")), reason="needs Chromium and pdftotext")
@pytest.mark.parametrize("paper", ["letter", "A4"])
def test_the_summary_prints_on_one_page_with_any_warnings(make_study, tmp_path, paper):
    result = tim_eval.evaluate(make_study(program__annual_cost=1e6))
    result = replace(result, name="A long name " * 40, warnings=["Something is Wrong " * 30] * 40)
    page, printed = tmp_path / "report.html", tmp_path / "report.pdf"
    page.write_text(evaluation_report(result).replace("@page {", f"@page {{ size: {paper};"), encoding="utf-8")
    flags = """--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking
        --disable-component-update --disable-sync --no-pdf-header-footer"""
    own = [f"--user-data-dir={tmp_path / 'profile'}", f"--print-to-pdf={printed}", page.as_uri()]
    subprocess.run(["chromium", *flags.split(), *own], check=True, capture_output=True, timeout=300)
    pages = subprocess.run(["pdftotext", printed, "-"], check=True, capture_output=True).stdout.split(b"\f")
    assert b"40 warnings" in pages[0] and pages[1].startswith(b"Warnings")
