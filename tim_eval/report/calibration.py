"""The report of a calibration."""

import numpy as np
from markupsafe import Markup

from tim_eval.analysis.calibration import RESAMPLES, Calibration
from tim_eval.analysis.calibration_fit import BANDS, closure_band
from tim_eval.report.figures import GREY, drawing, image
from tim_eval.report.page import number, percent, render

Table = tuple[list[str], list[list[str]]]

_NAMES = {"textbook": "Textbook", "field": "Field preset", "fitted": "This fit", "cross_validated": "Cross-validated"}
_LEAST_SHOWN_VEH_H = 1.0


def calibration_report(result: Calibration) -> str:
    return render(
        "calibration.html",
        title=f"Driver behaviour: {result.name}",
        result=result,
        answer=answer(result),
        parameters=parameter_table(result),
        scores=score_table(result),
        figure=_scatter(result),
        resamples=RESAMPLES,
    )


def answer(result: Calibration) -> str:
    shown = _fairest(result)
    own, textbook = result.scores[shown], result.scores["textbook"]
    where = "On the incidents that it was fitted to" if shown == "fitted" else "On days left out of the fit"
    return (
        f"{where}, the model predicts {number(own.total_ratio, 2)} times the measured delay of "
        f"{result.fitted_incidents:,} incidents, and {percent(own.within_factor_of_2)} of them within a factor of 2. "
        f"Textbook drivers give {number(textbook.total_ratio, 2)} times, and {percent(textbook.within_factor_of_2)}."
    )


def parameter_table(result: Calibration) -> Table:
    rows = [
        [name, number(own.value, 2), "n/a" if own.low is None else f"{number(own.low, 2)} to {number(own.high, 2)}"]
        for name, own in result.parameters.items()
    ]
    return ["Parameter", "Fitted", f"{percent(result.confidence, None)} interval"], rows


def score_table(result: Calibration) -> Table:
    scores = result.scores.values()
    rows = [
        ["Predicted / measured", *(number(own.total_ratio, 2) for own in scores)],
        *([f"Closed {band} min", *(number(own.ratio_by_closure_min[band], 2) for own in scores)] for band in BANDS),
        ["Within a factor of 2", *(percent(own.within_factor_of_2) for own in scores)],
        ["Rank correlation", *(number(own.rank_correlation, 2) for own in scores)],
    ]
    return ["", *(_NAMES[name] for name in result.scores)], rows


def _fairest(result: Calibration) -> str:
    return "cross_validated" if "cross_validated" in result.scores else "fitted"


def _scatter(result: Calibration) -> Markup:
    incidents, names = result.incidents, ("textbook", _fairest(result))
    delays = incidents[["measured_delay_veh_h", *(f"{name}_veh_h" for name in names)]].to_numpy(float)
    measured, *predictions = np.maximum(delays, _LEAST_SHOWN_VEH_H).T
    band = closure_band(incidents[["lanes_open_min", "duration_min"]].min(axis=1).to_numpy(float))
    ends = np.array([_LEAST_SHOWN_VEH_H / 1.5, 1.5 * max(delays.max(), 10)])
    with drawing(height_in=4.1) as figure:
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, name, predicted in zip(panels, names, predictions, strict=True):
            axes.fill_between(ends, ends / 2, ends * 2, color=GREY, alpha=0.15, linewidth=0)
            axes.plot(ends, ends, color=GREY, linewidth=0.8)
            for index, (label, marker) in enumerate(zip(BANDS, "os^", strict=True)):
                rows, style = band == index, {"s": 13, "alpha": 0.75, "linewidths": 0, "color": f"C{index}"}
                axes.scatter(measured[rows], predicted[rows], marker=marker, label=f"Closed {label} min", **style)
            axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, title=_NAMES[name], xlabel="Measured, veh-h")
            for axis in axes.xaxis, axes.yaxis:
                axis.set_major_formatter("{x:,.0f}")
                axis.set_minor_formatter("")
        panels[0].set_ylabel("Predicted, veh-h")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(BANDS))
        return image(figure, "Predicted against measured delay, for textbook and for fitted drivers")
