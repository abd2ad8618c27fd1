"""Charts, schedules and heat maps as the data that `charts.js` draws."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stockade.report import style
from stockade.report.proof import measure_of
from stockade.report.view import Chart, Gantt, HeatMap, Series
from stockade.schema.words import headed

_SHAPES = ("circle", "square", "triangle", "diamond", "wedge", "plus", "hexagon", "cross")


def chart_data(chart: Chart) -> dict[str, Any]:
    named = any(isinstance(series.x, list) for series in chart.series)
    return {
        "kind": "chart",
        "xLabel": chart.x_label,
        "yLabel": chart.y_label,
        "logY": chart.log_y,
        "named": named,
        "yRange": list(chart.y_range),
        "bands": [
            asdict(band) | {"colour": style.STYLES[band.role].colour}
            for band in (() if named else chart.bands)
        ],
        "series": [
            {
                "name": series.name,
                "x": series.x if isinstance(series.x, list) else _listed(series.x),
                "y": _listed(series.y),
                "style": series.style,
                "hover": list(series.hover),
                "marked": series.marked,
                **look,
            }
            for series, look in zip(chart.series, _looks(chart), strict=True)
        ],
    }


def _looks(chart: Chart) -> list[dict[str, Any]]:
    """Series of one name look alike; those without a role take colours that no role has taken."""
    taken = {style.STYLES[series.role].colour for series in chart.series if series.role}
    free = [colour for colour in style.SERIES if colour not in taken]
    looks: dict[str, dict[str, Any]] = {}
    roles: list[str | None] = []
    for series in chart.series:
        if series.name in looks:
            continue
        variant = roles.count(series.role)
        roles.append(series.role)
        if series.role:
            look = style.style_of(series.role, variant)
            colour, dash = look.colour, look.dash
            if (series.role, series.style, variant) == ("before", "bars", 0):
                colour = style.BAR_BEFORE
        else:
            colour, dash = free[variant % len(free)], (6, 4) if variant >= len(free) else ()
        shape = style.SHAPES[_SHAPES[len(looks) % len(_SHAPES)]]
        looks[series.name] = {"colour": colour, "dash": dash, "shape": shape}
    return [looks[series.name] for series in chart.series]


def gantt_data(gantt: Gantt) -> dict[str, Any]:
    shown = dict.fromkeys(span.activity for span in gantt.spans)
    return {
        "kind": "gantt",
        "xLabel": gantt.x_label,
        "start": gantt.start,
        "firstLanes": list(gantt.lanes),
        "today": gantt.today,
        "reach": list(gantt.reach),
        "spans": [asdict(span) for span in gantt.spans],
        "activities": [
            {"name": name, "colour": style.ACTIVITIES[i % len(style.ACTIVITIES)]}
            for i, name in enumerate(dict.fromkeys([*gantt.activities, *shown]))
            if name in shown
        ],
    }


def heat_data(heat: HeatMap) -> dict[str, Any]:
    return {
        "kind": "heatmap",
        "xLabel": heat.x_label,
        "yLabel": heat.y_label,
        "x": list(heat.x),
        "y": list(heat.y),
        "values": _listed(heat.shading.values),
        "scale": asdict(style.scale_of([heat.shading])),
    }


def history_chart(result: Mapping[str, Any]) -> Chart | None:
    """The best plan and the bound closing in, if they moved for long enough to be worth a chart."""
    history = [step for step in result.get("history") or () if step.get("seconds") is not None]
    seconds = np.array([step["seconds"] for step in history], float)
    best, bound = (np.array([s.get(key) for s in history], float) for key in ("objective", "bound"))
    states = {(step.get("objective"), step.get("bound")) for step in history}
    if len(states - {(None, None)}) < 3 or seconds.max() == seconds.min():
        return None
    measure, unit = measure_of(result)
    both = [
        Series(name="Best plan so far", x=seconds, y=best, style="steps", role="plan"),
        Series(name="Proved bound", x=seconds, y=bound, style="steps", role="before"),
    ]
    known = np.append(best, bound)[np.isfinite(np.append(best, bound))]
    return Chart(
        title="How the search closed in",
        # A chance that falls by orders of magnitude would otherwise lie flat on the axis.
        log_y=bool(known.min() > 0 and np.nanmax(best, initial=0) > 100 * known[-1]),
        x_label="Time (s)",
        y_label=headed(measure[:1].upper() + measure[1:], unit),
        series=[series for series in both if np.isfinite(np.asarray(series.y)).any()],
    )


def _listed(numbers: ArrayLike) -> Any:
    """Lists for JSON, which has null in place of NaN."""
    array = np.asarray(numbers, float)
    listed = array.astype(object)
    listed[np.isnan(array)] = None
    return listed.tolist()
