"""Sensors at their places, and the rules by which they take up sites."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault

_FACING_DIGITS = 6  # bearings that agree to this many decimals of a degree are one


@dataclass(frozen=True, eq=False)
class Layout:
    """Some sensors. Each array is by sensor."""

    points: Floats  # a row of (x, y)
    types: Ints  # its place in the catalogue
    facings: Floats  # degrees from 0 to 360; 0 if it sees all round
    doubts: tuple[Fault, ...] = ()  # warnings from reading the layout
    levels: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # its floor; 0 if not given

    def __post_init__(self) -> None:
        if not len(self.levels):
            vars(self)["levels"] = np.zeros(len(self.types), np.int64)

    @classmethod
    def joined(cls, *parts: Layout) -> Layout:
        """One layout after another. With none, it is the empty layout."""
        return cls(
            np.concatenate([np.empty((0, 2)), *(part.points for part in parts)]),
            np.concatenate([np.empty(0, np.int64), *(part.types for part in parts)]),
            np.concatenate([np.empty(0), *(part.facings for part in parts)]),
            levels=np.concatenate([np.empty(0, np.int64), *(part.levels for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.types)

    def __getitem__(self, which: Ints | Bools) -> Layout:
        levels = self.levels[which]
        return Layout(self.points[which], self.types[which], self.facings[which], levels=levels)

    def on(self, level: int) -> Layout:
        """The sensors of one floor, in order."""
        return self[self.levels == level]

    def places_of(self, other: Layout) -> Ints:
        """Which of these sensors the other layout has too, at exactly the same point.

        These list a mount's choices once for each of its slots. The other's second sensor at a
        point is matched with the second copy of its choice, and so on, so no two share a slot.
        """
        same_point = np.flatnonzero(among(self.points, other.points))
        copies: dict[tuple[float, ...], list[int]] = {}
        for place, sensor in zip(same_point.tolist(), self[same_point]._as_tuples(), strict=True):
            copies.setdefault(sensor, []).append(place)
        slots_taken: Counter[tuple[float, ...]] = Counter()
        shared = []
        for sensor in other._as_tuples():
            point = sensor[:3]  # with its level
            if slots_taken[point] < len(copies.get(sensor, ())):
                shared.append(copies[sensor][slots_taken[point]])
                slots_taken[point] += 1
        return np.sort(np.array(shared, np.int64))

    def _as_tuples(self) -> list[tuple[float, ...]]:
        facings = np.round(self.facings, _FACING_DIGITS)
        columns = [self.points, self.levels, self.types, facings]
        return list(map(tuple, np.column_stack(columns).tolist()))


def among(points: Floats, others: Floats) -> Bools:
    """Which points equal one of the others. They are compared as complex numbers, for speed."""
    return np.isin(points @ np.array([1, 1j]), others @ np.array([1, 1j]))


@dataclass(frozen=True, kw_only=True)
class SiteRules:
    """A site takes one new sensor. A mount with several `slots` is as many sites, at one point.

    The models differ in what they count as a free site.
    """

    repeats_are_sites: bool  # two rows of `sites` at one position are two sites, and not one
    installed_take_sites: bool  # a site with an installed sensor takes no new one

    def distinct(self, listed: Floats) -> Ints:
        """The rows of a table of positions that count as sites, in order."""
        if self.repeats_are_sites:
            return np.arange(len(listed))
        return np.sort(np.unique(listed, axis=0, return_index=True)[1])

    def free(self, sites: Floats, installed: Floats, bought: Floats | None = None) -> Bools:
        """Which sites can still take a sensor, beside the installed ones and those `bought`."""
        free = np.ones(len(sites), np.bool_)
        holders = installed if self.installed_take_sites else installed[:0]
        taken = own_sites(sites, holders if bought is None else np.vstack([holders, bought]))
        free[taken[taken >= 0]] = False
        return free

    def crowded(self, new: Floats, sites: Floats | None, installed: Floats) -> dict[int, int]:
        """The new sensors that find their position full, each with the first sensor there.

        That is its place in `new`, or -1 for an installed one. A position that is no site, or any
        if `sites` is None, has room for one.
        """
        room: Counter[tuple[float, ...]] = Counter()
        if sites is not None:
            room.update(map(tuple, sites[among(sites, new)].tolist()))
        holders: dict[tuple[float, ...], list[int]] = {}
        if self.installed_take_sites:
            for point in map(tuple, installed.tolist()):
                holders.setdefault(point, []).append(-1)
        crowded = {}
        for sensor, point in enumerate(map(tuple, new.tolist())):
            earlier = holders.setdefault(point, [])
            if len(earlier) >= max(room[point], 1):
                crowded[sensor] = earlier[0]
            earlier.append(sensor)
        return crowded


def own_sites(sites: Floats, points: Floats) -> Ints:
    """For each point in turn, the first site there that no earlier point took; else -1."""
    waiting: dict[tuple[float, ...], list[int]] = {}
    for site in np.flatnonzero(among(sites, points))[::-1].tolist():
        waiting.setdefault(tuple(sites[site].tolist()), []).append(site)
    found = np.full(len(points), -1)
    for index, point in enumerate(map(tuple, points.tolist())):
        if waiting.get(point):
            found[index] = waiting[point].pop()
    return found
