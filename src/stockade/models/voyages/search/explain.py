"""Why no schedule exists, and what would have to change.

Each question is the same task with no costs and one limit eased, put to the same search. So every
remedy comes from a schedule that was found with it: it is enough, though less may do.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stockade.models.voyages.core.apart import task_roster
from stockade.models.voyages.core.costing import task_of
from stockade.models.voyages.core.instance import Instance, in_days
from stockade.models.voyages.core.obstacles import lone_trips, obstacles
from stockade.models.voyages.core.roster import NO_SQUADRON
from stockade.models.voyages.core.sailing import trip_of
from stockade.models.voyages.core.task import FleetTask
from stockade.models.voyages.problem.keys import MOST_LATE
from stockade.models.voyages.search.auto import FIRST_LIST, VoyageSearch
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.seeds import unservable
from stockade.schema.arrays import Ints
from stockade.schema.words import count, series
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import OPTIMAL_GAP

_MOST_REASONS = 20
_MOST_NAMED = 30  # in one list
_SECONDS_PER_QUESTION = 8.0
_FURTHER_LATENESS = 90  # days: the most that is tried as a remedy
_ROUGH_GAP = 0.01  # for a question whose answer is no whole number


def plain_reasons(instance: Instance, task: FleetTask, seeds: Columns, run: Run) -> list[str]:
    """Proofs that need no search: a plant that cannot keep its stock, and cargoes on no voyage.

    Empty if there are none. `seeds` are any lawful voyages, whose cargoes need no look.
    """
    reasons = []
    if instance.plant is not None and (short := instance.plant.supply([], []).short.sum()):
        reasons.append(
            f"Even with nothing shipped, the first period ends {short:,.0f} m³ below storage.min. "
            "Raise storage.initial or that period's capacity by as much."
        )
    cargoes = instance.problem.cargoes
    stranded = task.cargo_rows[unservable(task, seeds, task.required, run)].tolist()
    for cargo in stranded[:_MOST_REASONS]:
        name = f"{cargoes['id'][cargo]} to {cargoes['terminal'][cargo]}"
        reasons.append(f"No ship can serve cargo {name}. {obstacles(instance, cargo)}".strip())
    if rest := list(cargoes["id"][stranded[_MOST_REASONS:]]):
        reasons.append(f"Nor can any ship serve {series(rest, 100)}.")
    if stranded and not run.stopped:
        reasons += _more_lateness(instance, run)
    return [*reasons, *_fixed_note(instance)] if reasons else []


def shortage_reasons(instance: Instance, task: FleetTask, run: Run) -> list[str]:
    """For cargoes that can each be served, but not all together: how many can, and the remedies."""
    free = task.free_of_charge()
    none_required = np.zeros(task.cargoes, bool)
    most_served = replace(free, reward=free.required.astype(float), required=none_required)
    serving = _answer(replace(most_served, whole=True), run, share=1 / 3)
    eased = [*_more_lateness(instance, run), *_eased_calendar(instance, run)]
    any_time = np.full(task.days + 1, np.inf)
    never_due = [ship._replace(due=any_time) for ship in free.ships[: len(instance.counts)]]
    never_due += free.ships[len(never_due) :]  # no ship that is set apart is hired
    hiring = _answer(replace(free, ships=never_due, may_hire=True, whole=True), run, share=1 / 2)
    buying = _answer(replace(free, may_buy=True), run, share=1) if task.plant else None
    remedies = [*eased, *_more_ships(instance, hiring, run), *_more_output(instance, buying)]
    if not remedies:
        remedies = ["Add ships or production, widen the windows, or raise max_stops."]
    return [*_left_out(instance, task, serving), *remedies, *_fixed_note(instance)]


def _fixed_note(instance: Instance) -> Iterator[str]:
    if instance.fixed:
        yield (
            f"This is with {count(len(instance.fixed), 'fixed voyage')} kept, whose ships, berths "
            "and gas are taken. With fewer fixed, there may be a schedule."
        )


def _answer(task: FleetTask, run: Run, share: float) -> VoyageSearch | None:
    """Searches for a `share` of the time that is left. None if that is too short to begin."""
    seconds = min(share * run.remaining, _SECONDS_PER_QUESTION)
    run = run.step(seconds, OPTIMAL_GAP if task.whole else _ROUGH_GAP)
    search = VoyageSearch(task, run)
    try:
        seeds = search.begin(run)
    except OutOfTimeError:
        return None
    search.solve(seeds, longest_list=4 * FIRST_LIST)
    return search


def _left_out(instance: Instance, task: FleetTask, search: VoyageSearch | None) -> Iterator[str]:
    """Names the cargoes that the `search` for the most cargoes served had to leave."""
    cargoes = instance.problem.cargoes
    required = int((~cargoes["spot"]).sum())
    which = f"all {required:,} required cargoes" if required > 1 else "the required cargo"
    opening = f"No schedule serves {which}"
    if search is None or search.plan is None:
        yield f"{opening}, though each has a lawful voyage."
        return
    left = task.cargo_rows[np.setdiff1d(np.flatnonzero(task.required), search.plan.served)].tolist()
    names = series(list(cargoes["id"][left]), _MOST_NAMED)
    if len(left) == required:
        yield f"{opening}: {names}."
    else:
        most = f": {required - len(left):,} is the most" if search.done else ""
        yield f"{opening}{most}. Without {names}, the others can be served."
    for cargo in left[:_MOST_REASONS]:
        if not lone_trips(instance, cargo) and (text := obstacles(instance, cargo)):
            yield f"Cargo {cargoes['id'][cargo]} cannot sail alone. {text}"


def _more_lateness(instance: Instance, run: Run) -> Iterator[str]:
    """In a replan, the cargoes that would have to be late: by as few days in all as is found."""
    problem = instance.problem
    if problem.today is None and not instance.closures and not instance.max_late:
        return
    eased = replace(instance, max_late=min(instance.max_late + _FURTHER_LATENESS, MOST_LATE))
    free = task_of(eased).free_of_charge()
    # Only the days past what is allowed already count.
    allowed = free.orders.late_after + instance.max_late
    task = replace(free, orders=free.orders._replace(late_cost=1.0, late_after=allowed))
    search = _answer(task, run, share=1 / 4)
    if search is None or search.plan is None:
        return
    legs = (leg for voyage in search.plan.plan(task) for leg in trip_of(eased, voyage).legs)
    late = {leg.cargo: leg.late for leg in legs if leg.late > instance.max_late}
    if late:
        which = [
            f"{problem.cargoes['id'][cargo]} late by {in_days(days)}"
            for cargo, days in late.items()
        ]
        yield (
            f"Raising max_late to {in_days(math.ceil(max(late.values())))} would serve them all, "
            f"with {series(which, _MOST_NAMED)}."
        )


def _eased_calendar(instance: Instance, run: Run) -> Iterator[str]:
    """The berths, docks and open days at fault: each kind alone, and else all together."""
    in_use = {
        "berths": instance.berths is not None,
        "docks": any(ship.docks for ship in instance.ships),
        "opening": any(ship.ready for ship in instance.ships),
    }
    kinds = [kind for kind, used in in_use.items() if used]
    remedies = [text for kind in kinds if (text := _remedy_by_lifting(instance, [kind], run))]
    yield from remedies
    if not remedies and len(kinds) > 1 and (text := _remedy_by_lifting(instance, kinds, run)):
        yield text


def _remedy_by_lifting(instance: Instance, kinds: list[str], run: Run) -> str:
    """Which limits of these kinds must give way; empty if no schedule is found without them all."""
    ships = instance.ships
    if "docks" in kinds:
        ships = [ship._replace(docks=()) for ship in ships]
    if "opening" in kinds:
        ships = [ship._replace(ready=0) for ship in ships]
    eased = replace(instance, ships=ships, berths=None if "berths" in kinds else instance.berths)
    search = _answer(task_of(eased).free_of_charge(), run, share=1 / 4)
    if search is None or search.plan is None:
        return ""
    easing = _Easing(eased, search.plan, run.step(min(run.remaining / 4, _SECONDS_PER_QUESTION)))
    changes = list(_dates_to_move(instance, easing))
    changes += _more_berths(instance, easing.voyages.leaving(search.task))
    return f"The calendar is too tight: {series(changes, _MOST_NAMED)} would serve them all."


def _more_berths(instance: Instance, leaving: Ints) -> Iterator[str]:
    """`leaving` is the number of ships that leave on each day."""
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
        """Gives the ship at `place` these dates, if a schedule can live with them, and says so.

        With `search`, that may be another schedule, which then replaces this one.
        """
        ships = list(self.instance.ships)
        ships[place] = ships[place]._replace(**dates)
        tried = replace(self.instance, ships=ships)
        if (task_roster(tried).assign(self.voyages.jobs, self.run) == NO_SQUADRON).any():
            if not search:
                return False
            found = _answer(task_of(tried).free_of_charge(), self.run, share=1 / 3)
            if found is None or found.plan is None:
                return False
            self.voyages = found.plan
        self.instance = tried
        return True


def _dates_to_move(instance: Instance, easing: _Easing) -> Iterator[str]:
    """Puts back each open day and dock of `instance` that can be, and names the others."""
    for place, ship in enumerate(instance.ships):
        opens_early = easing.instance.ships[place].ready < ship.ready
        if opens_early and not easing.restore(place, ready=ship.ready):
            departs = easing.voyages.depart
            latest_first = np.unique(departs[departs < ship.ready])[::-1].tolist()
            lawful = (day for day in latest_first if easing.restore(place, search=False, ready=day))
            yield f"having {ship.id} at the plant by {instance.when(next(lawful, 0))}"
        for dock in sorted(set(ship.docks) - set(easing.instance.ships[place].docks)):
            docks = tuple(sorted((*easing.instance.ships[place].docks, dock)))
            if not easing.restore(place, docks=docks):
                span = f"from {instance.when(dock.start)} to {instance.when(dock.end)}"
                yield f"keeping {ship.id} on hire {span}"


def _more_ships(instance: Instance, search: VoyageSearch | None, run: Run) -> Iterator[str]:
    """The ships that the `search` with hiring needs: as many as its unassigned voyages take."""
    if search is None or search.plan is None:
        return
    task = search.task
    unassigned = search.plan[task.roster.assign(search.plan.jobs, run) == NO_SQUADRON]
    further = unassigned.at_sea(task).max(axis=1)
    # Where a class's ships are all alike, counting them is exact.
    named = {ship.vessel for members in task.roster.members for ship in members}
    listed = {ship.vessel for ship in instance.ships}
    short = search.plan.ships_short(task)
    changes = []
    raised = []
    for vessel, name in enumerate(instance.problem.vessels["id"]):
        more = int(further[vessel] if vessel in named else short[vessel])
        owned = int(instance.counts[vessel])
        if more and vessel in listed:
            changes.append(f"adding {count(more, 'ship')} of class {name}, open from the start,")
        elif more:
            raised.append(f"{name} from {owned:,} to {count(owned + more, 'ship')}")
    if raised:
        changes.append(f"raising the count of {series(raised, _MOST_NAMED)}")
    yield f"The fleet is too small: {series(changes, _MOST_NAMED)} would serve them all."


def _more_output(instance: Instance, search: VoyageSearch | None) -> Iterator[str]:
    """The production that the `search` with buying needs, by period."""
    if search is None or search.plan is None or (plant := search.task.plant) is None:
        return
    short = plant.supply(search.plan.depart, search.plan.load).short
    more = [
        f"{np.ceil(short[period]):,.0f} m³ in the period from "
        f"{instance.when(plant.first_day[period])}"
        for period in np.flatnonzero(short)
    ]
    yield f"Production is too low: a further {series(more, _MOST_NAMED)} would serve them all."
