"""The plant's production and tanks: (17) and (18)."""

from __future__ import annotations

from bisect import insort
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from stockade.schema.arrays import Floats, Ints


@dataclass(frozen=True)
class Output:
    """By period. `short` is how far the stock would fall below its least, which breaks (18)."""

    loaded: Floats
    produced: Floats
    stock: Floats
    short: Floats
    cost: float


@dataclass(frozen=True)
class Plant:
    """Periods in order. Storage is charged on the stock at the end of each."""

    first_day: Floats
    capacity: Floats
    cost: Floats
    storage_cost: Floats
    initial: float
    least: float
    most: float
    slack: float  # m³ of shortage that count as rounding

    @property
    def burn(self) -> float:
        """The most that loading one more m³ can save: the storage of an initial surplus."""
        return float(self.storage_cost.sum()) if self.initial > self.least else 0.0

    def unpriced(self) -> Plant:
        return replace(self, cost=0 * self.cost, storage_cost=0 * self.cost)

    def period(self, day: ArrayLike) -> Ints:
        """The first period also takes any days before it."""
        return np.asarray(np.maximum(np.searchsorted(self.first_day, day, "right") - 1, 0))

    def supply(self, days: ArrayLike, loads: ArrayLike) -> Output:
        """The cheapest production that fills these loads.

        Unused capacity stays on offer to later periods, at its cost plus storage, for as long as
        the tanks could hold it. Each shortfall takes the cheapest offers.
        """
        loaded = np.zeros(len(self.capacity))
        np.add.at(loaded, self.period(days), np.asarray(loads, np.float64))
        produced, short = np.zeros_like(loaded), np.zeros_like(loaded)
        price = self.cost + np.cumsum(self.storage_cost[::-1])[::-1]
        spare, level, on_offer = self.capacity.astype(np.float64), self.initial, 0.0
        offers: list[int] = []
        for period in range(len(loaded)):
            insort(offers, period, key=lambda offer: (price[offer], -offer))
            level, on_offer = level - loaded[period], on_offer + spare[period]
            while offers and level < self.least:
                taken = min(spare[offers[0]], self.least - level)
                produced[offers[0]] += taken
                spare[offers[0]] -= taken
                level, on_offer = level + taken, on_offer - taken
                if spare[offers[0]] > 0:
                    break
                offers.pop(0)
            if self.least - level > self.slack:
                short[period], level = self.least - level, self.least
            while offers and level + on_offer > self.most:
                dropped = min(spare[offers[-1]], level + on_offer - self.most)
                spare[offers[-1]] -= dropped
                on_offer -= dropped
                if spare[offers[-1]] > 0:
                    break
                offers.pop()
        stock = self.initial + np.cumsum(produced - loaded)
        cost = float(self.cost @ produced + self.storage_cost @ stock)
        return Output(loaded, produced, stock, short, cost)
