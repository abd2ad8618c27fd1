"""A small instance that has the streets about some cuts, and stands in for the whole network.

It keeps the arcs of a zone, and the sites well inside it. The rest of the network is contracted:

- Where a part of it holds entries, one arc leads from a new entry to each node at which that part
  meets the zone. It costs the detour of the best route through that node. Exits are treated alike.
- Any other part becomes one node, which costs nothing to cross.

Arcs cost their detours, so that every best route is free, however long. No monitor sees a new arc.
The miniature only suggests plans, which are scored on the whole network. It gives no bound.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from stockade.geo.sensors.sight import Lines
from stockade.geo.sites import Steps
from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.ground import Ground
from stockade.models.monitors.core.instance import MOST_EXPOSURE, Instance
from stockade.schema.arrays import Bools, Floats, Ints

InstanceT = TypeVar("InstanceT", bound=Instance)

_OUT_OF_SIGHT = 4.0  # reaches beyond every site, at which the new arcs have their midpoint


class Detours(NamedTuple):
    """The least exposures with no new monitor. One is infinite where there is no way."""

    behind: Floats  # by node: from an entry
    ahead: Floats  # by node: to an exit
    least: float  # of any route

    @classmethod
    def of(cls, instance: Instance) -> Detours:
        ground = instance.ground
        if not instance.costs.any():  # dead ends then pass for routes, which does no harm
            nothing = np.zeros(len(ground.positions))
            return cls(nothing, nothing, 0.0)
        matrix = ground.matrix(instance.costs)
        behind = dijkstra(matrix, indices=ground.entries, min_only=True)
        ahead = dijkstra(matrix.T, indices=ground.exits, min_only=True)
        return cls(behind, ahead, float(behind[ground.exits].min()))

    def by_arc(self, instance: Instance) -> Floats:
        """By how much the best route through each arc is more exposed than the best of all."""
        ground = instance.ground
        return self.behind[ground.tails] + instance.costs + self.ahead[ground.heads] - self.least


class _Links(NamedTuple):
    """Arcs, in any order. A new node is numbered past the network's own."""

    tails: Ints
    heads: Ints
    costs: Floats
    arcs: Ints  # the network's own, or -1 for a new one

    @classmethod
    def new(cls, tails: Ints | int, heads: Ints | int, costs: Floats | float = 0.0) -> _Links:
        return cls(*np.broadcast_arrays(tails, heads, costs, -1))


def miniature(
    instance: InstanceT, detours: Detours, zone: Ints, open_arcs: Bools, sites: Floats
) -> InstanceT:
    """The instance with the arcs of `zone` and these sites. Outside, routes keep to `open_arcs`.

    The zone must have a cut of the open arcs, and only arcs that lie on some route.
    """
    ground = instance.ground
    source = len(ground.positions)
    tails = ground.tails[zone]
    heads = ground.heads[zone]
    costs = instance.costs[zone] + detours.ahead[heads] - detours.ahead[tails]
    parts = [_Links(tails, heads, costs, zone), *_outside(ground, detours, zone, open_arcs)]
    links = _Links(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((links.heads, links.tails))
    arcs = links.arcs[order]
    nodes, ends = np.unique([links.tails[order], links.heads[order]], return_inverse=True)
    small_tails, small_heads = ends.reshape(2, -1)

    far_off = sites.max(axis=0) + _OUT_OF_SIGHT * instance.reach
    middles = np.where(arcs[:, None] < 0, far_off, ground.midpoints[ground.midpoint_of[arcs]])
    midpoints, midpoint_of = np.unique(middles, axis=0, return_inverse=True)
    small = Ground(
        positions=ground.positions[np.where(nodes < source, nodes, tails[0])],
        tails=small_tails,
        heads=small_heads,
        evasions=np.exp(-links.costs[order].clip(0, MOST_EXPOSURE)),
        midpoint_of=midpoint_of.ravel(),
        midpoints=midpoints,
        entries=np.flatnonzero(nodes == source),
        exits=np.flatnonzero(nodes == source + 1),
        originals=arcs,
    )
    result = replace(instance, ground=small, costs=-np.log(small.evasions), sites=sites)
    if isinstance(result, DoseInstance):
        steps = _steps(small, result.steps.lines.take(result.step_of[arcs[arcs >= 0]]), arcs >= 0)
        return replace(result, steps=steps, step_of=np.arange(len(arcs)))
    return result


def _outside(ground: Ground, detours: Detours, zone: Ints, open_arcs: Bools) -> list[_Links]:
    """The new arcs. The new entry, the new exit and the parts follow the nodes, in that order."""
    source = len(ground.positions)
    outside = open_arcs.copy()
    outside[zone] = False
    tails = ground.tails[outside]
    heads = ground.heads[outside]
    starts = np.append(0, np.cumsum(np.bincount(tails, minlength=source)))
    matrix = csr_array((np.ones(len(heads)), heads, starts), shape=(source, source))
    part_of = connected_components(matrix, directed=False)[1].astype(np.int64)

    nodes = np.union1d(ground.tails[zone], ground.heads[zone])
    parts = part_of[nodes]
    is_entered = np.isin(nodes, ground.entries) | np.isin(nodes, heads, kind="table")
    is_left = np.isin(nodes, ground.exits) | (starts[nodes + 1] > starts[nodes])
    has_entry = np.isin(parts, part_of[ground.entries])
    has_exit = np.isin(parts, part_of[ground.exits])
    # One-way arcs that lead back may join the two sides. Direction then tells them apart.
    if (has_entry & has_exit).any():
        has_entry = np.isfinite(dijkstra(matrix, indices=ground.entries, min_only=True)[nodes])
        has_exit = np.isfinite(dijkstra(matrix.T, indices=ground.exits, min_only=True)[nodes])
    between = ~has_entry & ~has_exit
    firsts = nodes[has_entry & is_entered]
    openings = detours.behind[firsts] + detours.ahead[firsts] - detours.least
    hubs = source + 2 + parts
    return [
        _Links.new(source, firsts, openings),
        _Links.new(nodes[has_exit & is_left], source + 1),
        _Links.new(nodes[between & is_left], hubs[between & is_left]),
        _Links.new(hubs[between & is_entered], nodes[between & is_entered]),
    ]


def _steps(ground: Ground, lines: Lines, has_line: Bools) -> Steps:
    """A one-way step for each arc, since a detour depends on the way. `lines` skips new arcs."""
    lines = lines._replace(starts=lines.starts[np.append(0, np.cumsum(has_line))])
    return Steps(
        positions=ground.positions,
        tails=ground.tails,
        heads=ground.heads,
        both_ways=np.zeros(len(has_line), np.bool_),
        lines=lines,
        metres=np.bincount(lines.owners, lines.lengths, len(has_line)).astype(np.float64),
    )
