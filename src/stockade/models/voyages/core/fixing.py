"""The key `fixed`: whole voyages that every plan must contain.

They are checked here once, and become `Commitment`s. A search then schedules the other cargoes
with the ships, berths and gas that are left, so its bound is over the plans that contain them.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace

from stockade.inputs import Table
from stockade.models.fixed import fixed_rows
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Plan, Sailed, Voyage
from stockade.models.voyages.core.past import as_sailed, commitment_of, differences
from stockade.models.voyages.core.plan import (
    check_ships_named,
    rows_by_voyage,
    voyages_of,
    with_routes_refound,
)
from stockade.models.voyages.core.sailing import Trip
from stockade.models.voyages.core.scheduling import sail_together
from stockade.schema.errors import InputError, PlanError
from stockade.schema.words import series
from stockade.solving.run import PREPARE_GRACE_SECONDS, Run


def with_commitments(instance: Instance, run: Run) -> Instance:
    """The instance with the scenario's fixed voyages, which are lawful alone and all together.

    One that has sailed stays among the sailed, with its way home settled. Any fault is raised as
    an `InputError` at its row.
    """
    table = fixed_rows(instance.problem)
    if table is None:
        return instance
    try:
        if instance.standing is not None or instance.assigned:
            check_ships_named(table, "With a standing plan or assigned cargoes, its ship matters.")
            table = with_routes_refound(instance, table)
        read = voyages_of(instance, table)
        voyages = [voyage._replace(saved_days=(), fixed=True) for voyage in read]
        _check_routes_exist(table, voyages)
        trips = _lawful_trips(instance, table, voyages, run.overtime(PREPARE_GRACE_SECONDS))
    except (InputError, PlanError) as error:
        raise InputError(*(fault.within("fixed") for fault in error.faults)) from None
    if vague := [f"'{name}'" for name in _leaving_choices(instance, table, trips)]:
        run.warn(
            "A fixed leg with no route takes the shortest open one, and with no speed its "
            f"class's own. That settles a choice in {series(vague)}."
        )
    return _committed(instance, voyages, trips)


def _committed(instance: Instance, voyages: Sequence[Voyage], trips: Sequence[Trip]) -> Instance:
    """The instance with these fixed voyages. Those that have sailed keep their names."""
    as_given = {voyage.name: voyage for voyage in voyages}
    sailed = {one.voyage.cargoes: one for one in instance.sailed}
    names_sailed = {one.voyage.name for one in instance.sailed}
    fixed = []
    for trip in trips:
        commitment = commitment_of(instance, trip)
        if past := sailed.get(trip.voyage.cargoes):
            voyage = trip.voyage._replace(name=past.voyage.name)
            sailed[voyage.cargoes] = Sailed(voyage, past.load, [commitment._replace(voyage=voyage)])
            continue
        voyage = as_given[trip.voyage.name]
        if voyage.name in names_sailed:
            voyage = voyage._replace(name=f"{voyage.name} fixed")
        fixed.append(commitment._replace(voyage=voyage))
    return replace(instance, fixed=fixed, sailed=list(sailed.values()))


def _sailed_with(instance: Instance, voyages: Sequence[Voyage], run: Run) -> list[Trip]:
    """The trips of fixed voyages, beside those that have sailed and come home at the soonest."""
    sailed = {one.voyage.cargoes: one for one in instance.sailed}
    own = [
        as_sailed(instance, sailed.pop(voyage.cargoes), voyage)._replace(fixed=True)
        if voyage.cargoes in sailed
        else voyage
        for voyage in voyages
    ]
    others = [one.endings[0].voyage for one in sailed.values() if one.endings]
    return [trip for trip in sail_together(instance, own + others, run)[0] if trip.voyage.fixed]


def _check_routes_exist(table: Table, voyages: Sequence[Voyage]) -> None:
    """A saved plan's lost route gives way to the shortest, but a fixed voyage may not change."""
    for voyage in voyages:
        if voyage.lost_routes:
            row = list(table["route"]).index(voyage.lost_routes[0])
            remedy = "Name an open route, or leave it blank for the shortest."
            raise InputError(table.fault(row, "route", "This route is closed or gone.", remedy))


def _lawful_trips(
    instance: Instance, table: Table, voyages: Sequence[Voyage], run: Run
) -> list[Trip]:
    """The voyages as sailed. Blames the first that cannot join those listed before it."""
    errors: dict[int, PlanError] = {}

    def breaks_a_rule(last: int) -> bool:
        try:
            _sailed_with(instance, voyages[: last + 1], run)
        except PlanError as error:
            errors[last] = error
        return last in errors

    try:
        return _sailed_with(instance, voyages, run)
    except PlanError as error:
        errors[len(voyages) - 1] = error
    # More voyages never mend a broken rule, so bisection finds the first that breaks one.
    culprit = bisect_left(range(len(voyages) - 1), True, key=breaks_a_rule)
    row = rows_by_voyage(table)[voyages[culprit].name][0]
    remedy = "Change this fixed voyage, or remove its rows."
    raise InputError(table.fault(row, None, str(errors[culprit]), remedy))


def _leaving_choices(instance: Instance, table: Table, trips: Sequence[Trip]) -> Iterator[str]:
    """The names of voyages whose rows give no route or speed for a leg that has several."""
    rows = rows_by_voyage(table)
    no_route = table.blank("route")
    no_speed = table.blank("speed")
    for trip in trips:
        voyage = trip.voyage
        own = rows[voyage.name]
        for place, leg in enumerate(trip.legs):
            missing = place >= len(own)  # the way home may have no row
            several_routes = len(instance.ways(voyage.vessel, leg.start, leg.end)) > 1
            several_speeds = leg.route != NO_ROUTE and len(instance.paces[voyage.vessel]) > 1
            open_route = several_routes and (missing or no_route[own[place]])
            open_speed = several_speeds and (missing or no_speed[own[place]])
            if open_route or open_speed:
                yield voyage.name
                break


def with_fixed_marked(instance: Instance, plan: Plan) -> Plan:
    """The plan, with each fixed voyage marked and on its fixed ship.

    Raises `PlanError` if the plan lacks one, or sails it in any other way.
    """
    voyages = list(plan)
    by_cargoes = {voyage.cargoes: place for place, voyage in enumerate(plan)}
    for commitment in instance.fixed:
        wanted = commitment.voyage
        cargoes = series(list(instance.problem.cargoes["id"][list(wanted.cargoes)]))
        which = f"fixed voyage '{wanted.name}', which delivers {cargoes}"
        remedy = "Sail it as it is fixed, or take it out of fixed."
        place = by_cargoes.get(wanted.cargoes)
        if place is None:
            raise PlanError(f"The plan lacks {which}. {remedy}")
        if changed := differences(instance, wanted, plan[place], home=True):
            raise PlanError(f"The plan changes the {series(changed)} of {which}. {remedy}")
        voyages[place] = plan[place]._replace(ship=plan[place].ship or wanted.ship, fixed=True)
    return tuple(voyages)
