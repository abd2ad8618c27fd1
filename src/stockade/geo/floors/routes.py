"""The shortest routes between pairs of cells: fewest turns first, then ties in cell order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from stockade.geo.floors.paths import Graph, Labels, Scratch, spread, steps_back
from stockade.schema.arrays import Bools, Ints
from stockade.solving.run import Run
from stockade.solving.threads import in_threads

MOST_TIES = 16
MOST_EXACT_CELLS = 64 * 64  # free ones
_CORNER_REACH = 2


def is_exact(blocked: Bools) -> bool:
    return int((~blocked).sum()) <= MOST_EXACT_CELLS


def near_corners(blocked: Bools) -> Bools:
    """The free cells near a corner that juts out. They join up whatever all cells join up."""
    from scipy.ndimage import maximum_filter

    walls = np.pad(blocked, 1, constant_values=True).astype(np.int8)
    juts = walls[:-1, :-1] + walls[1:, :-1] + walls[:-1, 1:] + walls[1:, 1:] == 1
    return np.asarray(maximum_filter(juts, size=2 * _CORNER_REACH)[1:, 1:] & ~blocked)


def find_routes(
    blocked: Bools, starts: Ints, ends: Ints, run: Run, *, exact: bool
) -> list[list[Ints]]:
    """For each pair, up to `MOST_TIES` + 1 routes, each its (row, col) from start to end."""
    turns = ~blocked if exact else near_corners(blocked)
    turns[tuple(np.vstack([starts, ends]).T)] = True
    graph = _graph(blocked, turns)
    firsts, lasts = (graph.before[tuple(cells.T)].astype(np.int64) for cells in (starts, ends))
    forwards = len(set(firsts.tolist())) < len(set(lasts.tolist()))
    sources, goals = (firsts, lasts) if forwards else (lasts, firsts)
    cells = np.column_stack([graph.rows, graph.cols])
    routes: list[list[Ints]] = [[] for _ in starts]

    def serve(source: int) -> None:
        pairs = np.flatnonzero(sources == source)
        search = _Search(graph, source, goals[pairs], run)
        for pair in pairs.tolist():
            run.check()
            links = search.links(int(goals[pair]), forwards)
            paths = _walks(links, int(firsts[pair]), int(lasts[pair]))
            routes[pair] = [cells[path] for path in islice(paths, MOST_TIES + 1)]

    in_threads(serve, sorted(set(sources.tolist())), run.threads if len(cells) > 500 else 1)
    return routes


def _graph(blocked: Bools, turns: Bools) -> Graph:
    height, width = blocked.shape
    cols = np.arange(width, dtype=np.int32)

    def next_of(marks: Bools) -> Ints:
        return np.minimum.accumulate(np.where(marks, cols, width)[:, ::-1], axis=1)[:, ::-1]

    after_wall = np.maximum.accumulate(np.where(blocked, cols + 1, 0), axis=1)
    first = np.where(blocked, next_of(~blocked), after_wall)
    last = np.take_along_axis(next_of(blocked), np.minimum(first, width - 1), axis=1) - 1
    padded = np.column_stack([turns, np.zeros(height, np.bool_)])
    before = np.cumsum(padded).reshape(padded.shape) - padded
    firsts, lasts, earlier = (np.ascontiguousarray(one, np.int32) for one in (first, last, before))
    ys, xs = np.argwhere(turns).T.copy()
    return Graph(run_first=firsts, run_last=lasts, before=earlier, rows=ys, cols=xs)


class _Search:
    """The best paths from one source to its goals."""

    def __init__(self, graph: Graph, source: int, goals: Ints, run: Run) -> None:
        nodes = len(graph.rows)
        self._graph, self._found = graph, np.empty(nodes, np.int64)
        self._earlier: dict[int, list[int]] = {source: []}
        # Each beam but the first is split off by a wall cell of its own.
        beams = np.empty((2, graph.run_first.size + 1, 2))
        self._scratch = Scratch(spans=np.empty((nodes + 1, 2), np.int64), beams=beams)
        hops, heap, slots = np.full((3, nodes), -1, dtype=np.int64)
        self._labels = labels = Labels(np.full(nodes, np.inf), hops=hops, heap=heap, slots=slots)
        labels.lengths[source], labels.hops[source], labels.heap[0] = 0.0, 0, source
        size = 1
        while size := spread(graph, labels, size, goals, self._scratch):
            run.check()

    def links(self, goal: int, forwards: bool) -> dict[int, list[int]]:
        """The steps of the best paths to a goal: away from the source, or towards it."""
        links, waiting, seen = defaultdict(list), [goal], {goal}
        while waiting:
            node = waiting.pop()
            if node not in self._earlier:
                count = steps_back(self._graph, self._labels, node, self._scratch, self._found)
                self._earlier[node] = self._found[:count].tolist()
            for other in self._earlier[node]:
                links[other if forwards else node].append(node if forwards else other)
                if other not in seen:
                    seen.add(other)
                    waiting.append(other)
        return links


def _walks(links: dict[int, list[int]], first: int, last: int) -> Iterator[list[int]]:
    paths = [[first]]
    while paths:
        path = paths.pop()
        if path[-1] == last:
            yield path
        else:
            paths += [[*path, node] for node in sorted(links[path[-1]], reverse=True)]
