"""Reads the key `standing`: the plan in force, which the scenario may no longer allow.

What has sailed must be known in full, since it stays in the plan. The rest is only compared with,
so its cancelled cargoes are dropped, and a leg that no longer fits takes the shortest open route.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stockade.inputs import Table
from stockade.inputs.values.ids import loose_matches
from stockade.models.voyages.core.fleet import NamedShip
from stockade.models.voyages.core.instance import Instance, Standing, Voyage, in_days
from stockade.models.voyages.core.plan import (
    check_ships_named,
    rows_by_voyage,
    saved_numbers,
    voyages_of,
    with_routes_refound,
)
from stockade.models.voyages.core.sailing import is_past, trip_of
from stockade.schema.arrays import Bools
from stockade.schema.errors import Fault, InputError, PlanError, suggest
from stockade.schema.words import series
from stockade.solving.run import Run

_SAVED_ROUNDING = 0.001  # days
_NOTABLE_DAYS = 0.5  # between a saved arrival and ours; a sheet's rounding gives no more
_FEWEST_MISSED = 3  # windows; fewer may well have been moved on purpose


def read_standing(instance: Instance, table: Table, run: Run) -> Standing:
    """`instance` has no standing plan yet. Any fault is raised as an `InputError` at its row."""
    try:
        check_ships_named(table, "A plan in force says which ship sails each.")
        table = _tidied(instance, table)
        known = table.among("cargo", ["", *instance.problem.cargoes["id"]])
        voyages = voyages_of(instance, _still_wanted(instance, table, known))
        voyages = tuple(
            voyage._replace(sailed=voyage.depart < instance.today, saved_days=(), lost_routes=())
            for voyage in voyages
        )
        faults = [*_repeat_faults(table), *_ship_faults(instance, table, voyages)]
        if faults := faults or list(_past_faults(instance, table, voyages)):
            raise InputError(*faults)
    except (InputError, PlanError) as error:
        raise InputError(*(fault.within("standing") for fault in error.faults)) from None
    if _misses_most_windows(instance, table):
        run.warn(
            "Most cargoes of the standing plan were to be served outside their present windows. "
            "Its days count from day 0, so check that start is the same as when it was made."
        )
    if retimed := list(_retimed(instance, table, voyages)):
        run.warn(
            "What has sailed is timed from its day of leaving, routes and speeds, and not by the "
            f"standing plan's column arrive. So {series(retimed)}. If a ship will be home late, "
            "put it off hire until then."
        )
    ships = _counted_ships(instance, voyages, run)
    return Standing(voyages, table, list(table["cargo"][~known]), ships)


def _tidied(instance: Instance, table: Table) -> Table:
    """The standing rows, with ids spelt as the scenario has them, and each row's voyage named."""
    problem = instance.problem
    columns = dict(table.columns)
    for column, ids in (
        ("cargo", problem.cargoes["id"]),
        ("ship", [ship.id for ship in instance.ships]),
        ("route", [route.id for route in instance.routes]),
    ):
        known = set(ids)
        spelt = loose_matches([name for name in table[column] if name not in known], known)
        columns[column] = np.array([spelt.get(name, name) for name in table[column]], object)
    columns["voyage"] = table["voyage"].copy()
    for name, rows in rows_by_voyage(table).items():
        columns["voyage"][rows] = name
    if problem.speeds is None:  # a speed counts only where there is a choice
        columns["speed"] = np.full(len(table), np.nan)
    return with_routes_refound(instance, replace(table, columns=columns))


def _still_wanted(instance: Instance, table: Table, known: Bools) -> Table:
    """The rows whose cargo is `known`, with whatever an unsailed leg no longer fits left blank."""
    problem = instance.problem
    terminals = dict(zip(problem.cargoes["id"], problem.cargoes["terminal"], strict=True))
    ends = {route.id: set(route.ends) for route in instance.routes}
    columns = {name: cells.copy() for name, cells in table.columns.items()}
    kept = known.copy()
    days = problem.days(table, "depart")
    for name, rows in rows_by_voyage(table).items():
        left = [row for row in rows if known[row]]
        if days[rows[0]] < instance.today and not table.blank("depart")[rows[0]]:
            if left != rows:
                raise InputError(_sailed_cargo_fault(instance, table, name, rows, known))
            _check_not_diverted(table, name, rows, terminals)
            home = rows[-1]  # which may be chosen afresh: `_past_faults` looks again
            if not table["cargo"][home] and table["route"][home] not in ends:
                columns["route"][home] = ""
            continue
        if left != rows and not any(table["cargo"][left]):
            kept[rows] = False
            continue
        for column in ("depart", "ship", "vessel"):
            if not table.blank(column)[rows[0]]:
                columns[column][left[0]] = table[column][rows[0]]
        here = problem.plant
        for row in left:
            there = terminals.get(table["cargo"][row], problem.plant)
            columns["from"][row] = columns["to"][row] = ""
            if ends.get(table["route"][row]) != {here, there}:
                columns["route"][row] = ""
            here = there
    return replace(table, columns=columns).only(kept)


def _check_not_diverted(
    table: Table, voyage: str, rows: list[int], terminals: Mapping[str, str]
) -> None:
    for row in rows:
        cargo, bound_for = table["cargo"][row], table["to"][row]
        if cargo and bound_for not in ("", terminals[cargo]):
            message = (
                f"Cargo '{cargo}' has sailed for {bound_for} on voyage '{voyage}', and its "
                f"terminal is now {terminals[cargo]}."
            )
            remedy = "If it has been diverted, change this voyage's ports and routes here too."
            raise InputError(table.fault(row, "to", message, remedy))


def _sailed_cargo_fault(
    instance: Instance, table: Table, voyage: str, rows: list[int], known: Bools
) -> Fault:
    row = next(row for row in rows if not known[row])
    day = instance.when(instance.problem.days(table, "depart")[rows[0]])
    message = (
        f"Cargo '{table['cargo'][row]}' sailed on {day}, on voyage '{voyage}', and is not among "
        "the cargoes."
    )
    return table.fault(row, "cargo", message, "Put it back: what has sailed stays in the plan.")


def _misses_most_windows(instance: Instance, table: Table) -> bool:
    """By its saved times. That is the sign of a plan whose days count from another date."""
    places = {name: place for place, name in enumerate(instance.problem.cargoes["id"])}
    cargoes = np.array([places.get(name, -1) for name in table["cargo"]], np.int64)
    served = saved_numbers(table, "arrive") + saved_numbers(table, "wait")
    timed = (cargoes >= 0) & ~np.isnan(served)
    early = instance.opens[cargoes] - served
    late = served - instance.closes[cargoes] - instance.max_late
    missed = int((timed & (np.maximum(early, late) > _SAVED_ROUNDING)).sum())
    return missed >= _FEWEST_MISSED and 2 * missed > timed.sum()


def _repeat_faults(table: Table) -> Iterator[Fault]:
    seen = set()
    for row, cargo in enumerate(table["cargo"]):
        if cargo and cargo in seen:
            yield table.fault(row, "cargo", "This cargo is served twice.", "Remove one of the two.")
        seen.add(cargo)


def _ship_faults(instance: Instance, table: Table, voyages: Sequence[Voyage]) -> Iterator[Fault]:
    """Each ship is listed if its class lists its ships, and has one class. One fault for each."""
    ids = instance.problem.vessels["id"]
    rows = rows_by_voyage(table)
    class_of = {ship.id: ship.vessel for ship in instance.ships}
    listed = set(class_of.values())
    blamed = set()
    for voyage in voyages:
        if voyage.ship in blamed:
            continue
        if voyage.vessel in listed and voyage.ship not in class_of:
            message = f"There is no ship '{voyage.ship}' among the ships."
            gone = "If it has left the fleet, keep it there, and put it off hire."
            remedy = f"{suggest(voyage.ship, [ship.id for ship in instance.ships])} {gone}"
        elif (first := class_of.setdefault(voyage.ship, voyage.vessel)) != voyage.vessel:
            message = (
                f"Ship '{voyage.ship}' is of class '{ids[first]}', not '{ids[voyage.vessel]}'."
            )
            remedy = "Give each ship one class."
        else:
            continue
        blamed.add(voyage.ship)
        yield table.fault(rows[voyage.name][0], "ship", message, remedy)


def _past_faults(instance: Instance, table: Table, voyages: Sequence[Voyage]) -> Iterator[Fault]:
    """A sailed voyage can be followed, and the scenario has the route of each leg that is past."""
    rows = rows_by_voyage(table)
    ids = {"", *(route.id for route in instance.routes)}
    for voyage in (voyage for voyage in voyages if voyage.sailed):
        own = rows[voyage.name]
        try:
            legs = trip_of(instance, voyage).legs
        except PlanError as error:
            yield table.fault(own[0], None, str(error), "It has sailed, so mend the scenario.")
            continue
        for row, leg in zip(own, legs, strict=False):
            if table["route"][row] not in ids and is_past(instance, voyage, leg):
                message = f"Voyage '{voyage.name}' has sailed by this route, which is gone."
                remedy = "Put it back, or name the route that is most like it."
                if instance.sea is not None:
                    found = instance.by_pair.get(frozenset((leg.start, leg.end)), ())
                    names = series([f"'{instance.routes[number].id}'" for number in found])
                    remedy = f"Name the one that is most like it, of {names}."
                yield table.fault(row, "route", message, remedy)


def _retimed(instance: Instance, table: Table, voyages: Sequence[Voyage]) -> Iterator[str]:
    """Words for each sailed voyage with a leg that does not arrive when its row says."""
    rows = rows_by_voyage(table)
    saved = saved_numbers(table, "arrive")
    ids = {route.id for route in instance.routes}
    for voyage in (voyage for voyage in voyages if voyage.sailed):
        for row, leg in zip(rows[voyage.name], trip_of(instance, voyage).legs, strict=False):
            if table["route"][row] in ids and abs(leg.arrive - saved[row]) > _NOTABLE_DAYS:
                yield (
                    f"{voyage.name} ({voyage.ship}) reaches {instance.port_name(leg.end)} "
                    f"{in_days(abs(leg.arrive - saved[row]))} "
                    f"{'later' if leg.arrive > saved[row] else 'sooner'}"
                )
                break


def _counted_ships(instance: Instance, voyages: Sequence[Voyage], run: Run) -> list[NamedShip]:
    """The ships that the voyages name in classes with just a count, by their first departures.

    Any past that count are never ready.
    """
    listed = {ship.id for ship in instance.ships}
    in_order = sorted(voyages, key=lambda voyage: voyage.depart)
    class_of = {voyage.ship: voyage.vessel for voyage in in_order if voyage.ship not in listed}
    left = instance.counts.copy()
    ships = []
    for name, vessel in class_of.items():
        ships.append(NamedShip(name, vessel, 0 if left[vessel] > 0 else math.inf, ()))
        left[vessel] -= 1
    if retired := [ship.id for ship in ships if math.isinf(ship.ready)]:
        run.warn(
            "The standing plan has more ships than their class's count, so no new voyage goes to "
            f"{series(retired)}. To choose which ships are lost, name the ships, and put those "
            "off hire."
        )
    return ships
