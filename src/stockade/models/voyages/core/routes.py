"""The ways between ports, whether the user listed them or they were found at sea."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.passages import SHALLOWS, passage, passages
from stockade.models.voyages.problem import Problem
from stockade.schema.arrays import Floats


@dataclass(frozen=True)
class Route:
    """One way between two ports, which may be sailed in either direction."""

    id: str
    ends: tuple[str, str]
    distance: float  # nm
    risk: Floats  # the expected share of the load lost, at each of `Problem.all_speeds`
    passages: frozenset[str]
    path: Floats | None = None  # lon/lat, from the first end to the second; None if listed


class Closure(NamedTuple):
    """A passage that is shut from `start` until `end`."""

    passage: str
    start: float
    end: float

    def bars(self, route: Route, depart: float, arrive: float) -> bool:
        """Whether a leg by this route, at sea between these times, overlaps the closure."""
        overlaps = depart < self.end - SLACK and arrive > self.start + SLACK
        return overlaps and self.passage in route.passages


def closures_of(problem: Problem) -> list[Closure]:
    if (table := problem.closures) is None:
        return []
    starts, ends = (problem.days(table, column).tolist() for column in ("from", "to"))
    return list(map(Closure, map(passage, table["passage"]), starts, ends))


def listed_routes(problem: Problem) -> Sequence[Route]:
    """The rows of the table `routes`. Their risk is the same at every speed."""
    table = problem.routes
    assert table is not None
    speeds = len(problem.all_speeds)
    columns = (table[name] for name in ("id", "from", "to", "distance", "risk", "passages"))
    return [
        Route(name, (start, end), float(distance), np.full(speeds, risk), passages(through))
        for name, start, end, distance, risk, through in zip(*columns, strict=True)
    ]


def shut_unless_opened(problem: Problem) -> frozenset[str]:
    """The lanes' shallows and ice, less what the scenario opens. Listed routes have none."""
    if problem.routes is not None:
        return frozenset()
    usual = set(SHALLOWS) if problem.arctic else {*SHALLOWS, "northwest"}
    return frozenset(usual - set(map(passage, problem.opened)))


def shut_passages(problem: Problem) -> list[frozenset[str]]:
    """For each vessel class, the passages that it may not use."""
    closed = shut_unless_opened(problem) | frozenset(map(passage, problem.closed))
    return [closed | passages(barred) for barred in problem.vessels["barred"]]
