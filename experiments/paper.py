"""Rerun the experiments of Chou and Miller-Hooks (2009) on the synthetic I-287 log: Tables 2 to 8, Figures 8 to 11.

    python experiments/paper.py [--out paper] [--repeats 100]

Writes tables.md and figures.svg. The seed is the demo's own, and nothing is fitted to a published result.
"""

import argparse
import calendar
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import paper_published as paper
from make_demo_log import TABLE_6
from paper_figures import draw_figures
from scipy import special

from tim_eval.analysis.designs import FullReplay, Measured, measure
from tim_eval.analysis.intervals import Interval, t_interval
from tim_eval.analysis.sets import draw_sets
from tim_eval.files import write_folder
from tim_eval.inputs.schedule import in_hours
from tim_eval.inputs.study import load_study
from tim_eval.pbig.distributions import Distributions
from tim_eval.pbig.durations import fit_durations
from tim_eval.pbig.fit import fit_log, kruskal_wallis
from tim_eval.pbig.generate import generate_set
from tim_eval.pbig.source import load_source
from tim_eval.simulation.pairs import Replayer
from tim_eval.simulation.runner import Runner

DEMO = Path(__file__).parent.parent / "tim_eval" / "example" / "study.toml"
SETS = 10
DESIGNS = {
    "P-BIG, P = 1/6": ("pbig", 1 / 6),
    "P-BIG, P = 1/12": ("pbig", 1 / 12),
    "Random, 120": ("random", 120 / 693),
    "Random, 300": ("random", 300 / 693),
    "Stratified, P = 1/20": ("stratified", 1 / 20),
}
MONTHS = calendar.month_abbr[1:7]


def markdown(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] + ["--:"] * (len(headers) - 1), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def class_name(kind: str, lanes: int) -> str:
    return f"{kind.capitalize()}, {lanes_name(lanes).lower()}"


def lanes_name(lanes: int) -> str:
    return ["Shoulder", "1 lane", "2 lanes"][lanes]


def of_class(incidents: pd.DataFrame, kind: str, lanes: int) -> pd.DataFrame:
    return incidents[(incidents["type"] == kind) & (incidents["lanes_blocked"] == lanes)]


def table_2(assisted: pd.DataFrame) -> str:
    rows = []
    for kind, (count, mean_s, verdict) in paper.TABLE_2.items():
        minutes = of_class(assisted, *kind)["duration_min"].to_numpy()
        fitted = fit_durations(minutes)
        tests = [own.p_value for own in fitted.candidates if own.distribution.family == "exponential"]
        theirs = f"exponential, {mean_s:,} s, {verdict}" if mean_s else "empirical"
        ours = f"{60 * minutes.mean():,.0f} s, p = {tests[0]:.3f}" if tests else "too few"
        rows.append([class_name(*kind), count, theirs, len(minutes), ours, fitted.distribution.family])
    headers = ["Class", "Paper: incidents", "Paper: fit", "Ours: incidents", "Ours: exponential", "Ours: chosen"]
    return markdown("Table 2: fitted durations", headers, rows)


def table_3(logged: pd.DataFrame, generated: pd.DataFrame, hours: list[str] | None) -> str:
    def patrol_share(incidents: pd.DataFrame, kind: str) -> float:
        responders = incidents["responder"][in_hours(hours, incidents["start"]) & (incidents["type"] == kind)]
        return (responders == "patrol").sum() / responders.isin(["patrol", "police"]).sum()

    rows = [
        [
            kind.capitalize(),
            *(f"{share:.0%}" for share in (*theirs, patrol_share(logged, kind), patrol_share(generated, kind))),
        ]
        for kind, theirs in paper.TABLE_3.items()
    ]
    headers = ["Type", "Paper: log", "Paper: generated", "Ours: log", "Ours: generated"]
    return markdown("Table 3: the patrol's share of incidents with one responder", headers, rows)


def tables_4_and_5(logged: pd.DataFrame, generated: pd.DataFrame) -> str:
    def row(name: str, theirs: tuple, *ours: pd.DataFrame) -> list[str]:
        own = [(len(part), part["duration_min"].mean(), part["duration_min"].std()) for part in ours]
        return [name, *(f"{count}; {mean:.1f}; {deviation:.1f}" for count, mean, deviation in (*theirs, *own))]

    rows = [
        row(name(value), theirs, logged[logged[column] == value], generated[generated[column] == value])
        for column, name, table in (
            ("type", str.capitalize, paper.TABLE_4),
            ("lanes_blocked", lanes_name, paper.TABLE_5),
        )
        for value, theirs in table.items()
    ]
    headers = ["Incidents", "Paper: log", "Paper: generated", "Ours: log", "Ours: generated"]
    title = "Tables 4 and 5: assisted incidents (count; mean minutes; deviation)"
    return markdown(title, headers, [*rows, row("All", paper.ALL_CLASSES, logged, generated)])


def table_6(assisted: pd.DataFrame) -> str:
    def cell(count: float, mean: float, deviation: float) -> str:
        return f"{count:.0f}; {mean:.1f}; {np.nan_to_num(deviation):.1f}" if count > 0 else "0"

    rows = []
    for kind, theirs in TABLE_6.items():
        own = of_class(assisted, *kind)
        ours = own.groupby(own["start"].dt.month)["duration_min"].agg(["size", "mean", "std"]).reindex(range(1, 7))
        rows.append([f"{class_name(*kind)}: paper", *(cell(*month) for month in zip(*theirs, strict=True))])
        rows.append(["ours", *(cell(*month) for month in ours.to_numpy())])
    return markdown("Table 6: by month (count; mean minutes; deviation)", ["Class", *MONTHS], rows)


def table_7(assisted: pd.DataFrame) -> str:
    rows = []
    for kind, (statistic, p_value) in paper.TABLE_7.items():
        own = of_class(assisted, *kind)
        test = kruskal_wallis(own["duration_min"], own["start"].dt.month)
        rows.append(
            [class_name(*kind), f"{statistic:.1f}", f"{p_value:.3f}", f"{test.statistic:.1f}", f"{test.p_value:.3f}"]
        )
    return markdown(
        "Table 7: Kruskal-Wallis across months", ["Class", "Paper: H", "Paper: p", "Ours: H", "Ours: p"], rows
    )


def table_8(full: Measured) -> str:
    daily = full.design.repeats(full.savings_veh_h)
    by_month = daily.groupby(daily.index.month).agg(["size", "mean"])
    counts = full.table["start"].dt.month.value_counts().sort_index()
    rows = [
        [
            name,
            days,
            theirs,
            f"{saved} ({saved / paper.SAVING_VEH_H_PER_DAY:.0%})",
            count,
            f"{mean:.1f} ({mean / daily.mean():.0%})",
        ]
        for name, (theirs, _, saved), count, days, mean in zip(
            MONTHS, paper.TABLE_8, counts, by_month["size"], by_month["mean"], strict=True
        )
    ]
    rows.append(["All", len(daily), 693, paper.SAVING_VEH_H_PER_DAY, len(full.table), f"{daily.mean():.1f}"])
    headers = ["Month", "Days", "Paper: incidents", "Paper: saving", "Ours: incidents", "Ours: saving"]
    return markdown("Table 8: vehicle-hours saved a day (and as a share of the whole period's)", headers, rows)


def set_means(replayer: Replayer, distributions: Distributions, method: str, p: float, repeats: int) -> np.ndarray:
    """A row of ten sets' daily savings for each repeat of the experiment."""
    own = replayer.varied({"sampling.method": method, "sampling.p": p, "sampling.sets": SETS * repeats})
    sets = draw_sets(own, distributions)
    return sets.repeats(measure(own, sets).savings_veh_h).to_numpy().reshape(repeats, SETS)


def intervals_table(shares: dict[str, np.ndarray], theirs: dict[str, Interval], ours: dict[str, Interval]) -> str:
    def written(interval: Interval) -> str:
        return f"{interval.mean:.0%} ({interval.low:.0%} to {interval.high:.0%})"

    rows = []
    for name, values in shares.items():
        published = ["", ""]
        if known := theirs.get(name):
            deviation = (known.high - known.low) / 2 / special.stdtrit(SETS - 1, 0.975) * np.sqrt(SETS)
            published = [written(known), f"{deviation:.0%}"]
        close = np.mean(np.abs(values.mean(axis=1) - 1) <= 0.05)
        rows.append(
            [name, *published, written(ours[name]), f"{np.sqrt(np.mean((values - 1) ** 2)):.0%}", f"{close:.0%}"]
        )
    headers = [
        "Sets",
        "Paper: ten sets",
        "Paper: error of one",
        "Ours: first ten",
        "Ours: error of one",
        "Ours: tens within 5%",
    ]
    return markdown("Figures 10 and 11: sets as a share of the full replay", headers, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("paper"))
    parser.add_argument("--repeats", type=int, default=100, help="how often to repeat the experiment with ten sets")
    options = parser.parse_args()
    study = load_study(DEMO)
    source = load_source(study)
    replayer, distributions = Replayer.of(study, source, Runner(1)), fit_log(source, study).distributions
    logged, generated = source.incidents, generate_set(distributions, study, source, 1, study.sampling.seed, 0)
    assisted, assisted_generated = replayer.changed(logged), replayer.changed(generated)
    full = measure(replayer, FullReplay.of(replayer))
    shares = {
        name: set_means(replayer, distributions, *design, options.repeats) / full.saving.mean
        for name, design in DESIGNS.items()
    }
    theirs = {name: Interval(*values).scaled(1 / paper.SAVING_VEH_H_PER_DAY) for name, values in paper.TEN_SETS.items()}
    ours = {name: t_interval(values[0], 0.95) for name, values in shares.items()}
    tables = [
        table_2(assisted),
        table_3(logged, generated, study.program.hours),
        tables_4_and_5(assisted, assisted_generated),
        table_6(assisted),
        table_7(assisted),
        table_8(full),
        intervals_table(shares, theirs, ours),
    ]
    figures = draw_figures((logged, generated), (assisted, assisted_generated), theirs, ours)
    write_folder(options.out, {"tables.md": "\n".join(tables), "figures.svg": figures})
    print(*tables, f"Wrote tables.md and figures.svg in {options.out}", sep="\n")


if __name__ == "__main__":
    main()
