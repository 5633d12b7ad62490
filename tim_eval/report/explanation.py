"""The picture of one incident."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from tim_eval.analysis.explanation import Case, Course, Explanation
from tim_eval.report.figures import BLUE, GREY, ORANGE, RED, SPEED_COLOURS, drawing, image
from tim_eval.report.page import number, percent, render
from tim_eval.words import counted

_SIDES = ("With the program", "Without it")
_SLOWED, _LEAST_MARGIN_MI = 0.1, 0.5  # The first is a share of the free-flow speed.


def explanation_sentence(result: Explanation) -> str:
    text = (
        f"Incident {result.id} causes {number(result.delay_with_veh_h)} vehicle-hours of delay with the program and "
        f"{number(result.delay_without_veh_h)} without it: a saving of {number(result.saving_veh_h)}."
    )
    if len(result.cases) == 1:
        return text
    doubts = ["which lanes it blocked"] * ("lanes" in result.filled)
    doubts += ["whether the program reached it"] * (not all(case.reached for case in result.cases))
    drawn = next(case for case in result.cases if case.drawn)
    return (
        f"{text} That is an average of {len(result.cases)} cases, as the log does not say {' or '.join(doubts)}. The "
        f"picture shows the one that adds most to it ({_case_name(result, drawn).lower()}), which has a chance of "
        f"{percent(drawn.share, 1)} and saves {number(drawn.delay_without_veh_h - drawn.delay_with_veh_h)}."
    )


def _case_name(result: Explanation, case: Case) -> str:
    lanes = f"{counted(case.lanes_blocked, 'lane')} blocked" if case.lanes_blocked else "On the shoulder"
    if all(own.reached for own in result.cases):
        return lanes
    same = case.delay_with_veh_h == case.delay_without_veh_h
    return f"{lanes}, {'reached' if case.reached else 'not reached' if same else 'not reached in full'}"


def _case_rows(result: Explanation) -> list[list[str]]:
    def row(name: str, share: float, helped: float, unhelped: float) -> list[str]:
        return [name, percent(share, 1), number(helped), number(unhelped), number(unhelped - helped)]

    rows = [
        row(
            _case_name(result, own) + " (drawn below)" * own.drawn,
            own.share,
            own.delay_with_veh_h,
            own.delay_without_veh_h,
        )
        for own in result.cases
    ]
    return [*rows, row("Average, as in the evaluation", 1, result.delay_with_veh_h, result.delay_without_veh_h)]


def shown_cells(result: Explanation) -> tuple[int, int]:
    """The first and last boundary of the stretch that the incident slows, with a margin."""
    road, usual_mph = result._way.road, result._usual.speed_mph
    places_mi = [result._site_mi]
    for trace in result._traces:
        lost_mph = usual_mph[: len(trace.minutes)] - trace.speed_mph[: len(usual_mph)]
        slowed = (lost_mph > _SLOWED * road.free_flow_speed_mph).any(axis=0)
        places_mi += [*road.edges_mi[:-1][slowed], *road.edges_mi[1:][slowed]]
    margin_mi = max(0.2 * np.ptp(places_mi), _LEAST_MARGIN_MI)
    first, last = np.searchsorted(road.edges_mi, [min(places_mi) - margin_mi, max(places_mi) + margin_mi])
    return max(int(first) - 1, 0), min(int(last), len(road.edges_mi) - 1)


def explanation_report(result: Explanation) -> str:
    per_unit = abs(result._way.miles_per_milepost)
    unit = "miles" if per_unit == 1 else "km"
    measures = {
        "Lanes reopen, minutes": lambda course: course.lanes_open_min,
        "Scene clears, minutes": lambda course: course.duration_min,
        "Queue is gone, minutes": lambda course: round(course.queue_gone_min),
        "Longest queue, vehicles": lambda course: course.longest_queue_veh,
        f"Most slow traffic on the road, {unit}": lambda course: course.longest_slow_mi / per_unit,
        "Delay, veh-h": lambda course: course.delay_veh_h,
        "Of that, veh-h on detours off the freeway": lambda course: course.detour_veh_h,
    }
    rows = [
        [name, number(of(result.with_program)), number(of(result.without_program))] for name, of in measures.items()
    ]
    return render(
        "explanation.html",
        title=f"Incident {result.id}",
        result=result,
        answer=explanation_sentence(result),
        headers=["The drawn case" if len(result.cases) > 1 else "", *_SIDES],
        rows=rows,
        cases=_case_rows(result) if len(result.cases) > 1 else [],
        figure=_figure(result, per_unit, unit),
    )


def _figure(result: Explanation, per_unit: float, unit: str) -> Markup:
    way, courses = result._way, (result.with_program, result.without_program)
    origin = 0.0 if way.first_milepost is not None else float(way.milepost(np.array(result._site_mi)))
    posts, site = way.milepost(way.road.edges_mi) - origin, float(way.milepost(np.array(result._site_mi))) - origin
    first, last = shown_cells(result)
    posts = posts[first : last + 1]
    with drawing(height_in=7.5) as figure:
        times, *maps, queue = figure.subplots(4, sharex=True, height_ratios=[1, 2.5, 2.5, 2])
        _draw_timelines(times, courses)
        for axes, name, trace, course, colour in zip(
            maps, _SIDES, result._traces, courses, (BLUE, ORANGE), strict=True
        ):
            edges_min = np.append(trace.minutes - 0.5, trace.minutes[-1] + 0.5)
            top = way.road.free_flow_speed_mph.max() / per_unit
            speeds = trace.speed_mph[:, first:last].T / per_unit
            mesh = axes.pcolormesh(edges_min, posts, speeds, cmap=SPEED_COLOURS, vmin=0, vmax=top, rasterized=True)
            axes.plot([0, course.duration_min], [site, site], color="black", linewidth=2.5)
            label = (
                f"{unit.capitalize()} from the site"
                if way.first_milepost is None
                else "Milepost"
                if per_unit == 1
                else "Kilometre post"
            )
            axes.set(title=f"{name}: traffic runs upward", ylabel=label, ylim=(posts[0], posts[-1]))
            queue.plot(trace.minutes, trace.queue_veh, color=colour, label=name)
        figure.colorbar(mesh, ax=maps, label="Speed, mph" if per_unit == 1 else "Speed, km/h", aspect=30, pad=0.02)
        queue.set(title="The queue: vehicles held beyond a day with no incident", ylabel="Vehicles")
        queue.set_xlabel(f"Minutes from {result.start:%H:%M}")
        queue.legend()
        return image(figure, "The timeline, speeds in time and space, and the queue, with and without the program")


def _draw_timelines(axes: Axes, courses: tuple[Course, Course]) -> None:
    for label, colour, height, end in (
        ("Queue", GREY, 0.2, "queue_gone_min"),
        ("On the shoulder", "#f0c987", 0.6, "duration_min"),
        ("Lanes blocked", RED, 0.6, "lanes_open_min"),
    ):
        axes.barh(["With", "Without"], [getattr(course, end) for course in courses], height, color=colour, label=label)
    axes.invert_yaxis()
    axes.set_title("Timeline")
    axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, reverse=True)
