"""Walking on a network: its arcs as steps, along their true shapes."""

from __future__ import annotations

import numpy as np

from stockade.geo.networks import Network
from stockade.geo.projection import Plane
from stockade.geo.sensors.sight import Lines
from stockade.geo.sites.steps import Steps
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import count
from stockade.solving.run import Run


def network_steps(
    network: Network, arcs: Ints, kinds: Floats, plane: Plane, run: Run
) -> tuple[Steps, Ints]:
    """The steps along these arcs of a network with positions, and the step of each arc.

    Arcs are one step if they have the same two nodes, the same shape and the same number in
    `kinds`, which is by arc. So the two ways of a street are measured once, even if they were
    given as two one-way links. The nodes keep their numbers.
    """
    assert network.positions is not None
    positions = plane.flatten(network.positions)
    tails = network.tails[arcs]
    heads = network.heads[arcs]
    lower = np.minimum(tails, heads)
    higher = np.maximum(tails, heads)
    paths = _drawn_paths(network, arcs, plane, run)

    shapes = np.zeros(len(arcs))  # by arc: a number that equal paths share, and 0 for none
    numbers: dict[bytes, int] = {}
    for arc, path in paths.items():
        shapes[arc] = numbers.setdefault(path.tobytes(), len(numbers) + 1)
    first_arcs, step_of = _alike([lower * len(positions) + higher, shapes, kinds])
    run.check()

    drawn = np.flatnonzero(shapes[first_arcs])
    bent = Lines.of([paths[arc] for arc in first_arcs[drawn].tolist()])
    lines = _lines(positions[lower[first_arcs]], positions[higher[first_arcs]], drawn, bent)
    step_of_segment = np.repeat(np.arange(len(first_arcs)), np.diff(lines.starts))
    runs_back = tails != tails[first_arcs][step_of]
    steps = Steps(
        positions=positions,
        tails=tails[first_arcs],
        heads=heads[first_arcs],
        both_ways=np.bincount(step_of, runs_back) > 0,
        lines=lines,
        metres=np.bincount(step_of_segment, lines.lengths, len(first_arcs)).astype(np.float64),
    )
    return steps, step_of


def _alike(traits: list[Ints | Floats]) -> tuple[Ints, Ints]:
    """Group the arcs that agree in every trait. Gives each group's first arc, and each arc's group.

    The groups are sorted by their traits. `np.unique` on rows gives the same, ten times as slowly.
    """
    order = np.argsort(traits[0], kind="stable")
    changes = [np.diff(trait[order]) != 0 for trait in traits]
    if (np.any(changes, axis=0) > changes[0]).any():  # seldom does another trait part two arcs
        order = np.lexsort(traits[::-1])
        changes = [np.diff(trait[order]) != 0 for trait in traits]
    opens_group = np.ones(len(order), np.bool_)
    opens_group[1:] = np.any(changes, axis=0)
    group_of = np.empty(len(order), np.int64)
    group_of[order] = np.cumsum(opens_group) - 1
    return order[opens_group], group_of


def _lines(starts: Floats, ends: Floats, drawn: Ints, bent: Lines) -> Lines:
    """A line from each start to its end. It is straight, but that `bent` has those of `drawn`."""
    straight = Lines.between(starts, ends)
    if not len(drawn) and straight.lengths.all():
        return straight
    both = Lines(
        segments=np.vstack([straight.segments, bent.segments]),
        starts=np.concatenate([straight.starts, len(starts) + bent.starts]),
        lengths=np.append(straight.lengths, bent.lengths),
    )
    empty = len(starts)  # the line between the two kinds, which has no segment
    which = np.where(straight.lengths > 0, np.arange(len(starts)), empty)
    which[drawn] = empty + 1 + np.arange(len(drawn))
    return both.take(which)


def _drawn_paths(network: Network, arcs: Ints, plane: Plane, run: Run) -> dict[int, Floats]:
    """By place in `arcs`, for those with a shape: its points in the plane, from the lower node."""
    drawn = np.flatnonzero(network.links.has_shape(network.link_of[arcs]))
    if not len(drawn):
        return {}
    given = network.lines(arcs[drawn])
    _warn_of_misfits(network, arcs[drawn], given, run)
    cuts = np.cumsum([len(path) for path in given])[:-1]
    flat = np.split(plane.flatten(np.vstack(given)), cuts)
    downwards = network.tails[arcs[drawn]] > network.heads[arcs[drawn]]
    return {
        place: path[::-1] if turned else path
        for place, path, turned in zip(drawn.tolist(), flat, downwards.tolist(), strict=True)
    }


def _warn_of_misfits(network: Network, arcs: Ints, paths: list[Floats], run: Run) -> None:
    """`Network.lines` gives a straight path for a bent shape that does not join its nodes."""
    import shapely

    run.check()
    straight = arcs[[len(path) == 2 for path in paths]]
    corners = shapely.get_num_coordinates(network.links.shapes(network.link_of[straight]))
    misfits = straight[corners > 2]
    ends = np.sort(np.column_stack([network.tails[misfits], network.heads[misfits]]))
    pairs, firsts = np.unique(ends, axis=0, return_index=True)
    if len(pairs):
        name = network.link_id(network.link_of[misfits[firsts[0]]])
        run.warn(
            f"The shape of {count(len(pairs), 'edge')} does not join its nodes, as that of "
            f"'{name}', so it was taken as straight. Mend its geometry."
        )
