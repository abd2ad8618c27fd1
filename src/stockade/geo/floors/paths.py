"""Shortest any-angle paths between cell centres, with sight lines found as they are needed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import kernel, subkernel

TIE = 1e-9  # lengths this close are equal
_WORK_PER_CALL = 4_000_000


class Graph(NamedTuple):
    """The cells at which a route may turn, numbered row by row."""

    run_first: NDArray[np.int32]  # by cell: where its free run starts, or the next one in its row
    run_last: NDArray[np.int32]
    before: NDArray[np.int32]  # by row and col, one col wider: how many nodes come earlier
    rows: Ints
    cols: Ints


class Labels(NamedTuple):
    """Dijkstra's state. Lengths are in cells, from the source."""

    lengths: Floats
    hops: Ints
    heap: Ints
    slots: Ints  # each node's place in the heap, or -1


class Scratch(NamedTuple):
    spans: Ints  # rows of (first node, last node + 1)
    beams: Floats  # two lists of (least slope, greatest slope)


@subkernel
def _sweep(graph: Graph, node: int, down: int, scratch: Scratch, count: int) -> int:
    """Follow the open beams of slope (cols per row) away from a node, a row at a time.

    Slopes are ratios of small whole numbers, so equal ones are equal in floating point too.
    """
    first, last, before = graph.run_first, graph.run_last, graph.before
    spans, beams = scratch
    row, col = graph.rows[node], graph.cols[node]
    height, width = first.shape
    beams[0, 0, 0], beams[0, 0, 1] = 2 * (first[row, col] - col) - 1, 2 * (last[row, col] - col) + 1
    alive, side, away = 1, 0, 1
    while alive and 0 <= row + down * away < height:
        line, near, far, kept = row + down * away, away - 0.5, away + 0.5, 0
        for beam in range(alive):
            low, high = beams[side, beam, 0], beams[side, beam, 1]
            at = max(0, math.floor(col + low * near + 0.5))
            while at < width and first[line, at] < width:
                left, right = first[line, at] - col - 0.5, last[line, at] - col + 0.5
                at = last[line, at] + 1
                if left >= high * near:
                    break
                least, most = max(low, left / near), min(high, right / near)
                begin = math.floor(max(least * away, left) + TIE) + 1
                end = math.ceil(min(most * away, right) - TIE)
                if begin < end and before[line, col + begin] < before[line, col + end]:
                    spans[count, 0] = before[line, col + begin]
                    spans[count, 1] = before[line, col + end]
                    count += 1
                least, most = max(least, left / far), min(most, right / far)
                if least < most:
                    beams[1 - side, kept, 0], beams[1 - side, kept, 1] = least, most
                    kept += 1
        alive, side, away = kept, 1 - side, away + 1
    return count


@subkernel
def _look(graph: Graph, node: int, scratch: Scratch) -> int:
    """Fill `scratch.spans` with the nodes in sight, itself included, and count the spans."""
    row, col = graph.rows[node], graph.cols[node]
    scratch.spans[0, 0] = graph.before[row, graph.run_first[row, col]]
    scratch.spans[0, 1] = graph.before[row, graph.run_last[row, col] + 1]
    count = np.int64(1)
    for down in range(-1, 2, 2):
        count = _sweep(graph, node, down, scratch, count)  # type: ignore[arg-type, assignment]
    return count  # type: ignore[return-value]


@subkernel
def _apart(rows: Ints, cols: Ints, one: int, other: int) -> float:
    return math.sqrt((rows[one] - rows[other]) ** 2 + (cols[one] - cols[other]) ** 2)


@subkernel
def _settle(labels: Labels, node: int, slot: int, size: int) -> None:
    """Put a node in the heap at `slot`, and move it up or down to where it belongs."""
    lengths, _, heap, slots = labels
    while True:
        other = (slot - 1) // 2
        if slot == 0 or lengths[heap[other]] <= lengths[node]:
            other = 2 * slot + 1
            if other + 1 < size and lengths[heap[other + 1]] < lengths[heap[other]]:
                other += 1
            if other >= size or lengths[heap[other]] >= lengths[node]:
                break
        heap[slot] = heap[other]
        slots[heap[slot]] = slot
        slot = other
    heap[slot], slots[node] = node, slot


@kernel
def spread(graph: Graph, labels: Labels, size: int, goals: Ints, scratch: Scratch) -> int:
    """Go on with the search of Dijkstra (1959) for a while. Returns the heap's size; 0 is done."""
    lengths, hops, heap, slots = labels
    rows, cols, spans = graph.rows, graph.cols, scratch.spans
    work = 0
    while size and work < _WORK_PER_CALL:
        node = heap[0]
        size -= 1
        _settle(labels, heap[size], size - size, size)
        slots[node] = -1
        here, useful = lengths[node], False
        for goal in goals:
            useful |= here + _apart(rows, cols, node, goal) <= lengths[goal] + TIE
        work += len(goals)
        for span in range(_look(graph, node, scratch) if useful else 0):
            work += spans[span, 1] - spans[span, 0] + 30
            for other in range(spans[span, 0], spans[span, 1]):
                if lengths[other] <= here:
                    continue
                length = here + _apart(rows, cols, node, other)
                if length < lengths[other] - TIE:
                    lengths[other], hops[other] = length, hops[node] + 1
                    if slots[other] < 0:
                        slots[other] = size
                        size += 1
                    _settle(labels, other, slots[other], size)
                elif length <= lengths[other] + TIE:
                    hops[other] = min(hops[other], hops[node] + 1)
    return size


@kernel
def steps_back(graph: Graph, labels: Labels, node: int, scratch: Scratch, found: Ints) -> int:
    """Fill `found` with the nodes before this one on its best paths, and count them."""
    lengths, hops, count = labels.lengths, labels.hops, 0
    for span in range(_look(graph, node, scratch)):
        for other in range(scratch.spans[span, 0], scratch.spans[span, 1]):
            length = lengths[other] + _apart(graph.rows, graph.cols, node, other)
            if hops[other] + 1 == hops[node] and length <= lengths[node] + 2 * TIE:
                found[count] = other
                count += 1
    return count
