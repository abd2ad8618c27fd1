"""The types of sensor in a scenario, what may be spent on them, and the choices that they give."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stockade.geo.sensors.datasheet import type_arcs, type_radii, type_rates
from stockade.geo.sensors.keys import SensorScenario
from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.sight.sensors import ALL_ROUND, Sensors
from stockade.schema.arrays import Floats, Ints
from stockade.solving.tolerances import ROUNDING

STANDARD = "standard"  # the type that the keys `radius`, `rate` and `arc` describe


@dataclass(frozen=True, eq=False, kw_only=True)
class Catalogue:
    """The rows of `types`, and then the standard type if the scenario has a `rate`.

    The arrays are by type. Where sensors are counted and not priced, each costs 1.
    """

    ids: list[str]
    costs: Floats
    radii: Floats
    nears: Floats  # nothing closer is seen
    rates: Floats
    arcs: Floats  # degrees
    on_sale: int  # only this many of the first types can be bought
    budget: float  # what a plan may spend
    committed: float = 0.0  # spent on fixed sensors, and already taken off `budget`

    @classmethod
    def of(cls, scenario: SensorScenario) -> Catalogue:
        types = scenario.types
        usual_arc = scenario.arc or ALL_ROUND
        rows: list[tuple[Any, ...]] = []  # id, cost, near, radius, rate and arc
        if types is not None:
            given = (types[name] for name in ("id", "cost", "near"))
            derived = (column(scenario, types) for column in (type_radii, type_rates, type_arcs))
            rows += zip(*given, *derived, strict=True)
        if scenario.rate is not None:
            rows.append((STANDARD, 1.0, 0.0, scenario.radius, scenario.rate, usual_arc))
        ids, *numbers = zip(*rows, strict=True)
        costs, nears, radii, rates, arcs = np.array(numbers, np.float64)
        return cls(
            ids=list(ids),
            costs=costs,
            radii=radii,
            nears=nears,
            rates=rates,
            arcs=arcs,
            on_sale=1 if types is None else len(types),
            budget=scenario.spending_limit,
        )

    def spend(self, layout: Layout) -> float:
        return float(self.costs[layout.types].sum())

    def after_buying(self, fixed: Layout) -> Catalogue:
        """The same types, with the budget that these sensors leave."""
        spend = self.spend(fixed)
        # The subtraction may round down, and so bar a plan that spends the budget exactly.
        left = max(self.budget * (1 + ROUNDING) - spend, 0.0)
        return replace(self, budget=left, committed=spend)

    def sensors(self, layout: Layout, *, y_down: bool = False) -> Sensors:
        """A layout as sight takes it. With `y_down`, as on a floor, the bearing 0 is -y."""
        types = layout.types
        return Sensors(
            layout.points,
            self.radii[types],
            self.rates[types],
            self.arcs[types],
            layout.facings,
            y_down=y_down,
            nears=self.nears[types],
        )


def aimed(sites: int, arcs: ArrayLike, headings: int | None) -> tuple[Ints, Ints, Floats]:
    """The site, type and facing of every choice at so many sites, sorted in that order.

    `arcs` is by type. One that sees all round has a single facing, and any other has `headings`.
    """
    ways = np.where(np.asarray(arcs, np.float64) < ALL_ROUND, headings or 1, 1)
    types = np.repeat(np.arange(len(ways)), ways)
    facings = np.array([ALL_ROUND * turn / count for count in ways for turn in range(count)])
    return np.repeat(np.arange(sites), len(types)), np.tile(types, sites), np.tile(facings, sites)
