"""What a scenario may say that its author did not mean."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade.geo.sensors.datasheet import type_radii
from stockade.inputs.distance import metres
from stockade.models.monitors.problem.keys import Scenario
from stockade.schema.errors import Fault
from stockade.schema.words import amount

_UNEVEN = 3  # between the 5th and 95th percentiles of the edges' lengths


def edge_doubts(problem: Scenario) -> Iterator[Fault]:
    """One look at each edge stands for the metres in view only if edges are short and alike."""
    network = problem.network
    if network is None or network.positions is None or not len(network.tails):
        return
    ends = network.positions[network.tails], network.positions[network.heads]
    lengths = metres(*ends, lonlat=network.lonlat)
    reach = problem.radius if problem.curve is None else problem.curve["distance"].max()
    unit = "m" if network.lonlat else problem.distance_unit or ""
    short, long = np.quantile(lengths, (0.05, 0.95))
    if reach and lengths.max() > reach:
        found = (
            f"Edges are up to {amount(lengths.max(), unit)} long, beside a reach of "
            f"{amount(reach, unit)}"
        )
    elif long > _UNEVEN * short:
        found = f"Edges are uneven, most from {amount(short)} to {amount(long, unit)} long"
    else:
        return
    message = (
        f"{found}. A monitor gets one look at each, at its midpoint, so the answer depends on how "
        "the network was drawn."
    )
    name = "min_evasion" if problem.curve is None else "curve"
    yield Fault(message, f"Give rate in place of {name}, to count the metres in view.", key=name)


def place_doubts(problem: Scenario) -> Iterator[Fault]:
    """Sites far from the roads. Those beyond `max_snap` raise `InputError`."""
    reaches = [problem.radius or 0]
    if problem.curve is not None:
        reaches += problem.curve["distance"].tolist()
    if problem.types is not None:
        reaches += type_radii(problem, problem.types).tolist()
    for table in (problem.sites, problem.installed):
        if problem.network is not None and table is not None:
            yield from problem.network.remote_doubts(table, max(reaches), problem.max_snap)
