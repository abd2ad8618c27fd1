"""How many units of each type may be bought together."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.tolerances import FEASIBILITY


@dataclass(frozen=True)
class Fleet:
    """The rules on counts by type. Counts may be one row, or a row per mix."""

    costs: Floats
    mobile: Bools
    budget: float
    share: float
    deviation: float = 0.0
    gamma: float = 0.0

    @property
    def ceiling(self) -> float:
        return self.budget * (1 + FEASIBILITY)

    @property
    def most_units(self) -> int:
        return math.floor(min(self.ceiling / float(self.costs.min()), 2**53))

    def worst_spend(self, counts: Ints) -> Floats:
        """The spend when the `gamma` dearest units overrun."""
        order = np.argsort(-self.costs, kind="stable")
        overrun = np.minimum(np.cumsum(counts[..., order], axis=-1), self.gamma)
        extra = np.diff(overrun, prepend=0, axis=-1) @ self.costs[order]
        return np.asarray(counts @ self.costs + self.deviation * extra)

    def mobile_enough(self, counts: Ints) -> Bools:
        return np.asarray(counts @ self.mobile >= self.share * counts.sum(axis=-1) - FEASIBILITY)

    def lawful(self, counts: Ints) -> Bools:
        return np.asarray((self.worst_spend(counts) <= self.ceiling) & self.mobile_enough(counts))

    def knapsacks(self) -> list[tuple[Floats, float]]:
        """Plain (costs, budget) pairs. A mix is affordable exactly if it fits one of them.

        This is Bertsimas and Sim's (2004) dual of the overrun, whose one free variable is best at 0
        or at some type's extra cost.
        """
        extra = self.deviation * self.costs * (self.gamma > 0)
        return [
            (self.costs + np.maximum(extra - level, 0), self.ceiling - self.gamma * level)
            for level in np.unique([0.0, *extra]).tolist()
            if self.gamma * level <= self.ceiling
        ]

    def full_mixes(self, most_units: int, limit: int) -> Ints | None:
        """Every lawful mix with no room for one more unit, or None past `limit` partial mixes."""
        # The last type is filled up, not enumerated. A mobile one can only help the share.
        *others, last = np.lexsort((-self.costs, self.mobile & (self.share > 0))).tolist()
        mixes = np.zeros((1, len(self.costs)), np.int64)
        for kind in others:
            sizes = self._room(mixes, kind, most_units) + 1
            if sizes.sum() > limit:
                return None
            mixes = np.repeat(mixes, sizes, axis=0)
            mixes[:, kind] = np.arange(len(mixes)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        mixes[:, last] = self._room(mixes, last, most_units)
        mixes = mixes[self.mobile_enough(mixes)]
        for one in np.eye(len(self.costs), dtype=np.int64):
            mixes = mixes[~self.lawful(mixes + one) | (mixes.sum(axis=1) >= most_units)]
        return mixes

    def _room(self, mixes: Ints, kind: int, most_units: int) -> Ints:
        fits = [(budget - mixes @ costs) / costs[kind] for costs, budget in self.knapsacks()]
        room = np.clip(np.max(fits, axis=0), 0, most_units - mixes.sum(axis=1))
        return np.asarray(room.astype(np.int64))

    def corners(self, most_units: int) -> Floats:
        """Fractional mixes. At any values by type, one of them is worth as much as any lawful."""
        singles = np.eye(len(self.costs))
        blends = [
            self.share * roving + (1 - self.share) * fixed
            for roving in singles[self.mobile]
            for fixed in singles[~self.mobile]
        ]
        ways = np.array([*singles[self.mobile], *blends]) if self.share else singles
        if self.most_units > most_units and self.budget >= most_units * self.costs.max():
            return np.asarray(ways * most_units)
        return np.vstack(
            [ways * (top / (ways @ costs))[:, None] for costs, top in self.knapsacks()]
        )
