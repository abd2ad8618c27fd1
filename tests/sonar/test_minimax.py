"""The parts of the bound for risk with an intruder that only a harbour with periods reaches."""

import numpy as np
import pytest

import stockade
from stockade.models.sonar.core.placing.options import all_options, narrowed
from stockade.models.sonar.core.placing.task import build_task
from stockade.models.sonar.core.preparing import prepare
from stockade.models.sonar.search import minimax
from stockade.models.sonar.search.lagrangian import LagrangianRelaxation
from stockade.models.sonar.search.minimax import MinimaxRelaxation
from stockade.models.sonar.search.thresholds import ThresholdDuals
from stockade.solving.run import Run


def relaxations(seed):
    """The plain relaxation and the quick one, of a harbour with some options taken away."""
    rng = np.random.default_rng(seed)
    cells = [
        {"row": row, "col": col, "period": period + 1, "criticality": rng.uniform(1, 9)}
        for row, col, period in np.ndindex(6, 5, 4)
    ]
    types = [
        {"id": "post", "cost": 2, "arc": 180, "detection": [0.9, 0.5]},
        {"id": "boat", "cost": 3, "arc": 180, "detection": [0.8, 0.6], "hops": 1},
    ]
    problem = stockade.sonar.Problem(cells=cells, grid="hex", types=types, budget=10, attacks=2)
    task = build_task(prepare(problem, Run()), Run())
    options = all_options(task)
    options = narrowed(options, rng.random(len(options.pose)) < 0.7)
    return [
        kind(task, ThresholdDuals(task, np.full(4, 4.0)), options, task.mixes, Run())
        for kind in (LagrangianRelaxation, MinimaxRelaxation)
    ]


@pytest.mark.parametrize("temperature", [1.0, 0.05, 1e-5], ids=["hot", "cool", "underflowing"])
def test_the_quick_softened_bound_and_its_gradient_are_the_plain_ones(temperature):
    plain, quick = relaxations(0)
    duals = np.random.default_rng(1).random(len(plain.duals)) * plain.cells.upper / 4
    expected, found = np.empty((2, len(duals)))
    level = plain._soft_bound(plain.options, duals, temperature, expected)
    for _ in range(2):  # the second call finds the scratch arrays as the first left them
        assert quick._soft_bound(quick.options, duals, temperature, found) == pytest.approx(level)
        assert found == pytest.approx(expected, abs=1e-5)


def test_options_that_sit_out_an_ascent_still_count_in_its_bound(monkeypatch):
    monkeypatch.setattr(minimax, "_FEW_OPTIONS", 0)
    plain, quick = relaxations(2)
    first = quick.bound
    for temperature in (0.05, 0.01):
        quick.ascend(temperature, 30, Run())
    plain.duals = quick.duals
    plain._measure()
    assert quick.bound == pytest.approx(plain.bound)
    assert quick.bound > first
