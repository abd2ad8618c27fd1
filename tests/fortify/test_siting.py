"""The p-median against brute force, by each of its three ways to a proof."""

import itertools

import numpy as np
import pytest

from stockade.models.fortify.search.siting import median, open_sites, remainder
from stockade.solving.run import Run


def cost_of(distances, weights, sites):
    served = weights > 0
    return float(weights[served] @ distances[served][:, list(sites)].min(axis=1))


def brute_force(distances, weights, count, forced=()):
    plans = itertools.combinations(range(distances.shape[1]), count)
    return min(cost_of(distances, weights, plan) for plan in plans if set(forced) <= set(plan))


def instance(seed):
    """Distances with no geometry leave the relaxation a gap, so that the tree is needed."""
    rng = np.random.default_rng(seed)
    sites = int(rng.integers(1, 12))
    distances = rng.random((25, sites)) if seed % 2 else rng.integers(0, 9, (25, sites)) * 1.0
    if seed % 5 == 0:
        distances[rng.random(distances.shape) < 0.3] = np.inf
    count = int(rng.integers(1, min(sites, 5) + 1))
    forced = [0] if seed % 3 == 0 else []
    return distances, rng.integers(0, 4, 25) * 1.0, count, forced


@pytest.mark.parametrize("way", ["tree", "mip"])
def test_optimum_matches_brute_force(monkeypatch, way):
    handed_over = []
    if way == "mip":
        monkeypatch.setattr(median, "_NODES_BEFORE_MIP", 1)
        solve = remainder.Remainder.solve
        monkeypatch.setattr(
            remainder.Remainder, "solve", lambda *given: handed_over.append(1) or solve(*given)
        )
    for seed in range(150):
        distances, weights, count, forced = instance(seed)
        best = brute_force(distances, weights, count, forced)
        found = open_sites(distances, weights, count, Run(), forced)
        assert len(found.sites) == count
        assert set(forced) <= set(found.sites)
        actual = cost_of(distances, weights, found.sites)
        assert (found.cost, found.bound, actual) == pytest.approx((best,) * 3), seed
    assert bool(handed_over) == (way == "mip")


def test_no_time_still_gives_sites_and_a_valid_bound():
    distances, weights, count, _ = instance(1)
    found = open_sites(distances, weights, count, Run(time_limit=0))
    assert found.bound <= brute_force(distances, weights, count) <= found.cost + 1e-9
    assert found.cost == pytest.approx(cost_of(distances, weights, found.sites))


def test_no_demand_costs_nothing():
    assert open_sites(np.ones((3, 4)), np.zeros(3), 2, Run())[1:] == (0, 0)
