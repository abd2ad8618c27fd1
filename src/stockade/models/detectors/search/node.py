"""A part of the search: the columns still in play, their rules, and a basis to resume from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """Rule k says: signs[k] * (the detectors in groups[k]) >= limits[k]."""

    columns: Ints
    lower: Bools
    upper: Bools
    groups: NDArray[np.uint8]  # packed bits
    signs: Floats
    limits: Floats
    cuts: Floats | None = None  # None: start from a fresh basis
    duals: Floats | None = None
    basics: Ints | None = None
    raised: Bools | None = None  # the columns at their upper bound

    @classmethod
    def root(cls, size: int) -> Node:
        none, groups = np.zeros(size, np.bool_), np.empty((0, (size + 7) // 8), np.uint8)
        return cls(np.arange(size), none, ~none, groups, np.empty(0), np.empty(0))

    @property
    def nbytes(self) -> int:
        cuts = 0 if self.cuts is None else self.cuts.nbytes
        return 2_000 + 6 * len(self.columns) + self.groups.nbytes + cuts

    def members(self) -> NDArray[np.uint8]:
        return np.unpackbits(self.groups, axis=1, count=len(self.columns))

    def at_most(self, group: Bools, count: int) -> Node:
        if count == np.count_nonzero(group & self.lower):
            return replace(self, upper=self.upper & (self.lower | ~group))
        return self._with_rule(group, -1.0, -count)

    def at_least(self, group: Bools, count: int) -> Node:
        if count == np.count_nonzero(group & self.upper):
            return replace(self, lower=self.lower | (self.upper & group))
        return self._with_rule(group, 1.0, count)

    def _with_rule(self, group: Bools, sign: float, limit: int) -> Node:
        return replace(
            self,
            groups=np.concatenate([self.groups, np.packbits(group)[None]]),
            signs=np.append(self.signs, sign),
            limits=np.append(self.limits, limit),
        )

    def compact(self) -> Node:
        """Without the columns that are ruled out, unless the basis still holds them."""
        assert self.basics is not None
        assert self.raised is not None
        kept = self.upper.copy()
        kept[self.basics] = True
        if kept.all():
            return self
        return replace(
            self,
            columns=self.columns[kept],
            lower=self.lower[kept],
            upper=self.upper[kept],
            groups=np.packbits(self.members()[:, kept], axis=1),
            basics=np.cumsum(kept)[self.basics] - 1,
            raised=self.raised[kept],
        )
