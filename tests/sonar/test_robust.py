"""Chapter 7 and appendix II."""

import itertools

import numpy as np
import pytest

import stockade
from stockade.models.sonar.core.robust import gamma_for
from tests.sonar.brute import grid_cells, problem

pytestmark = pytest.mark.xdist_group("sonar")


@pytest.mark.parametrize(
    ("uncertain", "violation", "gamma"),
    [
        (200, 0.01, 33.9),
        (2, 0.5, 1),
        (10, 0.01, 8.2),
        (5, 0.01, 5),
        (0, 0.01, 0),
        (4, 0.9, 0),
    ],
)
def test_gamma_from_a_chance_of_violation(uncertain, violation, gamma):
    assert gamma_for(uncertain, violation) == pytest.approx(gamma, abs=0.05)


def test_optima_fall_from_nominal_to_soyster_as_either_gamma_grows():
    """Propositions 7.2 and 7.3."""
    nominal, gammas = problem(cells=grid_cells(2, 3), budget=35, objective="log"), (0, 0.5, 9)

    def optimum(scenario):
        return stockade.solve(scenario, gap=0, threads=1).objective

    optima = np.zeros((3, 3))
    for (row, cost), (col, detection) in itertools.product(enumerate(gammas), repeat=2):
        robust = {"cost_deviation": 0.15, "gamma_cost": cost}
        robust |= {"detection_deviation": 0.15, "gamma_detection": detection}
        optima[row, col] = optimum(nominal.replace(robust=robust))
    worst = {
        "types.cost": [1.15 * cost for cost in nominal.types["cost"]],
        "types.detection": [[0.85 * p for p in row] for row in nominal.types["detection"]],
    }
    assert optima[0, 0] == pytest.approx(optimum(nominal))
    assert optima[-1, -1] == pytest.approx(optimum(nominal.replace(worst)))
    for axis in (0, 1):
        assert np.diff(optima, axis=axis).max() <= 1e-9
        assert np.diff(optima, axis=axis).min() < -1


@pytest.mark.parametrize("violation", [0.05, 0.2])
def test_the_budget_holds_as_often_as_promised(violation):
    """Prices at either end of their range, at even odds, are the hardest case for the bound."""
    nominal = problem(cells=grid_cells(12, 12), budget=450)
    rng = np.random.default_rng(0)

    def overspends(scenario):
        plan = stockade.solve(scenario, method="greedy2", gap=0.9).plan
        costs = np.array([{"omni": 18, "half": 15, "boat": 24}[row["type"]] for row in plan])
        return np.mean((1 + 0.2 * rng.choice([-1, 1], (20_000, len(costs)))) @ costs > 450)

    robust = nominal.replace(robust={"cost_deviation": 0.2, "violation": violation})
    assert 0 < overspends(robust) <= violation < overspends(nominal)


def test_the_price_of_robustness_is_against_the_nominal_optimum():
    nominal = problem(cells=grid_cells(3, 3), budget=33)
    robust = {"cost_deviation": 0.1, "detection_deviation": 0.1, "violation": 0.01}
    best, result = (stockade.solve(one, gap=0) for one in (nominal, nominal.replace(robust=robust)))
    found = result.details["robust"]
    assert (found["gamma_cost"], found["gamma_detection"]) == (2, 2)
    assert found["price"] == pytest.approx(result.objective - best.objective)
    assert best.objective <= found["nominal_objective"] < result.objective
    assert found["worst_spend"] == pytest.approx(1.1 * result.details["spend"])
