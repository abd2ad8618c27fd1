"""Which works would open each closed asset.

A gate is a set of works, and is open once any of them is bought. An asset that an event closes, or
that is only planned, lies behind the gate of all the works that would keep it open in that event.
Assets and events with the same set share one gate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.models.roads.core.instance import Instance, Plan
from stockade.schema.arrays import Floats, Ints

OPEN = -1  # in place of a gate: no work is needed
SHUT = -2  # no work on offer would do


@dataclass(frozen=True)
class Gates:
    """Works are numbered by their place in `works`, and values are in the objective's unit."""

    works: Ints  # the instance's number for each work that may be bought
    of: Ints  # by event and asset: its gate, `OPEN` or `SHUT`
    starts: Ints  # gate g is opened by the works `openers[starts[g]:starts[g + 1]]`
    openers: Ints
    values: Floats  # by gate: the change in damage when it opens. Building may add some
    constant: float  # the damage with every gate shut, and the price of the given works

    def __len__(self) -> int:
        return len(self.values)

    @property
    def owners(self) -> Ints:
        """The gate of each entry of `openers`."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))


def useful_works(instance: Instance, *, dominated: bool = False) -> Ints:
    """The works that could join the fixed ones in a best plan. The others:

    1. Are fixed, or cost more than the fixed ones leave.
    2. Or are for one link, and keep it open in no more events than it is now.
    3. Or in no more than another for that link which costs no more. `dominated` keeps these.
    """
    works = instance.works
    useful = works.costs <= instance.most_spend - instance.spend(instance.fixed)
    useful[instance.fixed] = False
    singles = np.flatnonzero(useful & (works.links >= 0))
    links = works.links[singles]
    withstands = instance.strengths(instance.fixed)[1][links]
    kept_open = np.zeros(len(singles), np.int64)
    for depths in instance.depths:
        kept_open += (depths[links] > withstands) & (depths[links] <= works.levels[singles])
    # By link and then price, a work must beat all before it. Each link's ranks exceed the last's.
    order = np.lexsort((-kept_open, works.costs[singles], links))
    ranks = (links * (len(instance.depths) + 1) + kept_open)[order]
    beaten = np.diff(np.maximum.accumulate(ranks), prepend=-1) == 0
    useful[singles[kept_open == 0]] = False
    if not dominated:
        useful[singles[order[beaten]]] = False
    return np.flatnonzero(useful)


def find_gates(instance: Instance, works: Ints, given: Plan) -> Gates:
    """The gates of a choice among `works`, where those in `given` are bought already."""
    exists, withstands = instance.strengths(given)
    places, assets = instance.works.assets_of(works)
    levels = instance.works.levels[works[places]]
    order = np.lexsort((-levels, assets))  # so an asset's openers are always its first few
    firsts = np.searchsorted(assets[order], np.arange(len(exists))).tolist()
    ranked = places[order].tolist()
    numbers: dict[tuple[int, ...], int] = {(): SHUT}  # of each gate, by its works

    def gates_of(closed: Ints, needs: Floats) -> list[int]:
        """The gate of each `closed` asset. `needs` is by asset: the depth that it must take."""
        counts = np.bincount(assets[levels >= needs[assets]], minlength=len(exists))[closed]
        sets = (
            tuple(sorted(ranked[firsts[asset] : firsts[asset] + count]))
            for asset, count in zip(closed.tolist(), counts.tolist(), strict=True)
        )
        return [numbers.setdefault(one, len(numbers) - 1) for one in sets]

    built = np.full(len(exists), OPEN)  # by asset: the gate behind which it exists at all
    built[~exists] = gates_of(np.flatnonzero(~exists), np.zeros(len(exists)))
    gate_of = np.tile(built, (len(instance.depths), 1))
    for event, depths in enumerate(instance.depths):
        closed = np.flatnonzero(depths > withstands)
        gate_of[event, closed] = gates_of(closed, depths)

    # An asset's damage counts once it is built, and is taken off again if it stays open.
    on_loss, on_spend = instance.factors
    events, damaged = np.nonzero((instance.depths > withstands) & (instance.assets.damage > 0))
    damage = on_loss * instance.shares[events] * instance.assets.damage[damaged]
    values = np.zeros(len(numbers) + 1)  # the last two take what falls on SHUT and on OPEN
    np.add.at(values, built[damaged], damage)
    np.add.at(values, gate_of[events, damaged], -damage)
    sets = list(numbers)[1:]
    return Gates(
        works=works,
        of=gate_of,
        starts=np.cumsum([0, *map(len, sets)]),
        openers=np.array([work for one in sets for work in one], np.int64),
        values=values[:SHUT],
        constant=float(values[OPEN]) + on_spend * instance.spend(given),
    )
