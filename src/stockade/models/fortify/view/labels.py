"""The names and units by which a scenario's user knows things."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs import Table
from stockade.models.fortify.core.instance import Instance
from stockade.schema.arrays import Bools, Ints
from stockade.schema.words import amount, count, percent, series

_SINGULARS = {"people": "person"}


@dataclass(frozen=True)
class Labels:
    facilities: NDArray[Any]
    points: NDArray[Any]
    distance_unit: str
    weight_unit: str
    measure: str  # of the cost
    spend_measure: str

    @classmethod
    def of(cls, instance: Instance) -> Labels:
        problem, odds = instance.problem, instance.odds
        great_circle = instance.travel.matrix is None and instance.travel.lonlat
        measure = "expected worst-case cost" if odds.uncertain else "worst-case cost"
        if odds.uncertain and odds.tail < 1:
            measure = f"mean cost of the worst {percent(odds.tail)} of cases"
        return cls(
            facilities=site_names(problem.sites)[instance.sites],
            points=_names(problem.demand),
            distance_unit=problem.distance_unit or ("km" if great_circle else ""),
            weight_unit=problem.weight_unit or "",
            measure=measure,
            spend_measure="spend"
            if problem.sites.has("cost")
            else "number of facilities protected",
        )

    @property
    def cost_unit(self) -> str:
        """Such as `person-km`. A distance of no known unit leaves it unnamed."""
        if not (self.weight_unit and self.distance_unit):
            return self.distance_unit and f"weighted {self.distance_unit}"
        return f"{_SINGULARS.get(self.weight_unit, self.weight_unit)}-{self.distance_unit}"

    def cost(self, value: float) -> str:
        return amount(value, self.cost_unit)

    def some(self, facilities: Ints | Bools, most: int = 8) -> str:
        return series(list(self.facilities[facilities]), most)


def losses(number: int) -> str:
    return count(number, "loss", "losses")


def site_names(sites: Table) -> NDArray[Any]:
    """Names, else ids. A name that several sites bear is followed by the id."""
    names = _names(sites)
    bearers, pairs = Counter(names), zip(names, sites["id"], strict=True)
    return np.array(
        [f"{name} ({id_})" if bearers[name] > 1 else name for name, id_ in pairs], object
    )


def _names(table: Table) -> NDArray[Any]:
    return np.where(table.blank("name"), table["id"], table["name"])
