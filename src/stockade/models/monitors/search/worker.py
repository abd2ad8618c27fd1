"""One thread's share of the search: its own routes, simplex and stack."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.search import tree
from stockade.models.monitors.search.bound import COUNT, Scratch
from stockade.models.monitors.search.branching import Support
from stockade.models.monitors.search.cells import Cells, build_cells, build_sensing
from stockade.models.monitors.search.corners import Sensing
from stockade.models.monitors.search.pool import new_pool
from stockade.models.monitors.search.routes import Graph, Indices, build_graph, new_path_search
from stockade.models.monitors.search.simplex import new_simplex
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run

_STACK_BYTES = 8_000_000
_POOL_BYTES = 300_000_000


class Nodes(NamedTuple):
    """Nodes as `bound` describes them, each with a bound on its exposure."""

    boxes: Floats
    bounds: Floats

    def where(self, which: Ints | Bools | slice) -> Nodes:
        return Nodes(self.boxes[which], self.bounds[which])


def joined(parts: list[Nodes]) -> Nodes:
    return Nodes(*(np.concatenate(field) for field in zip(*parts, strict=True)))


class Limits(NamedTuple):
    """Nodes within `tolerance` of the `best` plan are pruned, as are those at the `target`."""

    best: float
    tolerance: float
    target: float
    finest: float  # a box this small is not cut


class Explored(NamedTuple):
    open: Nodes
    pruned: float  # the highest bound of what was discarded
    plan: Floats | None  # if it beats the best that was known
    exposure: float
    work: int


@dataclass(frozen=True)
class Task:
    """What all threads share. Exposure in the search is counted from `base`."""

    monitors: int
    sensing: Sensing
    graph: Graph
    cells: Cells
    base: float
    longest: int  # the most arcs in a route

    @classmethod
    def of(cls, instance: MidpointInstance, run: Run) -> Task:
        sensing, (graph, base) = build_sensing(instance), build_graph(instance, run)
        cells = build_cells(instance, sensing, run)
        longest = instance.problem.columns or len(graph.openings)
        return cls(instance.monitors, sensing, graph, cells, base, longest)

    @property
    def reach(self) -> float:
        return float(self.sensing.distances[-1])

    @property
    def finest(self) -> float:
        """A length below which cutting a box gains nothing but rounding."""
        return max(1e-14 * float(np.abs(self.cells.places).max()), 1e-9 * self.reach)

    @property
    def everywhere(self) -> list[float]:
        """The box that selects every cell."""
        xs, ys = self.cells.xs, self.cells.ys
        return [xs[0], xs[-1], ys.min(), ys.max()]

    @property
    def routes(self) -> int:
        """How many routes a thread keeps."""
        wanted = 16 + 6 * self.monitors
        return max(16, min(wanted, 400, _POOL_BYTES // self._route_bytes))

    @property
    def thread_bytes(self) -> int:
        corners = 36 * (self.monitors + 1) * len(self.sensing.xs)
        return self.routes * self._route_bytes + corners + 16 * len(self.graph.heads)

    @property
    def _route_bytes(self) -> int:
        return 8 * (2 * len(self.cells.places) + len(self.sensing.xs)) + 4 * self.longest

    def root(self, groups: list[list[float]]) -> Nodes:
        boxes = np.zeros((1, self.monitors, 6))
        boxes[0, : len(groups)] = groups
        return Nodes(boxes, np.array([np.inf]))


def _record(kind: type, *names: str) -> Any:
    """Named numbers that a kernel can change, as attributes."""
    return np.zeros(1, [(name, kind) for name in names])[0]


class Worker:
    def __init__(self, task: Task) -> None:
        monitors, cells, midpoints = task.monitors, task.cells, len(task.sensing.xs)
        posts, routes = len(cells.places), task.routes
        shared = len(np.unique(cells.posts[0])) * len(cells.xs)  # a post may serve several groups
        self._task = task
        self._paths = new_path_search(task.graph, midpoints)
        self._pool = new_pool(routes, posts, monitors, midpoints, task.longest)
        self._lp = new_simplex(max(posts, shared) + 4 * monitors, monitors, routes - 4)
        self._scratch = Scratch(
            members=np.zeros(len(cells.xs), np.int64),
            member_firsts=np.zeros(monitors + 1, np.int64),
            stamps=np.zeros(posts, np.int64),
            worth=np.zeros(posts + 4 * monitors),
            best_worth=np.zeros(monitors),
            counts=np.zeros(monitors),
            sums=np.zeros(routes),
            tally=_record(np.int64, "nodes", "work", "stamp", "lead"),
            errors=np.zeros(monitors),
        )
        rows = len(self._lp.rhs)
        self.capacity = capacity = max(20 * monitors, _STACK_BYTES // (48 * monitors))
        self._tree = tree.Tree(
            nodes=np.empty((capacity, monitors, 6)),
            bounds=np.empty(capacity),
            size=np.zeros(1, np.int64),
            levels=_record(np.float64, *Limits._fields, "pruned"),
            plan=np.zeros((monitors, 2)),
            trial=np.zeros((monitors, 2)),
            node=np.zeros((monitors, 6)),
            support=Support(
                places=np.zeros((rows, 2)),
                weights=np.zeros(rows),
                groups=np.zeros(rows, np.int64),
                unclaimed=np.zeros(rows),
            ),
        )

    @property
    def nodes(self) -> int:
        return int(self._scratch.tally["nodes"])

    @property
    def work(self) -> int:
        return int(self._scratch.tally["work"])

    def mixture(self, node: Nodes, floor: float) -> tuple[Floats, Indices]:
        """The weights and routes of a good mixture against one node, sought down to `floor`."""
        self.explore(node, Limits(floor, 0.0, floor, self._task.finest), 1)
        groups, lp = np.count_nonzero(node.boxes[0, :, COUNT]), self._lp
        width = lp.firsts[groups] - groups + 1
        binding = np.flatnonzero((lp.nonbasic[:width] < 0) & (lp.table[0, :width] < 0))
        weights = lp.table[0, binding]
        return weights / weights.sum(), self._pool.paths[-1 - lp.nonbasic[binding]]

    def explore(self, nodes: Nodes, limits: Limits, budget: int) -> Explored:
        """Search these nodes, the last first, for about `budget` nanoseconds' worth of work."""
        task, state, size = self._task, self._tree, len(nodes.bounds)
        state.nodes[:size], state.bounds[:size] = nodes
        levels = state.levels
        state.size[0], levels["pruned"] = size, -np.inf
        for name, level in limits._asdict().items():
            levels[name] = level
        began = self.work
        scratch = self._paths, self._pool, self._lp, self._scratch
        tree.explore(task.sensing, task.graph, task.cells, *scratch, state, int(budget))
        stack, exposure = Nodes(state.nodes, state.bounds), float(levels["best"])
        return Explored(
            stack.where(np.arange(state.size[0])),
            float(levels["pruned"]),
            state.plan.copy() if exposure > limits.best else None,
            exposure,
            self.work - began,
        )
