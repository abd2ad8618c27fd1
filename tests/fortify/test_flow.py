"""The transportation problem's simplex method and its bounds, against HiGHS."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from stockade.models.fortify.core import grouping
from stockade.models.fortify.core.transport import FlowStack, Transport
from stockade.solving.run import Run

pytestmark = pytest.mark.xdist_group("fortify")

KINDS = ["plane", "whole", "alike", "islands", "reach"]


def drawn(kind, seed, points=60, facilities=9):
    """Charges, weights, capacities and the price of going unserved. All but `plane` have ties."""
    rng = np.random.default_rng(seed)
    places, sites = rng.random((points, 2)), rng.random((facilities, 2))
    charges = 10 * np.linalg.norm(places[:, None] - sites, axis=2)
    weights = rng.integers(1, 9, points) * rng.choice([1.0, 20.0], points, p=[0.9, 0.1])
    capacities = weights.sum() / facilities * rng.choice([0, 1, 1.5, 2, 9], facilities)
    if kind == "whole":
        charges = charges.round()
    if kind == "alike":
        charges[:] = 3
    if kind in ("islands", "reach"):
        charges = np.where(charges > 4, math.inf, charges if kind == "islands" else 0)
    return charges, weights, capacities, 1.0 if kind == "reach" else rng.choice([4.0, 30, 1e4])


def least_cost(charges, weights, capacities, price, lost):
    capacities = np.where(np.isin(np.arange(len(capacities)), lost), 0, capacities)
    rows, columns = np.nonzero(np.isfinite(charges))
    ones, arcs = np.ones(len(rows)), np.arange(len(rows))
    uses = sparse.coo_array(
        (np.tile(ones, 2), (np.append(rows, len(weights) + columns), np.tile(arcs, 2))),
        shape=(len(weights) + len(capacities), len(arcs)),
    )
    found = linprog(charges[rows, columns] - price, uses, np.append(weights, capacities))
    return found.fun + price * weights.sum()


@pytest.mark.parametrize("kind", KINDS)
def test_each_level_costs_the_least_and_keeps_every_limit(kind):
    for seed in range(4):
        problem = charges, weights, capacities, _ = drawn(kind, seed)
        flows = FlowStack(Transport(*problem, Run()), 3)
        first, second, third = np.random.default_rng(seed).permutation(9).reshape(3, 3).tolist()
        # The last goes back to a level that was saved two changes before.
        for level, more, lost in (
            (0, first, first),
            (1, second, first + second),
            (1, third, first + third),
        ):
            assert flows.lose(level, more) == pytest.approx(least_cost(*problem, lost), rel=1e-9)
            points, facilities, amounts = flows.entries(level + 1)
            assert not np.isin(facilities, lost).any()
            assert np.isfinite(charges[points, facilities]).all()
            assert (np.bincount(points, amounts, len(weights)) <= weights + 1e-9).all()
            assert (np.bincount(facilities, amounts, 9) <= capacities + 1e-9).all()


@pytest.mark.parametrize("kind", KINDS)
def test_savings_bound_every_other_loss(kind):
    for seed in range(3):
        flows = FlowStack(Transport(*drawn(kind, seed), Run()), 2)
        rng = np.random.default_rng(seed)
        lost = rng.random(9) < 0.5
        cost = flows.lose(0, np.flatnonzero(lost))
        savings = flows.savings(np.flatnonzero(lost))
        for other in rng.random((30, 9)) < 0.4:
            bound = cost + savings[other & ~lost].sum() - savings[lost & ~other].sum()
            assert flows.lose(0, np.flatnonzero(other)) >= bound - 1e-9 * cost


@pytest.mark.parametrize("kind", ["plane", "whole", "islands"])
def test_groups_never_cost_less_than_their_points_and_seldom_much_more(kind):
    exact = Transport(*drawn(kind, 1, points=800), Run())
    coarse = grouping.coarsened(exact, Run())
    assert len(coarse.weights) < 100
    ratios = [
        FlowStack(coarse, 2).lose(0, lost) / FlowStack(exact, 2).lose(0, lost)
        for lost in np.random.default_rng(0).permuted(np.tile(np.arange(9), (20, 1)), axis=1)[:, :3]
    ]
    assert min(ratios) >= 1 - 1e-12
    assert np.median(ratios) < 1.1


def test_pivots_that_outlast_their_patience_start_again_and_reach_the_least():
    problem = drawn("whole", 0)
    flows = FlowStack(Transport(*problem, Run()), 3)
    flows._flow.patience[0] = 1
    for level, more, lost in ((0, [0, 1, 2, 3], [0, 1, 2, 3]), (0, [4], [4]), (1, [5], [4, 5])):
        assert flows.lose(level, more) == pytest.approx(least_cost(*problem, lost), rel=1e-9)
    assert flows._flow.patience[0] > 1


def test_ties_beside_a_vast_price_do_not_cycle():
    rng = np.random.default_rng(1)
    charges = rng.integers(0, 3, (600, 20)).astype(float)
    charges[rng.random(charges.shape) < 0.3] = 1e12
    flows = FlowStack(Transport(charges, np.ones(600), np.full(20, 31.0), 1e13, Run()), 2)
    for steps, _ in enumerate(flows.losing(0, np.arange(4))):
        assert steps < 200
    assert flows.cost(1) == pytest.approx((600 - 16 * 31) * 1e13)
