"""The bill of materials of a plan of sensors: what to order, at the scenario's prices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stockade.geo.sensors.catalogue import Catalogue
from stockade.geo.sensors.keys import SensorScenario
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.report.view import Listing
from stockade.schema.arrays import Ints
from stockade.schema.words import amount, in_full, percent


class Item(NamedTuple):
    """One line of a bill."""

    name: str
    description: str
    quantity: int
    price: float  # of one


def bill_of_materials(
    scenario: SensorScenario,
    catalogue: Catalogue,
    types: Ints,
    unit: str,
    more: Sequence[Item] = (),
) -> Listing | None:
    """A line for each type among `types`, which is by sensor, and then `more`, with the total.

    `unit` is that of lengths. There is no bill where sensors are counted, and so have no price.
    """
    kinds, quantities = np.unique(types, return_counts=True)
    items = [
        Item(catalogue.ids[kind], _view(catalogue, kind, unit), quantity, catalogue.costs[kind])
        for kind, quantity in zip(kinds.tolist(), quantities.tolist(), strict=True)
    ]
    items += more
    if scenario.types is None or not items:
        return None
    rows: list[list[str | float | None]] = [[*item, item.quantity * item.price] for item in items]
    total = sum(item.quantity * item.price for item in items)
    rows.append(["Total", "", None, None, total])
    caption = (
        f"The budget is {in_full(scenario.spending_limit)}. Mounts, cables and labour count only "
        "if the prices include them."
    )
    columns = ["Item", "Description", "Quantity", "Price of one", "Cost"]
    return Listing(
        title="Bill of materials", columns=columns, rows=rows, caption=caption, exact=True
    )


def _view(catalogue: Catalogue, kind: int, unit: str) -> str:
    """What a type sees, and its chance of an alarm over the depth of that view."""
    near = catalogue.nears[kind]
    radius = catalogue.radii[kind]
    arc = catalogue.arcs[kind]
    start = f"from {amount(near)} " if near else ""
    width = f"{amount(arc)}° wide" if arc < ALL_ROUND else "all round"
    depth = max(radius - near, 0.0)
    alarm = percent(-np.expm1(-catalogue.rates[kind] * depth))
    return (
        f"Sees {start}to {amount(radius, unit)}, {width}; {alarm} chance of an alarm over "
        f"{amount(depth, unit)} in view"
    )
