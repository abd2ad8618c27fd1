"""Why no schedule exists, and what would have to change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stockade.models.voyages.core.costing import task_of
from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.core.obstacles import lone_trips, obstacles
from stockade.models.voyages.core.roster import NO_SQUADRON
from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.auto import FIRST_LIST, Search
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.seeds import unservable
from stockade.schema.words import count, series
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import OPTIMAL_GAP

_MOST_REASONS = 20
_SECONDS_PER_QUESTION = 8.0


def plain_reasons(instance: Instance, task: Task, seeds: Columns, run: Run) -> list[str]:
    """Proofs that need no search: a plant that cannot keep its stock, and cargoes on no voyage."""
    reasons, plant, cargoes = [], instance.plant, instance.problem.cargoes
    if plant is not None and (short := plant.supply([], []).short.sum()):
        reasons.append(
            f"Even with nothing shipped, the first period ends {short:,.0f} m³ below storage.min. "
            "Raise storage.initial or that period's capacity by as much."
        )
    stranded = np.flatnonzero(unservable(task, seeds, task.required, run)).tolist()
    for cargo in stranded[:_MOST_REASONS]:
        name = f"{cargoes['id'][cargo]} to {cargoes['terminal'][cargo]}"
        reasons.append(f"No ship can serve cargo {name}. {obstacles(instance, cargo)}".strip())
    if rest := list(cargoes["id"][stranded[_MOST_REASONS:]]):
        reasons.append(f"Nor can any ship serve {series(rest, 100)}.")
    return reasons


def shortage_reasons(instance: Instance, task: Task, run: Run) -> list[str]:
    """For cargoes that can each be served, but not all together. Each remedy has a schedule."""
    free = task.free_of_charge()
    optional = replace(free, reward=free.required.astype(float), required=free.required & False)
    most = _answer(replace(optional, whole=True), run, share=1 / 3)
    eased = list(_eased_calendar(instance, run))
    ships = [ship._replace(due=np.full(len(ship.due), np.inf)) for ship in free.ships]
    hired = _answer(replace(free, ships=ships, may_hire=True, whole=True), run, share=1 / 2)
    bought = _answer(replace(free, may_buy=True), run, share=1) if task.plant else None
    remedies = [*eased, *_more_ships(instance, hired, run), *_more_output(instance, bought)]
    if not remedies:
        remedies = ["Add ships or production, widen the windows, or raise max_stops."]
    return [*_left_out(instance, task, most), *remedies]


def _answer(task: Task, run: Run, share: float) -> Search | None:
    seconds = min(share * run.remaining, _SECONDS_PER_QUESTION)
    run = run.step(seconds, OPTIMAL_GAP if task.whole else 0.01)
    search = Search(task, run)
    try:
        seeds = search.begin(run)
    except OutOfTimeError:
        return None
    search.solve(seeds, longest_list=4 * FIRST_LIST)
    return search


def _left_out(instance: Instance, task: Task, search: Search | None) -> Iterator[str]:
    ids, required = instance.problem.cargoes["id"], int(task.required.sum())
    which = f"all {required:,} required cargoes" if required > 1 else "the required cargo"
    opening = f"No schedule serves {which}"
    if search is None or search.plan is None:
        yield f"{opening}, though each has a lawful voyage."
        return
    left = np.setdiff1d(np.flatnonzero(task.required), search.plan.served).tolist()
    names = series(list(ids[left]), 30)
    if len(left) == required:
        yield f"{opening}: {names}."
    else:
        most = f": {required - len(left):,} is the most" if search.done else ""
        yield f"{opening}{most}. Without {names}, the others can be served."
    for cargo in left[:_MOST_REASONS]:
        if not lone_trips(instance, cargo) and (text := obstacles(instance, cargo)):
            yield f"Cargo {ids[cargo]} cannot sail alone. {text}"


def _eased_calendar(instance: Instance, run: Run) -> Iterator[str]:
    """The berths, docks and open days at fault: each kind alone, and else all together."""
    kinds = [("berths", instance.berths), ("docks", instance.roster.docked)]
    kinds.append(("opening", any(ship.ready for ship in instance.ships)))
    present, found = [kind for kind, given in kinds if given], False
    for lifted in [*([kind] for kind in present), *([present] if present[1:] else [])]:
        if found and lifted[1:]:
            return
        ships = [s._replace(docks=()) if "docks" in lifted else s for s in instance.ships]
        ships = [s._replace(ready=0) if "opening" in lifted else s for s in ships]
        eased = replace(
            instance, ships=ships, berths=None if "berths" in lifted else instance.berths
        )
        search = _answer(task_of(eased).free_of_charge(), run, share=1 / 4)
        if search is not None and search.plan is not None:
            found = True
            easing = _Easing(
                eased, search.plan, run.step(min(run.remaining / 4, _SECONDS_PER_QUESTION))
            )
            changes = [*_freed(instance, easing), *_more_berths(instance, easing.voyages)]
            yield f"The calendar is too tight: {series(changes, 30)} would serve them all."


def _more_berths(instance: Instance, voyages: Columns) -> Iterator[str]:
    leaving = np.bincount(voyages.depart)
    if instance.berths and leaving.max() > instance.berths:
        days = [instance.when(day) for day in np.flatnonzero(leaving > instance.berths).tolist()]
        yield f"raising berths from {instance.berths} to {leaving.max()} (for {series(days, 3)})"


@dataclass
class _Easing:
    """A scenario with some of its ships' dates lifted, and a schedule for it."""

    instance: Instance
    voyages: Columns
    run: Run

    def restore(self, place: int, *, search: bool = True, **dates: Any) -> bool:
        """Give a ship these dates, if this schedule or another can live with them."""
        ships = list(self.instance.ships)
        ships[place] = ships[place]._replace(**dates)
        tried = replace(self.instance, ships=ships)
        if (tried.roster.assign(self.voyages.jobs, self.run) == NO_SQUADRON).any():
            found = search and _answer(task_of(tried).free_of_charge(), self.run, share=1 / 3)
            if not found or found.plan is None:
                return False
            self.voyages = found.plan
        self.instance = tried
        return True


def _freed(instance: Instance, easing: _Easing) -> Iterator[str]:
    """Put back each open day and dock that can be, and name the others."""
    for place, ship in enumerate(instance.ships):
        if easing.instance.ships[place].ready < ship.ready and not easing.restore(
            place, ready=ship.ready
        ):
            departs = easing.voyages.depart
            days = np.unique(departs[departs < ship.ready])[::-1].tolist()
            day = next((day for day in days if easing.restore(place, search=False, ready=day)), 0)
            yield f"having {ship.id} at the plant by {instance.when(day)}"
        for dock in sorted(set(ship.docks) - set(easing.instance.ships[place].docks)):
            if not easing.restore(place, docks=(*easing.instance.ships[place].docks, dock)):
                span = f"from {instance.when(dock.start)} to {instance.when(dock.end)}"
                yield f"keeping {ship.id} on hire {span}"


def _more_ships(instance: Instance, search: Search | None, run: Run) -> Iterator[str]:
    if search is None or search.plan is None:
        return
    task, named = search.task, {ship.vessel for ship in instance.ships}
    left = search.plan[task.roster.assign(search.plan.jobs, run) == NO_SQUADRON]
    further = left.at_sea(task).max(axis=1)
    more = [
        f"adding {count(int(further[vessel]), 'ship')} of class {name}, open from the start,"
        for vessel, name in enumerate(instance.problem.vessels["id"])
        if vessel in named and further[vessel]
    ]
    raised = [
        f"{name} from {owned:,} to {count(int(owned + short), 'ship')}"
        for vessel, (name, owned, short) in enumerate(
            zip(
                instance.problem.vessels["id"],
                instance.counts,
                search.plan.ships_short(task),
                strict=True,
            )
        )
        if short and vessel not in named
    ]
    more += [f"raising the count of {series(raised, 30)}"] if raised else []
    yield f"The fleet is too small: {series(more, 30)} would serve them all."


def _more_output(instance: Instance, search: Search | None) -> Iterator[str]:
    if search is None or search.plan is None or (plant := instance.plant) is None:
        return
    short = plant.supply(search.plan.depart, search.plan.load).short
    more = [
        f"{np.ceil(short[period]):,.0f} m³ in the period from "
        f"{instance.when(plant.first_day[period])}"
        for period in np.flatnonzero(short)
    ]
    yield f"Production is too low: a further {series(more, 30)} would serve them all."
