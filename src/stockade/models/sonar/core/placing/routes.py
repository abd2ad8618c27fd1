"""The best route of one unit at given prices, by dynamic programming over the periods."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.core.placing.task import Network, Task
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, subkernel

_NEGLIGIBLE = 25.0  # temperatures below the best, at which a route no longer adds to a soft maximum
_UNDERFLOW = 1e-290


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
    odds: Floats  # by cell: a row of `reach` as exponentials, and 0 between uses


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


def including(task: Task, options: Options, routes: Ints) -> Options:
    """These options, and those that the routes use."""
    net, (kinds, layers) = task.net, kinds_and_layers(options)
    own, poses = task.kinds(routes), len(net.centres) * task.variants
    taken = (own * task.periods + net.roams[own] * np.arange(task.periods)) * poses + routes
    keys = np.sort(np.append((kinds * task.periods + layers) * poses + options.pose, taken))
    group, pose = np.divmod(keys[np.diff(keys, prepend=-1) > 0], poses)
    places = np.arange(len(net.roams))[:, None] * task.periods + np.arange(task.periods + 1)
    return Options(pose=pose, cell=pose // task.variants, starts=np.searchsorted(group, places))


def useful(task: Task, options: Options) -> Bools:
    """The options that hear a cell of any weight, and for a mobile unit one more to idle in."""
    net, (kinds, layers) = task.net, kinds_and_layers(options)
    weighty = np.vstack([task.objective.weight > 0, task.objective.weight.any(axis=0)])
    hears = np.zeros(len(kinds), bool)
    for layer, cells in enumerate(weighty):
        own = np.where(net.roams[kinds], layers, task.periods) == layer
        so_far = np.append(0, np.cumsum(cells[net.heard_cell]))
        hears[own] = np.diff(so_far[net.heard_starts])[options.pose[own]] > 0
    first = options.pose % task.variants == task.first_variant[kinds]
    site = np.cumsum(first) - 1
    idle = first & (np.bincount(site, hears)[site] == 0)
    return np.asarray(hears | (idle & task.instance.fleet.mobile[kinds]))


def scratch_for(task: Task, options: Options) -> Scratch:
    score, ahead = np.empty((2, len(options.pose)))
    return Scratch(
        score=score,
        ahead=ahead,
        reach=np.full((2, len(task.net.centres)), -np.inf),
        odds=np.zeros(len(task.net.centres)),
    )


@subkernel
def pose_score(net: Network, price: Floats, period: int, pose: int) -> float:
    score = 0.0
    for heard in range(net.heard_starts[pose], net.heard_starts[pose + 1]):
        score += price[period, net.heard_cell[heard], net.heard_level[heard]]
    return score


@subkernel
def option_score(
    net: Network,
    options: Options,
    kind: int,
    layer: int,
    option: int,
    price: Floats,
    occupancy: Floats,
) -> float:
    total = 0.0
    for period in range(layer, layer + 1 if net.roams[kind] else len(price)):
        total += pose_score(net, price, period, options.pose[option])
        total -= occupancy[period, options.cell[option]]
    return total


@subkernel
def _within(net: Network, anchor: int, cell: int, distance: float) -> bool:
    """A quick test that rules out most cells. The `anchor` -1 is anywhere."""
    east = net.centres[cell, 0] - net.centres[anchor, 0]
    north = net.centres[cell, 1] - net.centres[anchor, 1]
    return bool(anchor < 0 or east * east + north * north <= 1.001 * distance * distance)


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
    best = -np.inf
    for move in range(net.move_starts[cell], net.move_ends[kind, cell]):
        value = behind[net.move_cell[move]]
        best = soft_max(best, value, temperature) if temperature else max(best, value)
    return best


@subkernel
def _odds_of_arrival(net: Network, kind: int, cell: int, odds: Floats) -> float:
    total = 0.0
    for move in range(net.move_starts[cell], net.move_ends[kind, cell]):
        total += odds[net.move_cell[move]]
    return total


@subkernel
def _set_odds(cells: Ints, behind: Floats, temperature: float, odds: Floats) -> float:
    """One exponential for each cell serves all the moves from it. Returns their origin."""
    top = -np.inf
    for cell in cells:
        top = max(top, behind[cell])
    for cell in cells:
        if not odds[cell] and behind[cell] > -np.inf:
            odds[cell] = math.exp((behind[cell] - top) / temperature)
    return top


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
        cell, arrival, top = -1, 0.0, -np.inf
        start, end = _layer(options, kind, layer - step if layer != first else layer)
        left = options.cell[start : end if layer != first else start]
        if temperature:
            top = _set_odds(left, behind, temperature, scratch.odds)
        for option in range(options.starts[kind, layer], options.starts[kind, layer + 1]):
            if scratch.score[option] == -np.inf:
                scratch.ahead[option] = -np.inf
                continue
            if options.cell[option] != cell and (origin >= 0 or layer != first):
                goal = options.cell[option]
                odds = _odds_of_arrival(net, kind, goal, scratch.odds) if temperature else 0.0
                soft = odds > _UNDERFLOW
                arrival = (
                    top + temperature * math.log(odds)
                    if soft
                    else _arrival(net, kind, goal, behind, temperature)
                )
            cell = options.cell[option]
            scratch.ahead[option] = arrival + scratch.score[option]
            if layer + step != stop:
                here[cell] = soft_max(here[cell], scratch.ahead[option], temperature)
        for cell in left:
            behind[cell], scratch.odds[cell] = -np.inf, 0.0
        if layer == first and origin >= 0:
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
    origin = route[first - 1] // variants if first else -1
    goal, value = route[stop] // variants if window[1] < periods else -1, 0.0
    for layer in range(first, stop):
        behind, ahead = (layer + 1 - first) * net.span[kind], (stop - layer) * net.span[kind]
        for option in range(*_layer(options, kind, layer)):
            cell, score = options.cell[option], -np.inf
            if _within(net, origin, cell, behind) and _within(net, goal, cell, ahead):
                score = option_score(net, options, kind, layer, option, price, occupancy)
                score *= 1 + noise * (np.random.random() - 0.5) if noise and score else 1.0
            scratch.score[option] = score
    step, temperature = np.int64(1), np.float64(0)  # no literals, so that `sweep` compiles once
    sweep(net, options, kind, (first, stop, step), origin, temperature, scratch)  # type: ignore[arg-type]
    for layer in range(stop - 1, first - 1, -1):
        option = _best_before(net, options, kind, layer, goal, scratch)
        if option < 0:
            return -np.inf
        route[layer], goal = options.pose[option], options.cell[option]
        value += scratch.score[option]
    for period in range(1, 0 if net.roams[kind] else periods):
        route[period] = route[0]
    return value
