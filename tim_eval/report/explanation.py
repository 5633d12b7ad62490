"""The picture of one incident."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from tim_eval.analysis.explanation import Course, Explanation
from tim_eval.report.figures import BLUE, GREY, ORANGE, RED, SPEED_COLOURS, drawing, image
from tim_eval.report.page import number, render

_SIDES = ("With the program", "Without it")


def explanation_sentence(result: Explanation) -> str:
    return (
        f"Incident {result.id} causes {number(result.delay_with_veh_h)} vehicle-hours of delay with the program and "
        f"{number(result.delay_without_veh_h)} without it: a saving of {number(result.saving_veh_h)}."
    )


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
        "Of that, on detours": lambda course: course.detour_veh_h,
    }
    rows = [
        [name, number(of(result.with_program)), number(of(result.without_program))] for name, of in measures.items()
    ]
    return render(
        "explanation.html",
        title=f"Incident {result.id}",
        result=result,
        answer=explanation_sentence(result),
        headers=["", *_SIDES],
        rows=rows,
        figure=_figure(result, per_unit, unit),
    )


def _figure(result: Explanation, per_unit: float, unit: str) -> Markup:
    way, courses = result._way, (result.with_program, result.without_program)
    origin = 0.0 if way.first_milepost is not None else float(way.milepost(np.array(result._site_mi)))
    posts, site = way.milepost(way.road.edges_mi) - origin, float(way.milepost(np.array(result._site_mi))) - origin
    with drawing(height_in=7.5) as figure:
        times, *maps, queue = figure.subplots(4, sharex=True, height_ratios=[1, 2.5, 2.5, 2])
        _draw_timelines(times, courses)
        for axes, name, trace, course, colour in zip(
            maps, _SIDES, result._traces, courses, (BLUE, ORANGE), strict=True
        ):
            edges_min = np.append(trace.minutes - 0.5, trace.minutes[-1] + 0.5)
            top = way.road.free_flow_speed_mph.max() / per_unit
            mesh = axes.pcolormesh(
                edges_min, posts, trace.speed_mph.T / per_unit, cmap=SPEED_COLOURS, vmin=0, vmax=top, rasterized=True
            )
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
