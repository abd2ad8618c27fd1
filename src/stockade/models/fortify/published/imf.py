"""Model (2)-(8) of the 2005 paper, with equal variables merged.

x[i, j, h] says that point i falls back on the protected facility j when pattern h strikes. At an
optimum that holds just when j is protected and no nearer facility is, whatever i and h are. So one
variable serves for each facility and set of nearer ones; with none nearer, it is z[j] itself.
"""

from __future__ import annotations

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.fortify.core.instance import Instance
from stockade.models.fortify.published.formulation import (
    Customers,
    cost_unit,
    merge_customers,
    plan_of,
    protection,
    trusted_bound,
)
from stockade.models.fortify.published.patterns import Members, list_patterns, pattern_count
from stockade.schema.arrays import Bools, Ints
from stockade.solving.memory import require_mip_memory
from stockade.solving.mip import solve_mip
from stockade.solving.program import Builder
from stockade.solving.run import Run

_CELLS_AT_ONCE = 2_000_000


def solve(instance: Instance, run: Run, start: Bools | None) -> Outcome[Bools]:
    task, (losses,) = instance.task, instance.task.counts
    customers, count = merge_customers(instance, losses), pattern_count(instance, losses)
    # A pattern reaches a customer's second facility only if it holds the first two, and so on.
    reached = losses + 2 * len(customers.nearest) * losses**2 // max(1, len(task.costs)) ** 2
    nonzeros = count * (1 + reached)
    require_mip_memory("imf", variables=customers.nearest.size, rows=count, nonzeros=nonzeros)
    members, costs = list_patterns(instance, losses, run)
    builder = Builder(run)
    chosen = protection(builder, task)
    for lifeline in task.lifelines:
        builder.rows(0, chosen[lifeline[lifeline >= 0]], count=1, lower=1)
    fallback = _fallbacks(builder, customers, chosen)
    unit = cost_unit(costs)
    (worst,) = builder.variables(1, cost=unit, upper=np.inf)
    customers = customers._replace(costs=customers.costs / unit)
    step = max(1, _CELLS_AT_ONCE // max(1, customers.nearest.size))
    for first in range(0, count, step):
        run.check()
        _bound_worst(builder, customers, members[first : first + step], fallback, worst)
    program = builder.build()
    found = solve_mip(
        program,
        run,
        start=None if start is None else (chosen, start),
        watch=lambda best: run.report(best.objective, best.bound),
    )
    statistics = {"patterns": count, "model": program.size}
    # Protection can win back all of a pattern's cost, so the no-loss cost is in the range too.
    bound = trusted_bound(found.bound, np.append(costs, task.base), task, run)
    return Outcome(plan_of(found, chosen, task), bound, statistics)


def _fallbacks(builder: Builder, customers: Customers, chosen: Ints) -> Ints:
    """The variable x of each customer and rank, with constraints (3) and (4)."""
    fallback = np.zeros((len(customers.nearest), customers.nearest.shape[1] - 1), np.int64)
    merged: dict[tuple[frozenset[int], int], int] = {}
    lists = {}
    for row, nearest in zip(fallback, customers.nearest[:, :-1].tolist(), strict=True):
        reachable = [facility for facility in nearest if facility >= 0]
        for rank, facility in enumerate(reachable):
            key = frozenset(nearest[:rank]), facility
            if rank and key not in merged:
                (merged[key],) = builder.variables(1, integer=True)
            row[rank] = merged[key] if rank else chosen[facility]
        lists[tuple(reachable)] = row[: len(reachable)]
    facilities = [facility for _, facility in merged]
    builder.sums([(1, list(merged.values())), (-1, chosen[facilities])], upper=0)
    for variables in lists.values():
        builder.rows(0, variables, count=1, upper=1)
    return fallback


def _bound_worst(
    builder: Builder, customers: Customers, members: Members, fallback: Ints, worst: int
) -> None:
    """Constraints (5): W is at least a pattern's cost, less what protection wins back."""
    patterns, everyone = np.arange(len(members)), np.arange(len(fallback))
    lost = np.zeros(
        (len(members), max(members.max(initial=0), customers.nearest.max(initial=0)) + 2), bool
    )
    lost[patterns[:, None], members] = True
    skipped = np.logical_and.accumulate(lost[:, customers.nearest[:, :-1]], axis=2)
    paid = customers.costs[everyone, skipped.sum(axis=2)]
    pattern, customer, rank = np.nonzero(skipped)
    saving = paid[pattern, customer] - customers.costs[customer, rank]
    builder.rows(
        np.append(pattern, patterns),
        np.append(fallback[customer, rank], np.full(len(members), worst)),
        np.append(saving, np.ones(len(members))),
        count=len(members),
        lower=paid.sum(axis=1),
    )
