"""A design of few works, with its dry roads replaced by shortcuts.

A route is gated arcs joined by dry stretches. Each stretch starts at the root or at a gated arc's
head, and ends at a point or at a gated arc's tail. One arc, as long as the shortest such stretch,
stands in for all between the same two nodes, so no plan's loss changes. A work is then bought or
sold at the cost of a few dozen arcs, and not of a search through a whole district.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stockade.models.roads.core.design import ROOT, Design, Draft, assemble, grouped
from stockade.models.roads.core.gates import OPEN
from stockade.models.roads.core.repairs import Repairs
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run


def with_shortcuts(design: Design, run: Run) -> Design:
    """The same choice on the smaller graph; or the design as it is, if that has fewer arcs."""
    layers = design.layers
    gated = np.flatnonzero(layers.gates != OPEN)
    shortcuts = _shortcuts(design, gated, run)
    if shortcuts is None:
        return design
    tails = np.append(layers.tails[gated], shortcuts[0])
    heads = np.append(layers.heads[gated], shortcuts[1])
    kept = np.unique(np.concatenate([[ROOT], tails, heads, design.points]))
    draft = Draft(
        tails=np.searchsorted(kept, tails),
        heads=np.searchsorted(kept, heads),
        lengths=np.append(layers.lengths[gated], shortcuts[2]),
        gates=np.append(layers.gates[gated], np.full(len(shortcuts[0]), OPEN)),
        mates=np.full(len(tails), -1),
        nearest=layers.nearest[kept],
        reach=layers.reach[kept],
        weights=layers.weights[kept],
        floors=layers.floors[kept],
        ceilings=design.ceilings[kept],
    )
    layers, mates = assemble(draft, layers.limit, layers.stepped)
    arc_starts, arcs = grouped(layers.gates, len(design.gates))
    offers = design.offers._replace(arc_starts=arc_starts, arcs=arcs)
    return replace(design, layers=layers, offers=offers, mates=mates, ceilings=draft.ceilings)


def _shortcuts(design: Design, gated: Ints, run: Run) -> tuple[Ints, Ints, Floats] | None:
    """Their tails, heads and lengths. None once they outnumber the dry arcs."""
    layers = design.layers
    is_end = layers.weights > 0
    is_end[layers.tails[gated]] = True
    is_end[ROOT] = False
    repairs = Repairs(design)
    served = np.flatnonzero(is_end & np.isfinite(repairs.paths.distances))
    tails = [np.full(len(served), ROOT)]
    heads = [served]
    lengths = [repairs.paths.distances[served]]
    room = len(layers.tails) - len(gated) - len(served)
    for start in np.unique(layers.heads[gated]).tolist():
        run.check()
        nodes, distances = repairs.gains_from(start)
        ends = is_end[nodes] & (nodes != start)
        heads.append(nodes[ends])
        tails.append(np.full(len(heads[-1]), start))
        lengths.append(distances[ends] - layers.nearest[start])
        room -= len(heads[-1])
        if room < 0:
            return None
    return np.concatenate(tails), np.concatenate(heads), np.concatenate(lengths)
