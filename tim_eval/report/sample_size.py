"""The report of `sample-size`."""

from markupsafe import Markup
from matplotlib.ticker import FuncFormatter, NullFormatter

from tim_eval.analysis.sample_size import METHODS, SampleSize, share_text
from tim_eval.report.figures import GREY, drawing, image
from tim_eval.report.page import number, percent, render

HEADERS = ["Method", "P", "Replays", "Bias", "RMS error", "Coverage", "Sets"]
_LEAST_ERROR = 0.001  # A logarithmic axis has no zero.


def answer(result: SampleSize) -> str:
    best, reference = result.recommendation, result.reference
    aim = f"{percent(result.precision, None)} of the {'true mean' if reference.generated else 'full replay'}"
    if best is None:
        return f"No method can be recommended to come within {aim}."
    if best.method == "all":
        return f"No sample comes within {aim} for less than its {reference.replays:,} replays: use --method all."
    effort = "" if reference.generated else f", against {reference.replays:,} for the full replay"
    return (
        f"To be within {aim} with {percent(result.confidence, None)} confidence, use --method {best.method} "
        f"--p {share_text(best.p)} --sets {best.sets}. That takes about {best.replays:,} replays{effort}."
    )


def rows(result: SampleSize) -> list[list[str]]:
    return [
        [
            row.method,
            share_text(row.p),
            number(row.replays, 0),
            "n/a" if row.bias is None else f"{percent(row.bias, 1)} +/- {percent(row.bias_standard_error, 1)}",
            percent(row.rms_error, 1),
            percent(row.coverage),
            number(row.sets_needed),
        ]
        for row in result.rows
    ]


def sample_size_report(result: SampleSize) -> str:
    cells = [
        [*row[:2], number(own.incidents, 0), *row[2:5], percent(own.margin, 1), *row[5:]]
        for row, own in zip(rows(result), result.rows, strict=True)
    ]
    return render(
        "sample_size.html",
        title=f"Sample size: {result.name}",
        result=result,
        answer=answer(result),
        headers=[*HEADERS[:2], "Incidents", *HEADERS[2:5], "Margin", *HEADERS[5:]],
        rows=cells,
        figure=_figure(result) if result.reference.saving_veh_h_per_day else "",
    )


def _figure(result: SampleSize) -> Markup:
    with drawing(7.5, 3.4) as figure:
        errors, coverage = figure.subplots(1, 2, width_ratios=[3, 2])
        for method, marker in zip(METHODS, "osD", strict=True):
            own = [row for row in result.rows if row.method == method]
            replays, rms = [row.replays for row in own], [max(row.rms_error or 0, _LEAST_ERROR) for row in own]
            errors.plot(replays, rms, marker=marker, markersize=4, label=method)
            coverage.plot(replays, [row.coverage for row in own], marker=marker, markersize=4)
            for row, height in zip(own, rms, strict=True) if method == METHODS[0] else ():
                errors.annotate(
                    f"P = {share_text(row.p)}" if row is own[0] else share_text(row.p),
                    (row.replays, height),
                    xytext=(0, 7),
                    textcoords="offset points",
                    ha="center",
                    fontsize=8,
                )
        coverage.axhline(result.confidence, color=GREY, linestyle="--", linewidth=1)
        errors.set(title="RMS error of one set (0.1% stands for any less)", yscale="log")
        coverage.set(title="Intervals that hold the reference", ylim=(0, 1.04))
        errors.margins(y=0.12)
        for axes in (errors, coverage):
            axes.set(xscale="log", xlabel="Replays in one set")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.3g}%"))
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.yaxis.set_minor_formatter(NullFormatter())
        figure.legend(loc="outside lower center", ncols=3)
        return image(figure, "The error and the coverage of each method against the replays that it spends")
