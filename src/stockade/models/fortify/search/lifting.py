"""Strengthens a cut by finding stand-ins for its members.

Suppose that protecting one member only makes another facility fail in its place, at no less than
the target. A plan then needs two of those members and stand-ins, so each counts as half a touch.
This halves the tree on hard instances.
"""

from __future__ import annotations

from stockade.models.fortify.core.terms import Terms
from stockade.models.fortify.search.local_search import Loss, add, drop_in_turn
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel

MOST_STAND_INS = 3
_MOST_MEMBERS = 62  # one bit for each


@lean_subkernel
def lift(
    terms: Terms, loss: Loss, prices: Floats, goal: float, replaces: Ints, parts: Floats
) -> None:
    """Set `parts` to a half for the stand-ins that lower the price, and for those they replace."""
    if loss.size[0] > _MOST_MEMBERS:
        return
    _find_stand_ins(terms, loss, goal, replaces)
    replaced = 0
    for _ in range(MOST_STAND_INS):
        best, most = -1, 0.0
        for facility in range(len(prices)):
            if replaces[facility] & ~replaced:
                saving = _price(loss, prices, replaces[facility] & ~replaced) - prices[facility]
                if saving > most:
                    best, most = facility, saving
        if best < 0:
            break
        replaced |= replaces[best]
        parts[best] = 0.5
    for place in range(loss.size[0]):
        if replaced >> place & 1:
            parts[loss.members[place]] = 0.5


@lean_subkernel
def _find_stand_ins(terms: Terms, loss: Loss, goal: float, replaces: Ints) -> None:
    """For each facility, the places of the members that it could replace, as bits."""
    for facility in range(len(replaces)):
        replaces[facility] = 0
    for place in range(loss.size[0]):
        member = drop_in_turn(terms, loss)  # a full turn leaves the members in their order
        short = goal + loss.rounding[0] - loss.cost[0]
        for facility in range(len(replaces)):
            if loss.effect[facility] >= short and facility != member and not loss.lost[facility]:
                replaces[facility] |= 1 << place
        add(terms, loss, member)


@lean_subkernel
def _price(loss: Loss, prices: Floats, places: int) -> float:
    total = 0.0
    for place in range(loss.size[0]):
        total += (places >> place & 1) * prices[loss.members[place]]
    return total
