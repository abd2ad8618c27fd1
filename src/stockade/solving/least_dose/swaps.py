"""The local search's kernel: take a sensor out, put in the best, and keep the swap if it helps.

A swap is judged on the pool of routes alone, by one of two penalties:

- To meet needs: the sum over routes of weight * max(0, need - dose)**2. Unlike the least dose, it
  rewards help for any route. Routes that stay short gain weight, which moves the plan on from a
  local optimum (Morris, 1993).
- To descend on the value under `expected`: the sum over pairs of stake * exp(-least dose).

Where a sensor may fail, a route's dose leaves out its strongest, so a new sensor adds at most as
much as that one gives. The first on a route then adds nothing. So that it is still bought, the
shortfall with no sensor out counts a little too.

Between sweeps over the sensors, the best reply on the whole graph adds the routes that the pool
lacked. Nothing here needs to be exact, since a plan is scored again before it is kept.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.least_dose.dose_trees import CappedSensors
from stockade.solving.least_dose.replies import keep_if_best, pool_replies
from stockade.solving.least_dose.route_arrays import PairNetwork
from stockade.solving.least_dose.separation import RouteFinder
from stockade.solving.least_dose.shortlist import Shortlist
from stockade.solving.least_dose.walk_state import WalkState, change_plan
from stockade.solving.tolerances import TIE

_WEIGHT_BUMP = 0.6  # is added to a route's weight at each step at which it falls short
_WEIGHT_DECAY = 0.005  # the share of the way back to 1 that every weight goes at each step
_BY_COST_CHANCE = 0.6  # that a swap ranks columns by gain for their cost, and not by gain
_SECOND_SENSOR_CHANCE = 0.4  # that a swap takes out two sensors, where it may
_MOST_RISE = 20.0  # more dose than this leaves no loss worth counting
_SAME_DOSE = 1e-9  # a route this close to its pair's least dose is one of the best
_UNFAILED_WEIGHT = 0.2  # of a route's shortfall with no sensor out, beside that with one out


class WalkGoal(NamedTuple):
    """What a walk seeks, and by which moves."""

    needs: Floats  # by pair: the dose to reach. Unused while descending
    descending: bool  # lower the value itself, and not the shortfalls
    budget: float
    cheapest: float  # the least cost of a column
    most_removed: int  # sensors in one swap: 1 or 2, or 0 if the walk may only add
    draws: Floats  # uniform from 0 to 1, and used in a cycle


@lean_kernel
def take_steps(
    walk: WalkState,
    network: PairNetwork,
    shortlist: Shortlist,
    goal: WalkGoal,
    caps: CappedSensors,
    finder: RouteFinder,
    most_steps: int,
    most_work: float,
) -> bool:
    """Improve the walk's plan in place, and return whether it has reached its goal.

    That is when every need is met on the whole graph, or if descending, at a local optimum. A step
    pools the best replies to the plan, reweights the pool, and tries a swap of each sensor. `caps`
    is `NO_CAPS`, which as a global would be read-only, and so compile `find_routes` a second time.
    """
    tally = walk.tally[0]
    tally["work"] = 0.0
    changed = True  # the plan or the pool, since the last best reply
    for _ in range(most_steps):
        tally["steps"] += 1
        added = 0
        if changed:
            needs = goal.needs
            if goal.descending:  # a route evades if it beats all of its pair's in the pool
                _penalty(walk, network, goal)
                needs = walk.pair_doses
            count, added = pool_replies(walk, network, shortlist, needs, caps, finder)
            needs_met = not count and not goal.descending
            keep_if_best(walk, network, finder.pair_doses, needs_met)
            if needs_met:
                return True
        if not goal.descending:
            _reweight(walk, goal)
        spend_before = tally["spend"]
        swaps = _sweep(walk, network, shortlist, goal)
        changed = swaps > 0 or tally["spend"] != spend_before or added > 0
        if goal.descending and not changed:
            return True
        if tally["work"] > most_work:
            break
    return False


@lean_subkernel
def _reweight(walk: WalkState, goal: WalkGoal) -> None:
    """Let every route's weight decay towards 1, and raise it where the route falls short."""
    tally = walk.tally[0]
    pool = walk.pool
    for route in range(tally["routes"]):
        pool.weights[route] += _WEIGHT_DECAY * (1 - pool.weights[route])
        if pool.doses[route] < goal.needs[pool.pairs[route]]:
            pool.last_used[route] = tally["steps"]
            pool.weights[route] += _WEIGHT_BUMP


@lean_subkernel
def _sweep(walk: WalkState, network: PairNetwork, shortlist: Shortlist, goal: WalkGoal) -> int:
    """Spend any spare money, and then try to swap each sensor once. Returns the swaps kept."""
    tally = walk.tally[0]
    plan = walk.plan
    draws = goal.draws
    first_draw = tally["steps"] * 61  # each step starts at another part of the cycle
    swaps = 0
    penalty = _fill(walk, network, shortlist, goal, True)
    for turn in range(tally["sensors"] if goal.most_removed else 0):
        if penalty <= 0 or not tally["sensors"]:
            break
        # A removed sensor returns at the end, and the last takes its slot, so this visits each.
        removed = plan[max(0, tally["sensors"] - 1 - turn)]
        change_plan(walk, shortlist, removed, -1)
        by_cost = draws[(first_draw + 2 * turn) % len(draws)] < _BY_COST_CHANCE
        draw = draws[(first_draw + 2 * turn + 1) % len(draws)]
        second = -1
        if goal.most_removed > 1 and tally["sensors"] and draw < _SECOND_SENSOR_CHANCE:
            second = plan[int(draw / _SECOND_SENSOR_CHANCE * tally["sensors"])]
            change_plan(walk, shortlist, second, -1)
        kept = tally["sensors"]
        new_penalty = _fill(walk, network, shortlist, goal, by_cost)
        if new_penalty < penalty * (1 - TIE):
            penalty = new_penalty
            swaps += 1
            continue
        same_plan = second < 0 and tally["sensors"] == kept + 1 and plan[kept] == removed
        if not same_plan:  # undo the swap
            while tally["sensors"] > kept:
                change_plan(walk, shortlist, plan[tally["sensors"] - 1], -1)
            change_plan(walk, shortlist, removed, 1)
            if second >= 0:
                change_plan(walk, shortlist, second, 1)
    return swaps


@lean_subkernel
def _fill(
    walk: WalkState, network: PairNetwork, shortlist: Shortlist, goal: WalkGoal, by_cost: bool
) -> float:
    """Add the best column at a free site, while money lasts and one helps. Returns the penalty.

    The best has the largest gain, or with `by_cost`, the largest gain for its cost.
    """
    tally = walk.tally[0]
    gains = walk.gains
    costs = shortlist.costs
    while True:
        penalty = _penalty(walk, network, goal)
        money_left = goal.budget - tally["spend"]
        if penalty <= 0 or money_left < goal.cheapest or tally["sensors"] == len(walk.plan):
            return penalty
        for column in range(len(gains)):
            gains[column] = 0.0
        if goal.descending:
            _add_value_gains(walk, network, shortlist, penalty)
        elif network.fails:
            _add_failure_gains(walk, shortlist, goal)
        else:
            _add_shortfall_gains(walk, goal)
        best_column = -1
        best_merit = 0.0
        for column in range(len(gains)):
            price = costs[column] if by_cost else 1.0
            if (
                gains[column] > best_merit * price
                and costs[column] <= money_left
                and not walk.site_taken[shortlist.sites[column]]
            ):
                best_column = column
                best_merit = gains[column] / price
        tally["work"] += len(gains) + 4 * tally["routes"]
        if best_column < 0:
            return penalty
        change_plan(walk, shortlist, best_column, 1)


@lean_subkernel
def _penalty(walk: WalkState, network: PairNetwork, goal: WalkGoal) -> float:
    """The plan's penalty. While descending, it also renews each pair's dose and list of routes."""
    pool = walk.pool
    total = 0.0
    if not goal.descending:
        for route in range(walk.tally[0]["routes"]):
            shortfall = max(0.0, goal.needs[pool.pairs[route]] - pool.doses[route])
            total += pool.weights[route] * shortfall * shortfall
            if network.fails:
                shortfall = max(0.0, shortfall - pool.strongest[route])
                total += _UNFAILED_WEIGHT * pool.weights[route] * shortfall * shortfall
        return total
    for pair in range(len(walk.pair_doses)):
        walk.pair_doses[pair] = math.inf
        walk.first_routes[pair] = -1
    for route in range(walk.tally[0]["routes"]):
        pair = pool.pairs[route]
        walk.pair_doses[pair] = min(walk.pair_doses[pair], pool.doses[route])
        walk.next_routes[route] = walk.first_routes[pair]
        walk.first_routes[pair] = route
    for pair in range(len(walk.pair_doses)):
        total += network.stakes[pair] * math.exp(-walk.pair_doses[pair])
    return total


@lean_subkernel
def _add_shortfall_gains(walk: WalkState, goal: WalkGoal) -> None:
    """Add to `walk.gains` how much each column would lower the weighted squares of shortfalls."""
    tally = walk.tally[0]
    pool = walk.pool
    for route in range(tally["routes"]):
        shortfall = np.float32(goal.needs[pool.pairs[route]] - pool.doses[route])
        if shortfall > 0:
            first, end = pool.spans[route, 0], pool.spans[route, 1]
            doses = pool.column_doses[route, first:end]
            gains = walk.gains[first:end]
            weight = np.float32(pool.weights[route])
            for column in range(len(gains)):
                met = min(doses[column], shortfall)
                # This is shortfall**2 - (shortfall - met)**2, in single precision.
                gains[column] += weight * met * (shortfall + shortfall - met)
            tally["work"] += 30 + 0.15 * len(gains)


@lean_subkernel
def _add_failure_gains(walk: WalkState, shortlist: Shortlist, goal: WalkGoal) -> None:
    """As `_add_shortfall_gains`, where a sensor may fail."""
    tally = walk.tally[0]
    pool = walk.pool
    for route in range(tally["routes"]):
        shortfall = np.float32(goal.needs[pool.pairs[route]] - pool.doses[route])
        if shortfall <= 0:
            continue
        strongest = np.float32(pool.strongest[route])
        unfailed = max(np.float32(0), shortfall - strongest)
        weight = np.float32(pool.weights[route])
        unfailed_weight = np.float32(_UNFAILED_WEIGHT) * weight
        first, end = pool.spans[route, 0], pool.spans[route, 1]
        middle = max(first, min(end, shortlist.sensors))
        for low, high, most in (
            (first, middle, min(shortfall, strongest)),
            (middle, end, shortfall),
        ):
            doses = pool.column_doses[route, low:high]
            gains = walk.gains[low:high]
            for column in range(len(gains)):
                met = min(doses[column], most)
                unfailed_met = min(doses[column], unfailed)
                gains[column] += weight * met * (shortfall + shortfall - met)
                gains[column] += (
                    unfailed_weight * unfailed_met * (unfailed + unfailed - unfailed_met)
                )
        tally["work"] += 40 + 0.25 * (end - first)


@lean_subkernel
def _add_value_gains(
    walk: WalkState, network: PairNetwork, shortlist: Shortlist, penalty: float
) -> None:
    """Add to `walk.gains` about the share of `penalty` that each column would save.

    `_penalty` must just have been called, for the pairs' doses and lists of routes.
    """
    tally = walk.tally[0]
    pool = walk.pool
    rises = walk.dose_rises
    one = np.float32(1)
    for pair in range(len(walk.pair_doses)):
        least = walk.pair_doses[pair]
        share = np.float32(network.stakes[pair] * math.exp(-least) / penalty)
        if not share > 0:
            continue
        for column in range(len(rises)):
            rises[column] = _MOST_RISE
        route = walk.first_routes[pair]
        while route >= 0:
            doses = pool.column_doses[route]
            lead = np.float32(pool.doses[route] - least)
            if lead < _SAME_DOSE:
                pool.last_used[route] = tally["steps"]
            for column in range(len(rises)):
                rises[column] = min(rises[column], lead + doses[column])
            if network.fails:
                most = lead + np.float32(pool.strongest[route])
                for column in range(shortlist.sensors):
                    rises[column] = min(rises[column], most)
            route = walk.next_routes[route]
            tally["work"] += 30 + 0.15 * len(rises)
        # exp(rise) is taken as the fourth power of a series for exp(rise / 4), which vectorises.
        for column in range(len(rises)):
            part = rises[column] * np.float32(0.25)
            root = one + part * (one + part * (np.float32(0.5) + part * np.float32(1 / 6)))
            walk.gains[column] += share - share / ((root * root) * (root * root))
