"""Local search for a costly loss whose members have a low total price.

A facility's price is how far the plan in view protects it, from 0 to 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.fortify.core.terms import Indices, Terms, single_losses
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_subkernel

_BETTER = 1 + 1e-9  # a swap must gain more than rounding could
_MOVES_PER_MEMBER = 6


class Loss(NamedTuple):
    """A set of lost facilities, kept so that the effect of adding or dropping one is at hand."""

    members: Ints
    size: Ints  # one number
    cost: Floats  # one number: what the loss adds to the cost with no loss
    lost: Bools
    effect: Floats  # per facility: the terms that hold it, and whose other members are all lost
    alone: Floats  # `effect` when nothing is lost
    standing: Indices  # per term: how many members stand, plus 256 times the sum of their indices
    rounding: Floats  # one number: more than the error that moves can build up in a cost
    work: Ints  # one number


def empty_loss(terms: Terms, most: int) -> Loss:
    """Room for `most` members."""
    facilities, sizes = len(terms.firsts) - 1, np.diff(terms.starts)
    sums = np.concatenate([[0], np.cumsum(terms.members, dtype=np.int64)])[terms.starts]
    alone = single_losses(terms)
    return Loss(
        members=np.zeros(most, np.int64),
        size=np.zeros(1, np.int64),
        cost=np.zeros(1),
        lost=np.zeros(facilities, np.bool_),
        effect=alone.copy(),
        alone=alone,
        standing=(sizes + 256 * np.diff(sums)).astype(np.uint32),
        rounding=np.full(1, 1e-12 * np.abs(terms.extra).sum()),
        work=np.zeros(1, np.int64),
    )


@lean_subkernel
def add(terms: Terms, loss: Loss, facility: int) -> None:
    loss.members[loss.size[0]] = facility
    loss.size[0] += 1
    loss.lost[facility] = True
    loss.cost[0] += loss.effect[facility]
    own, code = loss.effect[facility], 1 + 256 * facility
    for entry in range(terms.firsts[facility], terms.firsts[facility + 1]):
        term = terms.touching[entry]
        standing = loss.standing[term] - code
        loss.standing[term] = standing
        if standing & 255 == 1:
            loss.effect[standing >> 8] += terms.extra[term]
        elif standing == 0:
            for member in range(terms.starts[term], terms.starts[term + 1]):
                loss.effect[terms.members[member]] += terms.extra[term]
    loss.effect[facility] = own
    loss.work[0] += 10 + 3 * int(terms.firsts[facility + 1] - terms.firsts[facility])


@lean_subkernel
def drop(terms: Terms, loss: Loss, place: int) -> float:
    """Drop the member at this place; the last takes its place. Gives the cost saved, afresh."""
    facility, saved = loss.members[place], 0.0
    loss.size[0] -= 1
    loss.members[place] = loss.members[loss.size[0]]
    loss.lost[facility] = False
    code = 1 + 256 * facility
    for entry in range(terms.firsts[facility], terms.firsts[facility + 1]):
        term = terms.touching[entry]
        standing = loss.standing[term]
        loss.standing[term] = standing + code
        if standing & 255 == 1:
            loss.effect[standing >> 8] -= terms.extra[term]
        elif standing == 0:
            saved += terms.extra[term]
            for member in range(terms.starts[term], terms.starts[term + 1]):
                loss.effect[terms.members[member]] -= terms.extra[term]
    loss.effect[facility] = saved
    loss.cost[0] -= saved
    return saved


@lean_subkernel
def clear(terms: Terms, loss: Loss) -> float:
    """Empty the loss. Gives its cost summed afresh, free of the rounding of earlier moves."""
    cost = 0.0
    while loss.size[0]:
        cost += drop(terms, loss, loss.size[0] - 1)
    for facility in range(len(loss.effect)):
        loss.effect[facility] = loss.alone[facility]
    loss.cost[0] = 0.0
    return cost


@lean_subkernel
def climb(terms: Terms, loss: Loss, count: int, prices: Floats, room: float, goal: float) -> None:
    """Raise the cost towards `goal`, with at most `count` members and a price of `room`."""
    room = _peel(terms, loss, count, prices, room)
    idle = 0
    for _ in range(_MOVES_PER_MEMBER * count):
        if loss.cost[0] >= goal or idle > loss.size[0]:
            break
        dropped, best, most = -1, -1, 0.0
        if loss.size[0] == count or (idle and loss.size[0]):
            dropped = drop_in_turn(terms, loss)
            best, most = dropped, abs(loss.effect[dropped]) * _BETTER
            room += prices[dropped]
        for facility in range(len(prices)):
            effect = loss.effect[facility]
            if effect > most and prices[facility] <= room and not loss.lost[facility]:
                best, most = facility, effect
        loss.work[0] += len(prices)
        idle = idle + 1 if best == dropped else 0
        if best >= 0:
            add(terms, loss, best)
            room -= prices[best]


@lean_subkernel
def cheapen(terms: Terms, loss: Loss, prices: Floats, goal: float) -> None:
    """Drop members, or swap them for cheaper ones, while the cost stays at `goal` or above."""
    idle = 0
    for _ in range(_MOVES_PER_MEMBER * loss.size[0]):
        if idle >= loss.size[0]:
            break
        dropped = drop_in_turn(terms, loss)
        short, best = goal - loss.cost[0], -1
        if short > 0:
            best, price, effect = dropped, prices[dropped], abs(loss.effect[dropped]) * _BETTER
            for facility in range(len(prices)):
                if loss.effect[facility] < short or loss.lost[facility]:
                    continue
                if prices[facility] < price or (
                    prices[facility] == price and loss.effect[facility] > effect
                ):
                    best, price, effect = facility, prices[facility], loss.effect[facility]
            add(terms, loss, best)
        loss.work[0] += len(prices)
        idle = idle + 1 if best == dropped else 0


@lean_subkernel
def drop_in_turn(terms: Terms, loss: Loss) -> int:
    """Drop the member that has been in longest."""
    oldest = loss.members[0]
    for place in range(1, loss.size[0]):
        loss.members[place - 1] = loss.members[place]
    loss.members[loss.size[0] - 1] = oldest
    drop(terms, loss, loss.size[0] - 1)
    return int(oldest)


@lean_subkernel
def _peel(terms: Terms, loss: Loss, count: int, prices: Floats, room: float) -> float:
    """Drop the least useful members until the rest fit. Gives the room left."""
    for place in range(loss.size[0]):
        room -= prices[loss.members[place]]
    while loss.size[0] > count or (room < 0 and loss.size[0]):
        weakest, least = 0, np.inf
        for place in range(loss.size[0]):
            facility = loss.members[place]
            burden = (prices[facility] if room < 0 else 0.0) + (loss.size[0] > count) / (count + 1)
            if burden > 0 and loss.effect[facility] < least * burden:
                weakest, least = place, loss.effect[facility] / burden
        room += prices[loss.members[weakest]]
        drop(terms, loss, weakest)
    return room
