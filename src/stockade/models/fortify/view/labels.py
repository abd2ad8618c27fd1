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
from stockade.schema.words import amount, count, headed, percent, series

_SINGULARS = {"people": "person", "patients": "patient"}


@dataclass(frozen=True)
class Labels:
    facilities: NDArray[Any]
    points: NDArray[Any]
    distance_unit: str
    weight_unit: str
    measure: str  # of the cost
    spend_measure: str
    standard: str  # such as `8 minutes`; empty without a service standard
    events: NDArray[Any]

    @classmethod
    def of(cls, instance: Instance) -> Labels:
        problem, odds = instance.problem, instance.odds
        great_circle = instance.travel.matrix is None and instance.travel.lonlat
        unit = problem.distance_unit or ("km" if great_circle else "")
        standard = "" if problem.within is None else amount(problem.within, unit)
        cost = f"demand not served within {standard}" if standard else "cost"
        measure = f"{'expected ' * odds.uncertain}worst-case {cost}"
        if problem.events is not None:
            measure = f"expected {cost}"
        if (odds.uncertain or problem.events is not None) and odds.tail < 1:
            measure = (
                f"mean {cost} {'in' if standard else 'of'} the worst {percent(odds.tail)} of cases"
            )
        return cls(
            facilities=site_names(problem.sites)[instance.sites],
            points=_names(problem.demand),
            distance_unit=unit,
            standard=standard,
            events=np.empty(0) if problem.events is None else site_names(problem.events),
            weight_unit=problem.weight_unit or "",
            measure=measure,
            spend_measure="spend"
            if problem.sites.has("cost")
            else "number of facilities protected",
        )

    @property
    def cost_unit(self) -> str:
        """Such as `person-km`. A distance of no known unit leaves it unnamed."""
        if self.standard:
            return self.weight_unit
        if not (self.weight_unit and self.distance_unit):
            return self.distance_unit and f"weighted {self.distance_unit}"
        return f"{_SINGULARS.get(self.weight_unit, self.weight_unit)}-{self.distance_unit}"

    @property
    def heading(self) -> str:
        return self.measure[0].upper() + self.measure[1:]

    @property
    def cost_header(self) -> str:
        return headed(
            f"Not served within {self.standard}" if self.standard else "Cost", self.cost_unit
        )

    def weight(self, value: float) -> str:
        return (
            amount(value, self.weight_unit) if self.weight_unit else f"a weight of {amount(value)}"
        )

    def detour(self, extra: float) -> str:
        return f"{amount(abs(extra), self.distance_unit)} {'nearer' if extra < 0 else 'farther'}"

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
