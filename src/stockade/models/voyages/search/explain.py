"""Why no schedule exists, and what would have to change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.core.obstacles import lone_trips, obstacles
from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.auto import FIRST_LIST, Search
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.greedy import first_fit
from stockade.models.voyages.search.seeds import first_voyages, unservable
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
    hired = _answer(replace(free, may_hire=True, whole=True), run, share=1 / 2)
    bought = _answer(replace(free, may_buy=True), run, share=1) if task.plant else None
    remedies = [*_more_ships(instance, hired), *_more_output(instance, bought)]
    if not remedies:
        remedies = ["Add ships or production, widen the windows, or raise max_stops."]
    return [*_left_out(instance, task, most), *remedies]


def _answer(task: Task, run: Run, share: float) -> Search | None:
    seconds = min(share * run.remaining, _SECONDS_PER_QUESTION)
    run = run.step(seconds, OPTIMAL_GAP if task.whole else 0.01)
    search = Search(task, run)
    try:
        seeds = first_voyages(task, run)
    except OutOfTimeError:
        return None
    search.consider(first_fit(task, seeds, run))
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


def _more_ships(instance: Instance, search: Search | None) -> Iterator[str]:
    if search is None or search.plan is None:
        return
    vessels, needed = instance.problem.vessels, search.plan.ships_needed(search.task)
    more = [
        f"{name} from {owned:,} to {count(int(need), 'ship')}"
        for name, owned, need in zip(vessels["id"], vessels["count"], needed, strict=True)
        if need > owned
    ]
    yield f"The fleet is too small: raising the count of {series(more, 30)} would serve them all."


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
