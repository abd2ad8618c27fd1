"""The voyages that a search begins with."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.pricing import best_voyages, flat_duals, list_voyages
from stockade.models.voyages.search.walk import STOPS
from stockade.schema.arrays import Bools
from stockade.solving.run import Run

SHORT_LIST = 600  # voyages that an LP takes all at once
_FEW_ORDERS = 4_000  # sequences of cargoes
_SINGLES_PER_CARGO = 40


def _single_voyages(task: Task, run: Run) -> Columns:
    """Voyages of one cargo: all of them, or those that cost least above that cargo's cheapest."""
    alone = replace(task, orders=task.orders._replace(max_stops=1, berths=0))
    cheapest = best_voyages(alone, flat_duals(alone), math.inf, run)[1]
    duals = flat_duals(alone, np.where(np.isfinite(cheapest), cheapest, 0))
    pool = list_voyages(alone, duals, math.inf, _SINGLES_PER_CARGO * len(cheapest), run)[0]
    width = task.orders.max_stops
    rows = np.full((len(pool), STOPS + 2 * width + 1), -1)
    rows[:, [*range(STOPS + 1), STOPS + width, -1]] = pool.rows
    return Columns(rows, pool.figures)


def first_voyages(task: Task, run: Run) -> Columns:
    """In a small scenario every voyage that is not dominated, and else those of one cargo."""
    if len(task.reward) ** task.orders.max_stops <= _FEW_ORDERS:
        pool, reach = list_voyages(task, flat_duals(task), math.inf, SHORT_LIST, run)
        if reach == math.inf:
            return pool
    return _single_voyages(task, run)


def unservable(task: Task, known: Columns, wanted: Bools, run: Run) -> Bools:
    """Which of the `wanted` cargoes lie on no lawful voyage at all, alone or with others."""
    missing = wanted.copy()
    missing[known.served] = False
    while missing.any():
        free = task.free_of_charge()
        found = best_voyages(free, flat_duals(free, missing.astype(float)), -0.5, run)[0]
        if not len(found):
            break
        missing[found.served] = False
    return missing
