"""The ways between ports, whether the user listed them or they were found at sea."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stockade.models.voyages.core.passages import SHALLOWS, passage, passages
from stockade.models.voyages.problem import Problem
from stockade.schema.arrays import Floats


@dataclass(frozen=True)
class Route:
    """Two-way. `risk` is the expected share of the load lost, at each of `all_speeds`."""

    id: str
    ends: tuple[str, str]
    distance: float
    risk: Floats
    passages: frozenset[str]
    path: Floats | None = None  # lon/lat, from the first end to the second


def listed_routes(problem: Problem) -> Sequence[Route]:
    table, speeds = problem.routes, len(problem.all_speeds)
    assert table is not None
    columns = (table[name] for name in ("id", "from", "to", "distance", "risk", "passages"))
    return [
        Route(name, (start, end), float(distance), np.full(speeds, risk), passages(through))
        for name, start, end, distance, risk, through in zip(*columns, strict=True)
    ]


def shut_unless_opened(problem: Problem) -> frozenset[str]:
    """The shallows and the ice of the lanes, less what the scenario opens."""
    usual = (
        {*SHALLOWS, *([] if problem.arctic else ["northwest"])} if problem.routes is None else set()
    )
    return frozenset(usual - set(map(passage, problem.opened)))


def shut_passages(problem: Problem) -> list[frozenset[str]]:
    """For each vessel class, the passages that it may not use."""
    closed = shut_unless_opened(problem) | frozenset(map(passage, problem.closed))
    return [closed | passages(barred) for barred in problem.vessels["barred"]]
