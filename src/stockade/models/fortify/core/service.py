"""Who is served by whom after a loss: by the nearest survivor, or as capacities allow.

This works from the weights and distances themselves, for one loss at a time. It scores and explains
the losses that a search has found.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.tolerances import FEASIBILITY

if TYPE_CHECKING:
    from stockade.models.fortify.core.transport import Transport

NOTHING = np.empty(0, np.int64)  # as a loss
_MOST_KNOWN = 32  # allocations, since a result and its report ask for the same few


class Allocation(NamedTuple):
    """How the demand is served. Each field goes by *part*: some of one point's weight.

    A point of no weight has no part, and only under capacities can a point have several.
    """

    points: Ints
    facilities: Ints  # -1 where the part has none
    amounts: Floats
    distances: Floats  # with no facility: `unserved_distance`, or infinite
    charges: Floats  # per unit: the distance, or under a service standard 0 or 1
    missed: Bools  # it has no facility, or none within the service standard

    @property
    def cost(self) -> float:
        return float((self.amounts * self.charges).sum())

    @property
    def missed_weight(self) -> float:
        return float(self.amounts @ self.missed)

    def loads(self, facilities: int) -> Floats:
        """The weight that each of this many facilities serves."""
        with_unserved = np.bincount(self.facilities + 1, self.amounts, facilities + 1)
        return with_unserved[1:].astype(np.float64)


class Moves(NamedTuple):
    """The weight that changes facility between two allocations, by move, the hardest hit first."""

    points: Ints
    old: Ints  # the facility; -1 for none
    new: Ints
    amounts: Floats
    before: Floats  # the old distance
    extras: Floats  # what the move adds to it

    @classmethod
    def between(cls, old: Allocation, new: Allocation, pairs: Ints, amounts: Floats) -> Moves:
        """`pairs` has two rows: the parts of `old` and of `new` between which `amounts` move."""
        sources, targets = pairs
        with np.errstate(invalid="ignore"):  # both distances may be infinite
            extras = new.distances[targets] - old.distances[sources]
        added_charges = new.charges[targets] - old.charges[sources]
        order = np.lexsort((-extras * amounts, -added_charges * amounts))
        return cls(
            points=old.points[sources[order]],
            old=old.facilities[sources[order]],
            new=new.facilities[targets[order]],
            amounts=amounts[order],
            before=old.distances[sources[order]],
            extras=extras[order],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class NearestService:
    """Each point uses its nearest survivor. It lists one more facility than can be lost."""

    weights: Floats  # by point
    nearest: Ints  # [point, rank]: the facility, or -1 once no more reach the point
    distances: Floats  # [point, rank]; beside -1 stands `unserved_distance`, or infinity
    charges: Floats  # [point, rank], per unit: the distance, or under a service standard 0 or 1
    standard: bool  # whether there is a service standard
    facilities: int  # how many there are

    def allocate(self, lost: Ints) -> Allocation:
        """Send each point that has a weight to its nearest facility that is not `lost`."""
        standing = np.ones(self.facilities + 1, np.bool_)  # -1 reads the last, which always stands
        standing[lost] = False
        points = np.flatnonzero(self.weights > 0)
        ranks = np.zeros(len(points), np.int64)
        displaced = np.flatnonzero(~standing[self.nearest[points, 0]])
        ranks[displaced] = standing[self.nearest[points[displaced]]].argmax(axis=1)
        facilities = self.nearest[points, ranks]
        charges = self.charges[points, ranks]
        return Allocation(
            points=points,
            facilities=facilities,
            amounts=self.weights[points],
            distances=self.distances[points, ranks],
            charges=charges,
            missed=charges > 0 if self.standard else facilities < 0,
        )

    def moves(self, old: Allocation, new: Allocation) -> Moves:
        moved = np.flatnonzero(old.facilities != new.facilities)
        return Moves.between(old, new, np.stack([moved, moved]), old.amounts[moved])


class _Part(NamedTuple):
    place: int  # in its allocation
    amount: float


@dataclass(frozen=True, eq=False, kw_only=True)
class CapacityService:
    """Demand is shared at the least cost. Under a standard: serve the most, then travel least."""

    transport: Transport  # by distance; its rows are `points`
    points: Ints  # those that have weight
    capacities: Floats  # by facility, as given, so perhaps infinite
    standard: bool  # whether there is a service standard
    _known: dict[bytes, Allocation] = field(default_factory=dict)  # by loss

    def allocate(self, lost: Ints) -> Allocation:
        key = lost.tobytes()
        if key not in self._known:
            if len(self._known) >= _MOST_KNOWN:
                self._known.clear()
            self._known[key] = self._allocate(lost)
        return self._known[key]

    def _allocate(self, lost: Ints) -> Allocation:
        """The parts that are served, and then one for each point that is left short."""
        transport = self.transport
        rows, facilities, amounts = transport.entries_after(lost)
        short = transport.weights - np.bincount(rows, amounts, len(self.points))
        # Dust is rounding, unless it is most of a very light point.
        unserved = np.flatnonzero(short > np.minimum(transport.dust, transport.weights / 2))
        unserved = unserved[np.argsort(self.points[unserved])]
        price = math.inf if self.standard else transport.shortfall_price
        distances = np.append(transport.charges[rows, facilities], np.full(len(unserved), price))
        missed = np.arange(len(distances)) >= len(rows)
        return Allocation(
            points=self.points[np.append(rows, unserved)],
            facilities=np.append(facilities, np.full(len(unserved), -1)),
            amounts=np.append(amounts, short[unserved]),
            distances=distances,
            charges=missed.astype(float) if self.standard else distances,
            missed=missed,
        )

    def moves(self, old: Allocation, new: Allocation) -> Moves:
        """The amounts that go from one facility to another, between two allocations."""
        changed = self._changed_points(old, new)
        new_parts = _parts_by_point(new, changed)
        pairs = []
        amounts = []
        for point, old_parts in _parts_by_point(old, changed).items():
            for source, target, amount in _match(old_parts, new_parts[point]):
                pairs.append((source, target))
                amounts.append(amount)
        return Moves.between(
            old, new, np.array(pairs, np.int64).reshape(-1, 2).T, np.array(amounts)
        )

    def _changed_points(self, old: Allocation, new: Allocation) -> Ints:
        """The points of which some facility serves another amount. A point may come twice."""
        width = len(self.capacities) + 1
        pair_codes = np.concatenate([one.points * width + one.facilities + 1 for one in (old, new)])
        pairs, pair_of = np.unique(pair_codes, return_inverse=True)
        change = np.bincount(pair_of, np.append(old.amounts, -new.amounts))
        return np.asarray(pairs[change != 0] // width)


def _parts_by_point(allocation: Allocation, points: Ints) -> dict[int, dict[int, _Part]]:
    """The parts of these points, by point and then by facility."""
    parts: dict[int, dict[int, _Part]] = defaultdict(dict)
    places = np.flatnonzero(np.isin(allocation.points, points))
    columns = places, allocation.points[places], allocation.facilities[places]
    amounts = allocation.amounts[places].tolist()
    for place, point, facility, amount in zip(
        *(one.tolist() for one in columns), amounts, strict=True
    ):
        parts[point][facility] = _Part(place, amount)
    return parts


def _match(old: dict[int, _Part], new: dict[int, _Part]) -> Iterator[tuple[int, int, float]]:
    """Match what one point's facilities give up, in turn, with what its others gain.

    Both are by facility. Yields the old part's place, the new part's, and the amount that moves.
    """
    absent = _Part(0, 0.0)
    negligible = FEASIBILITY * sum(part.amount for part in old.values())
    gains = {
        part.place: part.amount - old.get(facility, absent).amount for facility, part in new.items()
    }
    for facility, part in old.items():
        given_up = part.amount - new.get(facility, absent).amount
        for target, gain in gains.items():
            moved = min(given_up, gain)
            if moved > negligible:
                yield part.place, target, moved
                given_up -= moved
                gains[target] = gain - moved
