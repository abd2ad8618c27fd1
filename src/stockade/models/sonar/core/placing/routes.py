"""The best route of one unit at given prices, by dynamic programming over the periods."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.core.placing.task import Network, Task
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, subkernel

_NEGLIGIBLE = 25.0  # temperatures below the best, at which a route no longer adds to a soft maximum


class Options(NamedTuple):
    """The poses that a unit may take, sorted by type, layer and pose.

    A type that roams has a layer per period. Any other has one, which stands for all periods.
    """

    pose: Ints
    cell: Ints
    starts: Ints  # by type and layer


class Scratch(NamedTuple):
    score: Floats  # by option
    ahead: Floats  # by option: the best route up to and including it
    reach: Floats  # two rows by cell, minus infinity between uses


def all_options(task: Task) -> Options:
    instance = task.instance
    free = np.tile(~instance.forbidden, (task.periods, 1))
    free[instance.installed.period, instance.installed.cell] = False
    poses = []
    for kind, roams in enumerate(task.net.roams):
        variants = np.arange(*task.first_variant[kind : kind + 2])
        layers = list(free) if roams else [free.all(axis=0), *[free[0, :0]] * (task.periods - 1)]
        poses += [
            (np.flatnonzero(row)[:, None] * task.variants + variants).ravel() for row in layers
        ]
    ends = np.cumsum([0, *map(len, poses)])
    places = np.arange(len(task.net.roams))[:, None] * task.periods + np.arange(task.periods + 1)
    pose = np.concatenate(poses)
    return Options(pose=pose, cell=pose // task.variants, starts=ends[places])


def narrowed(options: Options, keep: Bools) -> Options:
    kept = np.flatnonzero(keep)
    return Options(options.pose[kept], options.cell[kept], np.searchsorted(kept, options.starts))


def kinds_and_layers(options: Options) -> tuple[Ints, Ints]:
    sizes = np.diff(options.starts, axis=1)
    kinds, layers = np.indices(sizes.shape).reshape(2, -1)
    return np.repeat(kinds, sizes.ravel()), np.repeat(layers, sizes.ravel())


def taken_by(task: Task, options: Options, routes: Ints) -> Bools:
    """The options that these routes use."""
    used = np.zeros(len(options.pose), bool)
    kinds = task.kinds(routes[:, 0])
    for kind in np.unique(kinds):
        for layer in range(task.periods if task.net.roams[kind] else 1):
            first, stop = options.starts[kind, layer : layer + 2]
            wanted = routes[kinds == kind, layer]
            places = first + np.searchsorted(options.pose[first:stop], wanted)
            inside = places < stop
            used[places[inside]] |= options.pose[places[inside]] == wanted[inside]
    return used


def scratch_for(task: Task, options: Options) -> Scratch:
    score, ahead = np.empty((2, len(options.pose)))
    return Scratch(score=score, ahead=ahead, reach=np.full((2, len(task.net.centres)), -np.inf))


@subkernel
def pose_score(net: Network, price: Floats, period: int, pose: int) -> float:
    score = 0.0
    for heard in range(net.heard_starts[pose], net.heard_starts[pose + 1]):
        score += price[period, net.heard_cell[heard], net.heard_level[heard]]
    return score


@subkernel
def score_layer(
    net: Network,
    options: Options,
    kind: int,
    layer: int,
    price: Floats,
    occupancy: Floats,
    score: Floats,
) -> None:
    for option in range(options.starts[kind, layer], options.starts[kind, layer + 1]):
        total = 0.0
        for period in range(layer, layer + 1 if net.roams[kind] else len(price)):
            total += pose_score(net, price, period, options.pose[option])
            total -= occupancy[period, options.cell[option]]
        score[option] = total


@subkernel
def soft_max(one: float, other: float, temperature: float) -> float:
    """The maximum at temperature 0, and a smooth overestimate of it above."""
    best, behind = max(one, other), abs(one - other)
    if behind < _NEGLIGIBLE * temperature:
        return best + temperature * math.log1p(math.exp(-behind / temperature))
    return best


@subkernel
def _arrival(net: Network, kind: int, cell: int, behind: Floats, temperature: float) -> float:
    """The soft maximum over the cells that a unit can come from."""
    first, stop, best = net.move_starts[cell], net.move_ends[kind, cell], -np.inf
    for move in range(first, stop):
        best = max(best, behind[net.move_cell[move]])
    if temperature == 0 or best == -np.inf:
        return best
    total = 0.0
    for move in range(first, stop):
        short = best - behind[net.move_cell[move]]
        if short < _NEGLIGIBLE * temperature:
            total += math.exp(-short / temperature)
    return best + temperature * math.log(total)


@subkernel
def sweep(
    net: Network,
    options: Options,
    kind: int,
    layers: tuple[int, int, int],
    origin: int,
    temperature: float,
    scratch: Scratch,
) -> None:
    """Fill `ahead` over range(*layers), for routes from the cell `origin`, or -1 for anywhere."""
    first, stop, step = layers
    behind, here = scratch.reach[0], scratch.reach[1]
    if origin >= 0:
        behind[origin] = 0.0
    for layer in range(first, stop, step):
        cell, arrival = -1, 0.0
        for option in range(options.starts[kind, layer], options.starts[kind, layer + 1]):
            if options.cell[option] != cell and (origin >= 0 or layer != first):
                arrival = _arrival(net, kind, options.cell[option], behind, temperature)
            cell = options.cell[option]
            scratch.ahead[option] = arrival + scratch.score[option]
            if layer + step != stop:
                here[cell] = soft_max(here[cell], scratch.ahead[option], temperature)
        if layer != first:
            for option in range(*_layer(options, kind, layer - step)):
                behind[options.cell[option]] = -np.inf
        elif origin >= 0:
            behind[origin] = -np.inf
        behind, here = here, behind


@subkernel
def _layer(options: Options, kind: int, layer: int) -> tuple[int, int]:
    return options.starts[kind, layer], options.starts[kind, layer + 1]


@subkernel
def _best_before(
    net: Network, options: Options, kind: int, layer: int, goal: int, scratch: Scratch
) -> int:
    """The layer's best option from which the unit can reach `goal`, or -1."""
    near = scratch.reach[0]
    moves = range(net.move_starts[goal], net.move_ends[kind, goal]) if goal >= 0 else range(0)
    for move in moves:
        near[net.move_cell[move]] = 0.0
    best, value = -1, -np.inf
    for option in range(*_layer(options, kind, layer)):
        if scratch.ahead[option] > value and (goal < 0 or near[options.cell[option]] == 0):
            best, value = option, scratch.ahead[option]
    for move in moves:
        near[net.move_cell[move]] = -np.inf
    return best


@lean_kernel
def best_route(
    net: Network,
    options: Options,
    scratch: Scratch,
    price: Floats,
    occupancy: Floats,
    kind: int,
    window: tuple[int, int],
    noise: float,
    route: Ints,
) -> float:
    """Rewrite `route` in the window of periods, and return its score there; -inf if there is none.

    A type that does not roam needs all the periods. Each score is shaken by a share `noise`.
    """
    periods, variants = len(route), len(net.kind_of)
    first, stop = window if net.roams[kind] else (0, 1)
    for layer in range(first, stop):
        score_layer(net, options, kind, layer, price, occupancy, scratch.score)
    if noise:
        for option in range(options.starts[kind, first], options.starts[kind, stop]):
            scratch.score[option] *= 1 + noise * (np.random.random() - 0.5)
    origin = route[first - 1] // variants if first else -1
    step, temperature = np.int64(1), np.float64(0)  # no literals, so that `sweep` compiles once
    sweep(net, options, kind, (first, stop, step), origin, temperature, scratch)  # type: ignore[arg-type]
    goal, value = route[stop] // variants if window[1] < periods else -1, 0.0
    for layer in range(stop - 1, first - 1, -1):
        option = _best_before(net, options, kind, layer, goal, scratch)
        if option < 0:
            return -np.inf
        route[layer], goal = options.pose[option], options.cell[option]
        value += scratch.score[option]
    for period in range(1, 0 if net.roams[kind] else periods):
        route[period] = route[0]
    return value
