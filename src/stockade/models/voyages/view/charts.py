"""Where the money goes, the plant's stock, and cost against risk."""

from __future__ import annotations

from typing import Any

import numpy as np

from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.evaluate import Schedule
from stockade.models.voyages.view.choices import RISK_UNIT, Choices
from stockade.models.voyages.view.detours import sea_cost
from stockade.models.voyages.view.story import cost_parts
from stockade.report.view import Chart, Series
from stockade.schema.words import headed

_MOST_PAIRS = 7


def _day_label(instance: Instance) -> str:
    start = instance.problem.start
    return "Day" if start is None else f"Days from {start.isoformat()}"


def costs(instance: Instance, schedule: Schedule) -> Chart | None:
    parts = cost_parts(instance, schedule)
    if instance.blend or not schedule.trips:
        return None
    names = [name.removeprefix("the ").capitalize() for name in parts]
    return Chart(
        title="Where the money goes",
        x_label="",
        y_label=headed("Cost", instance.problem.cost_unit),
        series=[Series(name="Cost", x=names, y=list(parts.values()), style="bars", role="plan")],
    )


def stock(instance: Instance, schedule: Schedule) -> Chart | None:
    plant = instance.plant
    output = schedule.output
    tanks = instance.problem.storage
    if plant is None or output is None:
        return None
    usual = float(np.median(np.diff(plant.first_day))) if len(plant.first_day) > 1 else 1.0
    last_load = max((trip.voyage.depart + 1 for trip in schedule.trips), default=0)
    days = np.r_[plant.first_day, max(plant.first_day[-1] + usual, last_load)]
    flows = [
        Series(name=name, x=days, y=np.r_[volumes, volumes[-1]], style="steps")
        for name, volumes in (
            ("Produced in the period", output.produced),
            ("Loaded", output.loaded),
        )
    ]
    limits = [
        Series(name="Storage limits", x=days[[0, -1]], y=[level, level], role="before")
        for level in ((tanks.min, tanks.max) if tanks else ())
        if level
    ]
    level = Series(name="Stock", x=days, y=np.r_[plant.initial, output.stock], role="plan")
    return Chart(
        title="Stock at the plant",
        x_label=_day_label(instance),
        y_label="LNG (m³)",
        series=[*limits, *flows, level],
        caption="Stock is counted, and held to its limits, at the end of each period.",
    )


def alternatives(instance: Instance, choices: Choices) -> Chart | None:
    pairs = [pair for pair in choices.pairs if len(pair) > 1]
    if not pairs:
        return None
    problem = instance.problem
    vessel = choices.vessel
    ship, speed, capacity = (problem.vessels[key][vessel] for key in ("id", "speed", "capacity"))
    x_label = headed(f"Cost of one leg for a full ship of class {ship}", problem.cost_unit)

    def plotted(name: str, routes: list[int], **look: Any) -> Series:
        costs = [sea_cost(instance, vessel, route, speed, capacity) for route in routes]
        risks = [choices.risk(route) for route in routes]
        hover = [choices.hover(route) for route in routes]
        return Series(name=name, x=costs, y=risks, hover=hover, **look)

    shown = [route for pair in pairs[:_MOST_PAIRS] for route in pair]
    lines = [
        plotted(" to ".join(map(instance.port_name, instance.routes[pair[0]].ends)), list(pair))
        for pair in pairs[:_MOST_PAIRS]
    ]
    dots = [
        plotted(
            "Not taken", [r for r in shown if not choices.legs[r]], style="dots", role="before"
        ),
        plotted("Sailed", [r for r in shown if choices.legs[r]], style="dots", role="plan"),
    ]
    which = f" These are the {_MOST_PAIRS} busiest pairs." if len(pairs) > _MOST_PAIRS else ""
    return Chart(
        title="Cost against risk, for each pair's routes",
        x_label=x_label,
        y_label=f"Risk ({RISK_UNIT})",
        series=[*lines, *(one for one in dots if one.hover)],
        caption=f"Each line joins the routes between two ports. Down and left is better.{which}",
    )
