"""The best reply when one sensor may be disabled first: for each pair, whichever helps most."""

from __future__ import annotations

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.routes import RouteGraph, RoutePairs, least_doses
from stockade.solving.sparse import Sparse
from stockade.solving.tolerances import ROUNDING

NO_SENSOR = -1


def without_sensor(edge_doses: Floats, sensors: Sparse, sensor: int) -> Floats:
    """`edge_doses`, which include those of each slice of `sensors`, less one slice's."""
    if sensor == NO_SENSOR:
        return edge_doses
    entries = slice(sensors.starts[sensor], sensors.starts[sensor + 1])
    edges = sensors.indices[entries]
    own = sensors.values[entries]
    rest = edge_doses[edges] - own
    left = edge_doses.copy()
    left[edges] = np.where(rest > ROUNDING * own, rest, 0)  # or an unseen edge would keep a trace
    return left


def doses_after_failure(
    graph: RouteGraph, pairs: RoutePairs, edge_doses: Floats, sensors: Sparse
) -> tuple[Floats, Ints]:
    """By pair: its least dose with any one of `sensors` out, and that one, if its loss helps."""
    doses = least_doses(graph, pairs, edge_doses)
    disabled = np.full(len(pairs), NO_SENSOR)
    for sensor in np.flatnonzero(np.diff(sensors.starts)).tolist():
        own = least_doses(graph, pairs, without_sensor(edge_doses, sensors, sensor))
        helps = own < doses * (1 - ROUNDING)
        doses[helps] = own[helps]
        disabled[helps] = sensor
    return doses, disabled
