"""One study through all three stages."""

from copy import copy
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tim_eval.analysis import cautions
from tim_eval.analysis.assumptions import list_assumptions
from tim_eval.analysis.designs import FullReplay, Measured, measure, per_day
from tim_eval.analysis.money import price_replays
from tim_eval.analysis.outlook import Outlook
from tim_eval.analysis.results import Evaluation, PresetResult, Saving, SetSaving, Sides, Workings
from tim_eval.analysis.sets import Sets, draw_sets, needs_distributions
from tim_eval.analysis.slips import about_study
from tim_eval.analysis.whole_days import compare_whole_days
from tim_eval.inputs.log import ALL_LANES, standard_table
from tim_eval.inputs.study import Study
from tim_eval.pbig.fit import Fit, distributions_for
from tim_eval.pbig.source import load_source
from tim_eval.simulation.drivers import load_drivers
from tim_eval.simulation.pairs import DELAY_COLUMNS, Replayer
from tim_eval.simulation.runner import Runner
from tim_eval.traffic.network import Network

PRESETS = ("textbook", "field")


def evaluate_study(study: Study, runner: Runner, quick: bool = False, store: Path | None = None) -> Evaluation:
    """`quick` leaves out the runs that stand beside the sets: the full replay and the other presets. SUMO implies it,
    and keeps its finished runs in the folder `store`.
    """
    source, sampling = load_source(study), study.sampling
    replayer = Replayer.of(study, source, runner)
    whole_days = compare_whole_days(replayer, "Whole days") if sampling.whole_days else None
    if sampling.engine == "sumo":
        from tim_eval.simulation.sumo.engine import sumo_engine

        engine = sumo_engine(replayer.engine.network, load_drivers(study), sampling.seed, store)
        replayer, quick = replace(replayer, engine=engine), True
    sets, fit = _measure_sets(replayer)
    full = sets if isinstance(sets.design, FullReplay) else None
    if full is None and source.incidents is not None and not quick:
        full = measure(replayer, FullReplay.of(replayer), "Full replay")
    basis = full or sets
    annual = price_replays(study, source, basis.table)
    preset = study.drivers.preset if study.drivers.preset in PRESETS else "calibrated"
    presets = {preset: _preset_result(replayer, basis)}
    for name in [] if quick else [name for name in PRESETS if name != preset]:
        other = replayer.varied({"drivers.preset": name})
        presets[name] = _preset_result(other, measure(other, basis.design, f"With {name} drivers"))
    outlook = Outlook(replayer, basis.table, annual)
    break_even, present_value, shares = outlook.break_even_minutes(), outlook.present_value(), outlook.strategy_shares()
    warnings = [
        *source.warnings,
        *about_study(replayer, basis.table, annual),
        *cautions.about_incidents(replayer, basis),
        *cautions.about_traffic(replayer, basis.table),
        *cautions.about_agreement(sets.saving, full.saving if full else None),
        *(fit.warnings if fit else []),
        *outlook.warnings,
        *runner.warnings,
    ]
    return Evaluation(
        name=study.title,
        method=sampling.method,
        engine=replayer.engine.name,
        p=1.0 if sampling.method == "all" else sampling.p,
        seed=sampling.seed,
        days=len(source.days),
        replays=int(sets.table["replays"].sum()),
        log=source.log.summary() if source.log else None,
        filled=source.filled,
        minutes_saved=replayer.rules.patrol_min,
        delay_veh_h_per_day=_sides(sets.table, "delay"),
        detour_veh_h_per_day=_sides(sets.table, "detour"),
        saving_veh_h_per_day=Saving(**vars(sets.saving), confidence=sampling.confidence),
        sets=_set_savings(sets),
        full_replay=full.saving if full else None,
        whole_days=whole_days,
        annual=annual,
        benefit_cost_ratio=annual.ratio(basis.saving),
        break_even_minutes=break_even,
        present_value=present_value,
        strategies=shares,
        preset=preset,
        presets=presets,
        assumptions=list_assumptions(replayer),
        warnings=list(dict.fromkeys(warnings)),
        incidents=incident_table(sets.table, replayer.engine.network),
        _workings=Workings(study, source, fit, sets, basis, replayer.rules, copy(replayer.engine.network)),
    )


def incident_table(table: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Replayed incidents as users get them. The sum of `per_day` x `saving_veh_h` is the daily saving."""
    if (closed := table["lanes_blocked"] == ALL_LANES).any():
        table = table.copy()
        table.loc[closed, "lanes_blocked"] = network.lanes_at(table[closed])
    return standard_table(table).assign(set=table.get("set", 1), **table[[*DELAY_COLUMNS, "per_day"]])


def _measure_sets(replayer: Replayer) -> tuple[Measured, Fit | None]:
    if replayer.study.sampling.method == "all":
        return measure(replayer, FullReplay.of(replayer), "Full replay"), None
    distributions, fit = (
        distributions_for(replayer.study, replayer.source) if needs_distributions(replayer) else (None, None)
    )
    return measure(replayer, draw_sets(replayer, distributions), "Sets"), fit


def _set_savings(sets: Measured) -> list[SetSaving]:
    if not isinstance(sets.design, Sets):
        return [SetSaving(**vars(sets.saving), incidents=len(sets.table))]
    each = zip(sets.design.each(sets.savings_veh_h), sets.design.samples, strict=True)
    return [SetSaving(**vars(interval), incidents=len(sample.expansion)) for interval, sample in each]


def _sides(table: pd.DataFrame, what: str) -> Sides:
    return Sides(per_day(table, f"{what}_with_veh_h"), per_day(table, f"{what}_without_veh_h"))


def _preset_result(replayer: Replayer, measured: Measured) -> PresetResult:
    annual, saving = price_replays(replayer.study, replayer.source, measured.table), measured.saving
    return PresetResult(saving, _sides(measured.table, "detour"), annual.benefit.total, annual.ratio(saving))
