"""A plan as a table: reading it, holding it to the rules, and writing it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stockade.geo.sensors.fixed import check_fixed, misnamed
from stockade.geo.sensors.keys import FACING
from stockade.geo.sensors.plans import BrokenRule, read_sensors, sensor_columns
from stockade.geo.sensors.spending import excess_faults
from stockade.inputs import Schema, Table, TableSource, read_table
from stockade.models.fixed import FIXED_COLUMN
from stockade.models.monitors.core.doses import SITE_RULES, DoseInstance
from stockade.models.monitors.core.ground import midcolumns
from stockade.models.monitors.core.instance import Instance, Plan, layout_of, plan_of
from stockade.models.monitors.core.places import places_of
from stockade.models.monitors.problem import MOST_INSTALLED
from stockade.models.monitors.problem.keys import SECOND_POSITION, TYPE
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError, PlanError
from stockade.schema.words import digits
from stockade.solving.run import Run

_POSITION_DIGITS = 9


def read_plan(instance: Instance, source: TableSource) -> Plan:
    """Only the columns that this scenario uses are read, so a fault in another does no harm."""
    problem = instance.problem
    columns = list(SECOND_POSITION) if instance.plane.lonlat else []
    if problem.has_rate:
        columns.append(TYPE)
    if problem.headings is not None:
        columns.append(FACING)
    schema = Schema(*columns, FIXED_COLUMN, position="required", plan=True)
    return _read_monitors(instance, read_table(source, schema, key="plan"))


def with_fixed(instance: Instance, run: Run) -> Instance:
    """The instance with its scenario's fixed monitors. `InputError` names each unlawful row."""
    table = instance.problem.fixed
    if table is None:
        return instance
    try:
        fixed = _read_monitors(instance, table)
    except PlanError as error:
        raise InputError(*(replace(fault, key="fixed") for fault in error.faults)) from None
    check_fixed(table, instance.problem, instance.prices(fixed), broken_rules(instance, fixed))
    names, sites = _named_sites(instance)
    for doubt in misnamed(table, "id", fixed[:, :2], names, sites, instance.slack):
        run.warn(doubt)
    return replace(instance, fixed=fixed)


def _named_sites(instance: Instance) -> tuple[list[str], Floats]:
    """The names that a plan's column `id` can hold, and each one's place in the plane."""
    table = instance.problem.sites
    network = instance.problem.network
    if table is not None:
        return table["id"].tolist(), places_of(table, instance.plane)
    if isinstance(instance, DoseInstance) and network is not None and network.positions is not None:
        return network.ids.tolist(), instance.plane.flatten(network.positions)
    return [], np.empty((0, 2))


def excess(instance: Instance, plan: Plan) -> list[Fault]:
    return excess_faults(instance.problem, float(instance.prices(plan).sum()))


def _read_monitors(instance: Instance, table: Table) -> Plan:
    """A position that is within the instance's slack of a lawful one is taken to mean that one."""
    places = places_of(table, instance.plane)
    plan = places.copy()
    if isinstance(instance, DoseInstance):
        plan = plan_of(read_sensors(table, places, instance.problem, instance.catalogue, new=True))
    # Each row is compared with every site, so a huge plan that is past its budget is not scored.
    if len(plan) > MOST_INSTALLED and (faults := excess(instance, plan)):
        raise PlanError(*faults)
    if instance.plane.lonlat and tuple(table.axes) == ("lon", "lat") and len(plan):
        _check_second_position(instance, table, places)
    lawful = nearest_lawful(instance, places)
    meant = np.hypot(*(lawful - places).T) <= instance.slack
    plan[meant, :2] = lawful[meant]
    return plan


def _check_second_position(instance: Instance, table: Table, places: Floats) -> None:
    """We write each position twice, so an edit to x and y alone would otherwise go unread."""
    second = np.column_stack([table["x"], table["y"]])
    in_degrees = np.flatnonzero((np.abs(second) <= (360, 90)).all(axis=1))
    apart = np.hypot(*(instance.plane.flatten(second[in_degrees]) - places[in_degrees]).T)
    if len(differing := in_degrees[apart > instance.slack]):
        message = "Its x and y are another place than its lon and lat."
        remedy = "Make them agree, or remove one pair of columns."
        raise InputError(*(table.fault(index, "x", message, remedy) for index in differing))


def nearest_lawful(instance: Instance, points: Floats) -> Floats:
    """For each (x, y), the nearest place at which a monitor may stand."""
    problem = instance.problem
    if instance.sites is not None:
        return instance.sites[_nearest(instance.sites, points)]
    if problem.width is None or problem.height is None:
        return points
    inside = np.clip(points, 0, (problem.width, problem.height))
    if problem.placement == "midcolumn":
        lines = midcolumns(problem)
        inside[:, 0] = lines[_nearest(lines[:, None], inside[:, :1])]
    return np.asarray(inside)


def _nearest(choices: Floats, points: Floats) -> Ints:
    """For each point, the first of the nearest choices."""
    return np.array([((choices - point) ** 2).sum(axis=1).argmin() for point in points], np.int64)


def broken_rules(instance: Instance, plan: Plan) -> Iterator[BrokenRule]:
    """A monitor stands where it may. With a rate, it is also on sale, and has a site of its own."""
    yield from _misplaced(instance, plan[:, :2])
    if not isinstance(instance, DoseInstance):
        return
    layout = layout_of(plan)
    for index in np.flatnonzero(layout.types >= instance.catalogue.on_sale).tolist():
        message = f"Monitor {index + 1} is of no type that is on sale."
        yield index, Fault(message, "Give it one of the types.", key="types")
    for index in SITE_RULES.crowded(layout.points, instance.sites, instance.installed[:, :2]):
        message = f"Monitor {index + 1} shares its site with another, and the site is full."
        remedy = "Move it; or, if that place can take more, give it more slots in sites."
        yield index, Fault(message, remedy, key="sites")


def _misplaced(instance: Instance, points: Floats) -> Iterator[BrokenRule]:
    problem = instance.problem
    key = "sites"
    if problem.sites is not None:
        wrong = "not at one of the sites"
    elif problem.has_rate:
        wrong = "not at a node in the open, and no other sites are listed"
    else:
        key = "placement"
        wrong = {
            "anywhere": "outside the field",
            "midcolumn": "not on a midcolumn of the field",
            "grid": "not at a site of the grid",
        }[problem.placement]
    lawful = nearest_lawful(instance, points)
    for index in np.flatnonzero((lawful != points).any(axis=1)).tolist():
        given, nearest = (
            f"({digits(x, _POSITION_DIGITS)}, {digits(y, _POSITION_DIGITS)})"
            for x, y in instance.plane.restore(np.array([points[index], lawful[index]]))
        )
        message = f"Monitor {index + 1}, at {given}, is {wrong}."
        yield index, Fault(message, f"The nearest place allowed is {nearest}.", key=key)


def plan_columns(instance: Instance, plan: Plan, fixed: Bools) -> dict[str, list[Any]]:
    """The cells of a lawful plan, by column."""
    problem = instance.problem
    places, ids = _own_places(instance, plan)
    x, y = places.T.tolist()
    columns = {"x": x, "y": y}
    if instance.plane.lonlat:
        columns |= {"lon": x, "lat": y}
    if ids is not None:
        columns["id"] = ids
    if isinstance(instance, DoseInstance):
        columns |= sensor_columns(layout_of(plan), problem, instance.catalogue)
    if problem.fixed is not None:
        columns["fixed"] = fixed.tolist()
    return columns


def _own_places(instance: Instance, plan: Plan) -> tuple[Floats, list[str] | None]:
    """Each monitor's position as the user gives positions, and its site's id if sites have them.

    A site's position has the user's own digits, and is not a projection undone.
    """
    table = instance.problem.sites
    network = instance.problem.network
    if isinstance(instance, DoseInstance):
        rows = instance.site_rows[instance.sites_of(plan)]
    elif table is not None and instance.sites is not None:
        rows = _nearest(instance.sites, plan)
    else:
        return instance.plane.restore(plan), None
    if table is not None and table.positions is not None:
        return table.positions[rows], table["id"][rows].tolist() if table.has("id") else None
    assert network is not None and network.positions is not None  # noqa: PT018
    return network.positions[rows], network.ids[rows].tolist()
