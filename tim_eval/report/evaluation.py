"""The main report, and the files that go with it."""

import pandas as pd

from tim_eval.analysis.assumptions import strategy_label
from tim_eval.analysis.corridors import Corridors
from tim_eval.analysis.designs import FullReplay
from tim_eval.analysis.evaluation import incident_table
from tim_eval.analysis.money import cost_items, pollutants
from tim_eval.analysis.results import Evaluation
from tim_eval.files import Content, csv_parts, json_text
from tim_eval.report import evaluation_figures as figures
from tim_eval.report import hearing, sentences
from tim_eval.report.fits import fit_section
from tim_eval.report.page import number, percent, render
from tim_eval.report.workbook import workbook

FILES = ("report.html", "results.json", "results.xlsx", "incidents.csv", "full_replay.csv", "skipped.csv")
_LARGEST_LISTED = 5
_GASES = {"co2": "CO2", "nox": "NOx", "pm25": "PM2.5", "pm10": "PM10", "sox": "SOx", "voc": "VOC", "co": "CO"}


def evaluation_files(result: Evaluation) -> dict[str, Content]:
    """Always the same files, so that none is left over from an earlier run."""
    basis, log = result._workings.basis, result._workings.source.log
    full = incident_table(basis.table[: None if result.full_replay else 0], result._workings.network)
    skipped = log.skipped if log else pd.DataFrame(columns=["row", "reason"])
    tables = map(csv_parts, (result.incidents, full, skipped))
    contents: list[Content] = [evaluation_report(result), json_text(result.to_dict()), workbook(result), *tables]
    return dict(zip(FILES, contents, strict=True))


def evaluation_report(result: Evaluation) -> str:
    workings = result._workings
    study, table, saving = workings.study, workings.basis.table, workings.basis.saving
    drawn = saving.mean > 0
    return render(
        "evaluation.html",
        title=result.name,
        result=result,
        study=study,
        source=workings.source,
        saving=saving,
        level=percent(study.sampling.confidence, None),
        words=sentences,
        facts=hearing.facts(result),
        findings=hearing.findings(result.warnings),
        strategy_label=strategy_label,
        cost_items=cost_items(study, result.annual.days),
        gases=[
            (_GASES[gas], result.annual.emissions_tonnes[gas], rate.price_per_tonne)
            for gas, rate in pollutants(study).items()
        ],
        by_type=_breakdown(table, table["type"]),
        by_lanes=_breakdown(table, figures.lanes_label(table["lanes_blocked"])),
        sources=figures.sources_figure(table, study, sorted(set(workings.source.days.month))) if saving.mean else None,
        certainty=figures.certainty_figure(result) if drawn and len(table) > 1 else None,
        carried=_carried(table) if drawn and len(table) >= 10 else None,
        largest=_largest(table) if drawn else [],
        comparison=_comparison(result),
        fits=fit_section(workings.fit) if workings.fit else None,
    )


def corridors_report(result: Corridors, folders: list[str]) -> str:
    links = [(corridor.name, folder) for corridor, folder in zip(result.corridors, folders, strict=True)]
    level = percent(result.confidence, None)
    return render(
        "corridors.html", title=f"{len(links)} corridors", result=result, links=links, words=sentences, level=level
    )


def _breakdown(table: pd.DataFrame, groups: pd.Series) -> list[list[str]]:
    sums = table.assign(saved=table["saving_veh_h"] * table["per_day"]).groupby(groups)[["per_day", "saved"]].sum()
    total = sums["saved"].sum()
    return [
        [
            str(name).capitalize(),
            number(count, 2),
            number(saved / count, 1),
            number(saved, 1),
            percent(saved / total if total else None),
        ]
        for name, count, saved in sums.sort_values("saved", ascending=False).itertuples()
    ]


def _carried(table: pd.DataFrame) -> dict[str, float]:
    incidents, saved = figures.concentration(table)
    idle = table["per_day"][table["saving_veh_h"].abs() < 0.01].sum() / table["per_day"].sum()
    return {"half": incidents[(saved >= 0.5).argmax()], "most": incidents[(saved >= 0.9).argmax()], "idle": idle}


def _largest(table: pd.DataFrame) -> list[list[str]]:
    rows = table[table["saving_veh_h"] > 0].nlargest(_LARGEST_LISTED, "saving_veh_h")
    return [
        [
            row.id,
            f"{row.start:%Y-%m-%d %H:%M}",
            row.type,
            lanes,
            number(row.duration_min, 0),
            number(row.saving_veh_h, 0),
        ]
        for row, lanes in zip(rows.itertuples(), figures.lanes_label(rows["lanes_blocked"]), strict=True)
    ]


def _comparison(result: Evaluation) -> dict[str, object] | None:
    basis, generated = result._workings.basis, result._workings.sets.table
    if result.method != "pbig" or not isinstance(basis.design, FullReplay) or basis.table.empty or generated.empty:
        return None

    def column(rows: pd.DataFrame) -> list[str]:
        known = rows["lanes_blocked"].dropna()
        return [
            number(rows["per_day"].sum(), 2),
            number(rows["duration_min"].mean(), 1),
            number(rows["duration_min"].quantile(0.95), 1),
            percent((rows["type"] == "crash").mean(), 1),
            percent((known > 0).mean(), 1),
            number(rows["saving_veh_h"].mean(), 1),
        ]

    names = [
        "Incidents a day",
        "Mean minutes",
        "95th percentile of minutes",
        "Crashes",
        "Blocking a lane",
        "Veh-h saved an incident",
    ]
    rows = list(zip(names, column(basis.table), column(generated), strict=True))
    return {"figure": figures.comparison_figure(generated, basis.table), "rows": rows}
