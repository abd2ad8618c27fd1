"""The choice of works as a network design problem on one small graph.

Each event, and under `trips` each origin, has a layer: a copy of the road graph, with only what
could matter. All layers hang from one root, node 0. In a layer, a node's `nearest` is its distance
with every gate open, and its `farthest` that with every gate shut. Then:

1. A point whose charge is the same at both adds only a constant.
2. An arc that cannot bring its head nearer than `farthest` is dropped. That takes out the dry
   roads that lead from the facilities, and an arc straight from the root stands in for them.
3. So is an arc from which no point can be reached soon enough to gain.
4. So is an arc into a dead end with no point, and the arc back out of any dead end.

None of these changes any point's charge under any plan.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stockade.models.roads.core.gates import OPEN, SHUT, Gates, find_gates
from stockade.models.roads.core.graph import RoadGraph
from stockade.models.roads.core.instance import Instance, Plan
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import FEASIBILITY

ROOT = 0
_MOST_TRIMS = 30  # rounds of rule 4, each of which shortens every dead end by an arc


class Layers(NamedTuple):
    """The graph, for kernels. Arcs are sorted by tail."""

    out_starts: Ints  # the arcs that leave node v are those from out_starts[v] to out_starts[v + 1]
    in_starts: Ints  # those that enter it are in_arcs[in_starts[v]:in_starts[v + 1]]
    in_arcs: Ints
    # By arc.
    tails: Ints
    heads: Ints
    lengths: Floats
    gates: Ints  # or OPEN
    # By node.
    nearest: Floats  # no plan brings it nearer
    reach: Floats  # from beyond this distance, it serves no point that would gain
    weights: Floats  # the objective's rate for its charge; 0 where it is no point
    floors: Floats  # the distance below which its charge falls no further
    limit: float  # that above which it grows no further
    stepped: bool  # the charge is 1 beyond `limit`, and otherwise 0


class Offers(NamedTuple):
    """The works and gates, for kernels. Each pair of arrays lists some numbers for each item."""

    gate_starts: Ints
    gates: Ints  # by work: the gates that it opens
    opener_starts: Ints
    openers: Ints  # by gate: the works that open it
    arc_starts: Ints
    arcs: Ints  # by gate: the arcs behind it
    gate_values: Floats
    costs: Floats  # by work
    lower: Ints  # by work: the next cheaper one for the same link, or -1


@dataclass(frozen=True)
class Design:
    """The objective sums `constant`, the points' losses, the open gates' values and the spend."""

    layers: Layers
    offers: Offers
    gates: Gates
    given: Plan
    projects: Bools  # by work
    mates: Ints  # by arc: the arc back along the same piece of road, or -1
    ceilings: Floats  # by node: its distance with nothing bought, or the limit if that is less
    constant: float
    on_spend: float  # the factor on the spend: 0 under a budget, else 1
    budget: float  # what the given works leave of it

    @property
    def points(self) -> Ints:
        return np.flatnonzero(self.layers.weights)

    def plan(self, chosen: Bools) -> Plan:
        """These works and the given ones, by the instance's numbers. `chosen` is the reverse."""
        return np.union1d(self.given, self.gates.works[chosen])

    def chosen(self, plan: Plan) -> Bools:
        return np.isin(self.gates.works, plan)


class Draft(NamedTuple):
    """One layer or all: arrays as in `Layers` and `Design`, with the arcs in any order."""

    tails: Ints
    heads: Ints
    lengths: Floats
    gates: Ints
    mates: Ints
    nearest: Floats
    reach: Floats
    weights: Floats
    floors: Floats
    ceilings: Floats


def build_design(instance: Instance, works: Ints, given: Plan, run: Run) -> Design:
    """The design of a choice among `works`, where those in `given` are bought already."""
    gates = find_gates(instance, works, given)
    unavoidable, draft = _all_layers(instance, gates, run)
    layers, mates = assemble(draft, float(instance.limit), instance.problem.within is not None)
    return Design(
        layers=layers,
        offers=_offers(instance, gates, layers.gates),
        gates=gates,
        given=given,
        projects=instance.works.links[works] < 0,
        mates=mates,
        ceilings=draft.ceilings,
        constant=gates.constant + unavoidable,
        on_spend=instance.factors.on_spend,
        budget=instance.most_spend - instance.spend(given),
    )


def _all_layers(instance: Instance, gates: Gates, run: Run) -> tuple[float, Draft]:
    """The loss of access that no plan removes, and the root with every layer that is left."""
    graph = instance.graph
    none = np.empty(0, np.int64)
    parts = [Draft(none, none, np.empty(0), none, none, *np.zeros((5, 1)))]  # the root alone
    unavoidable = 0.0
    nodes = 1
    arcs = 0
    for event, rate in enumerate(instance.factors.on_loss * instance.shares * instance.rates):
        arc_gates = gates.of[event, graph.assets]
        for source, points in graph.sources if rate else ():
            run.check()
            loss, layer = _reduce(instance, arc_gates, source, points, rate)
            unavoidable += loss
            if layer is not None:
                tails = np.where(layer.tails < 0, ROOT, layer.tails + nodes)
                mates = np.where(layer.mates < 0, -1, layer.mates + arcs)
                parts.append(layer._replace(tails=tails, heads=layer.heads + nodes, mates=mates))
                nodes += len(layer.nearest)
                arcs += len(tails)
    return unavoidable, Draft(*map(np.concatenate, zip(*parts, strict=True)))


def assemble(draft: Draft, limit: float, stepped: bool) -> tuple[Layers, Ints]:
    """The draft without its dead ends and with its arcs sorted, and those arcs' mates."""
    nodes = len(draft.nearest)
    kept = np.flatnonzero(_without_dead_ends(draft))
    out_starts, order = grouped(draft.tails[kept], nodes)
    kept = kept[order]
    in_starts, in_arcs = grouped(draft.heads[kept], nodes)
    renumbered = np.full(len(draft.tails) + 1, -1)  # the last entry keeps -1 as it is
    renumbered[kept] = np.arange(len(kept))
    layers = Layers(
        out_starts=out_starts,
        in_starts=in_starts,
        in_arcs=in_arcs,
        tails=draft.tails[kept],
        heads=draft.heads[kept],
        lengths=draft.lengths[kept],
        gates=draft.gates[kept],
        nearest=draft.nearest,
        reach=draft.reach,
        weights=draft.weights,
        floors=draft.floors,
        limit=limit,
        stepped=stepped,
    )
    return layers, renumbered[draft.mates[kept]]


def _reduce(
    instance: Instance, arc_gates: Ints, source: int, points: Ints, rate: float
) -> tuple[float, Draft | None]:
    """The loss that no plan removes from a layer, and the layer by rules 1 to 3, if any is left.

    Its nodes count from 0, and the root is -1.
    """
    graph = instance.graph
    nodes = graph.point_nodes[points]
    weights = rate * instance.weights[points]
    shut = graph.tree(arc_gates == OPEN, source)
    farthest = shut.distances
    today = instance.today[points]
    worst = instance.charges(np.maximum(farthest[nodes], today))
    if not (worst > instance.charges(today)).any():
        return 0.0, None
    nearest = graph.tree(arc_gates != SHUT, source).distances
    floors = np.maximum(nearest[nodes], today)
    unavoidable = float(weights @ (instance.charges(floors) - instance.charges(today)))
    gaining = (worst > instance.charges(floors)) & (weights > 0)
    if not gaining.any():
        return unavoidable, None

    # Rule 2, and then rule 3 by a search back from the points that would gain.
    ceilings = np.minimum(farthest, instance.limit)
    soonest = nearest[graph.tails] + graph.lengths
    kept = (arc_gates != SHUT) & (soonest < farthest[graph.heads])
    ends = nodes[gaining]
    reach = -graph.tree(kept, ends, -ceilings[ends], backwards=True).distances
    reach += FEASIBILITY * ceilings[ends].max()  # the two searches add up in different orders
    kept &= soonest <= reach[graph.heads]
    node_floors = np.zeros(graph.nodes)
    node_floors[nodes] = floors
    node_weights = np.bincount(ends, weights[gaining], graph.nodes).astype(np.float64)

    is_inside = nearest <= reach
    is_inside[graph.tails[kept]] = True  # rounding may leave one of these just out of reach
    is_inside[source] = False
    inside = np.flatnonzero(is_inside)
    # A node that dry roads reach in time gets an arc from the root, unless those roads are kept.
    direct = inside[farthest[inside] <= reach[inside]]
    direct = direct[~kept[shut.edges[direct]]]
    by_arc = _arcs(graph, np.flatnonzero(kept), arc_gates, inside, direct, farthest[direct])
    by_node = (nearest, reach, node_weights, node_floors, ceilings)
    return unavoidable, Draft(*by_arc, *(one[inside] for one in by_node))


def _arcs(
    graph: RoadGraph, kept: Ints, arc_gates: Ints, inside: Ints, direct: Ints, lengths: Floats
) -> tuple[Ints, Ints, Floats, Ints, Ints]:
    """A layer's arrays by arc: the `kept` arcs, and one from the root to each `direct` node."""
    numbers = np.full(graph.nodes, -1)
    numbers[inside] = np.arange(len(inside))
    arc_numbers = np.full(len(graph.tails) + 1, -1)  # the last entry keeps -1 as it is
    arc_numbers[kept] = np.arange(len(kept))
    return (
        np.append(numbers[graph.tails[kept]], np.full(len(direct), -1)),
        numbers[np.append(graph.heads[kept], direct)],
        np.append(graph.lengths[kept], lengths),
        np.append(arc_gates[kept], np.full(len(direct), OPEN)),
        np.append(arc_numbers[graph.mates[kept]], np.full(len(direct), -1)),
    )


def _without_dead_ends(whole: Draft) -> Bools:
    """Rule 4: which arcs have a way in, and a point or a way on, other than by turning back."""
    kept = np.ones(len(whole.tails), np.bool_)
    for _ in range(_MOST_TRIMS):
        turns = np.append(kept, False)[whole.mates]
        ways_on = np.bincount(whole.tails[kept], minlength=len(whole.weights))[whole.heads] - turns
        ways_in = np.bincount(whole.heads[kept], minlength=len(whole.weights))[whole.tails] - turns
        leads_on = (ways_on > 0) | (whole.weights[whole.heads] > 0)
        dead = kept & ~(leads_on & ((ways_in > 0) | (whole.tails == ROOT)))
        if not dead.any():
            break
        kept &= ~dead
    return kept


def grouped(owners: Ints, count: int) -> tuple[Ints, Ints]:
    """Where each owner's items start, and the items in that order. Owners below 0 come first."""
    order = np.argsort(owners, kind="stable")
    return np.searchsorted(owners[order], np.arange(count + 1)), order


def _offers(instance: Instance, gates: Gates, arc_gates: Ints) -> Offers:
    """The gates' lists of works, turned round too; and each link's works, chained by price."""
    costs = instance.works.costs[gates.works]
    links = instance.works.links[gates.works]
    order = np.lexsort((costs, links))
    follows = np.flatnonzero((np.diff(links[order]) == 0) & (links[order][1:] >= 0))
    lower = np.full(len(costs), -1)
    lower[order[follows + 1]] = order[follows]
    gate_starts, entries = grouped(gates.openers, len(costs))
    arc_starts, arcs = grouped(arc_gates, len(gates))
    return Offers(
        gate_starts=gate_starts,
        gates=gates.owners[entries],
        opener_starts=gates.starts,
        openers=gates.openers,
        arc_starts=arc_starts,
        arcs=arcs,
        gate_values=gates.values,
        costs=costs,
        lower=lower,
    )
