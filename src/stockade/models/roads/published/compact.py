"""`compact`: one MIP, with a flow for each event and point.

    x[work]   it is bought
    z[gate]   it is open: at most the sum of x over its works
    s         the point is served
    f[arc]    the point's flow, s in all, from its source: at most z of the arc's gate

Under `within`, the flow's length is at most `within` times s, so some route of it is that short.
Otherwise the rise is at least the flow's length, plus `unserved_distance` times (1 - s), less
today's distance. A point that an event cannot harm has no flow.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stockade.models.contract import Outcome
from stockade.models.roads.core.design import build_design
from stockade.models.roads.core.gates import OPEN, SHUT, Gates, find_gates, useful_works
from stockade.models.roads.core.instance import Instance, Plan
from stockade.models.roads.core.repairs import tidied
from stockade.schema.arrays import Ints
from stockade.solving.memory import require_mip_memory
from stockade.solving.mip import Solution, solve_mip
from stockade.solving.program import Builder
from stockade.solving.run import Run

_TIDYING_SECONDS = 0.5


def compact(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Build and solve the MIP. Works that gain nothing are then taken out of its plan."""
    start = instance.fixed if start is None else start
    works = np.union1d(useful_works(instance, dominated=True), np.setdiff1d(start, instance.fixed))
    gates = find_gates(instance, works, instance.fixed)
    flows = _flows(instance, gates)
    size = len(flows) * len(instance.graph.tails)
    require_mip_memory("compact", variables=size, rows=size, nonzeros=4 * size)

    builder = Builder(run)
    on_loss, on_spend = instance.factors
    costs = instance.works.costs[works]
    bought = builder.variables(len(works), cost=on_spend * costs, integer=True)
    opened = builder.variables(len(gates), cost=gates.values)
    rows = np.append(gates.owners, np.arange(len(gates)))
    signs = np.append(np.ones(len(gates.openers)), np.full(len(gates), -1))
    builder.rows(rows, np.append(bought[gates.openers], opened), signs, count=len(gates), lower=0)
    harmful = gates.values[gates.owners] > 0
    builder.sums(
        [(1, opened[gates.owners[harmful]]), (-1, bought[gates.openers[harmful]])], lower=0
    )
    if not on_spend:
        builder.rows(
            0, bought, costs, count=1, upper=instance.most_spend - instance.spend(instance.fixed)
        )
    for event, source, point in flows:
        rate = on_loss * instance.shares[event] * instance.rates[event] * instance.weights[point]
        _add_flow(
            builder, instance, gates.of[event, instance.graph.assets], opened, source, point, rate
        )
    program = builder.build(offset=gates.constant)

    def watch(found: Solution) -> None:
        run.report(found.objective, found.bound)

    found = solve_mip(program, run, watch=watch)
    plan = start
    if found.values is not None:
        design = build_design(instance, works, instance.fixed, run.overtime(_TIDYING_SECONDS))
        plan = design.plan(tidied(design, found.values[bought] > 0))
    bound = None if found.bound is None else max(found.bound, 0.0)
    return Outcome(plan, bound, {**program.size, "nodes": found.nodes})


def _flows(instance: Instance, gates: Gates) -> list[tuple[int, int, int]]:
    """The event, source and point of each flow."""
    graph = instance.graph
    flows = []
    for event in np.flatnonzero(instance.shares * instance.rates).tolist():
        worst = instance.charges(graph.distances(gates.of[event] == OPEN))
        harmed = (worst > instance.charges(instance.today)) & (instance.weights > 0)
        for source, points in graph.sources:
            flows += [(event, source, point) for point in points[harmed[points]].tolist()]
    return flows


def _add_flow(
    builder: Builder,
    instance: Instance,
    arc_gates: Ints,
    opened: Ints,
    source: int,
    point: int,
    rate: float,
) -> None:
    """Lengths are in units of the limit, so that the rows are well scaled."""
    graph = instance.graph
    unit = instance.limit or 1.0
    arcs = np.flatnonzero((arc_gates != SHUT) & (graph.lengths <= instance.limit))
    flow = builder.variables(len(arcs))
    served = builder.variables(1)
    builder.rows(
        np.concatenate([graph.tails[arcs], graph.heads[arcs], [source, graph.point_nodes[point]]]),
        np.concatenate([flow, flow, served, served]),
        np.concatenate([np.ones(len(arcs)), np.full(len(arcs), -1), [-1, 1]]),
        count=graph.nodes,
        lower=0,
        upper=0,
    )
    gated = arc_gates[arcs] >= 0
    builder.sums([(1, flow[gated]), (-1, opened[arc_gates[arcs][gated]])], upper=0)
    travel: list[tuple[ArrayLike, ArrayLike]] = [
        (graph.lengths[arcs] / unit, flow[None]),
        (-instance.limit / unit, served),
    ]
    if instance.problem.within is None:
        rise = builder.variables(1, cost=rate * unit)
        builder.sums([*travel, (-1, rise)], upper=(instance.today[point] - instance.limit) / unit)
    else:
        builder.sums(travel, upper=0)
        builder.sums([(1, served), (1, builder.variables(1, cost=rate))], lower=1)
