"""Every objective and option, alone and together, against trying every plan."""

import itertools
import random

import numpy as np
import pytest

import stockade
from stockade.models.sonar.core.placing.completion import lawful_routes
from stockade.models.sonar.core.placing.incumbent import BestRoutes
from stockade.models.sonar.core.placing.options import all_options, narrowed, useful
from stockade.models.sonar.core.placing.task import build_task
from stockade.models.sonar.core.preparing import prepare
from stockade.models.sonar.search import thresholds
from stockade.models.sonar.search.branching import LagrangianTree
from stockade.models.sonar.search.floors import above_floors, probed_floors
from stockade.models.sonar.search.gains import GainDuals
from stockade.models.sonar.search.lagrangian import LagrangianRelaxation
from stockade.models.sonar.search.minimax import MinimaxRelaxation
from stockade.models.sonar.search.outer import OuterApproximation
from stockade.models.sonar.search.threshold_tree import ThresholdTree
from stockade.models.sonar.search.thresholds import ThresholdDuals
from stockade.solving.run import Run
from stockade.solving.threads import in_threads
from tests.sonar.brute import Harbour, grid_cells, random_keys, random_robust

pytestmark = pytest.mark.xdist_group("sonar")

SEEDS = range(2)
GOALS = ["risk", "log", "log-cover"]
OPTIONS = list(itertools.product(GOALS, [0, 1], [False, True], [1, 2], SEEDS))
OPTIONS.append(("log-cover", 1, True, 1, 8))  # HiGHS must not be left to complete this start


def scenario(goal, attacked, robust, periods, seed):
    rng = random.Random(f"{goal}{attacked}{robust}{periods}{seed}")
    keys = {**random_keys(rng, periods), "objective": goal.partition("-")[0]}
    if goal == "log-cover":
        keys["max_cover"] = rng.randint(1, 2)
    if attacked:
        keys["attacks"] = rng.choice([1, 2, 2, 9])
        if goal != "risk":
            keys["attack_success"] = rng.choice([[0.99], [0.9, 0.4]])
    if robust:
        keys["robust"] = random_robust(rng)
    return keys


def close_to(value):
    return pytest.approx(value, rel=2e-6, abs=1e-8)


@pytest.mark.parametrize(("goal", "attacked", "robust", "periods", "seed"), OPTIONS)
def test_every_method_against_every_plan(goal, attacked, robust, periods, seed):
    keys = scenario(goal, attacked, robust, periods, seed)
    problem, sign = stockade.sonar.Problem(**keys), 1 if goal == "risk" else -1
    scores = Harbour(keys).scores()
    least = min(sign * value for value, _ in scores)
    assert sign * Harbour(keys).optimum() == close_to(least)  # the soak's quicker brute force
    for method in ["auto"] if goal == "risk" else ["auto", "ccg" if attacked else "mip"]:
        result = stockade.solve(problem, method=method, gap=0, threads=1)
        assert result.status == "optimal"
        assert sign * result.objective == close_to(least)
        assert result.baseline == close_to(scores[0][0])
    for method in [] if attacked else ["greedy1", "greedy2", "greedy3"][: 3 - robust]:
        # Here the second gains half of what can be gained. The others commit to a type too soon.
        idle, found = sign * scores[0][0], sign * stockade.solve(problem, method=method).objective
        share = 0.5 if method == "greedy2" else 0.2
        assert least - 1e-9 <= found <= idle - share * (idle - least) + 1e-9

    check_bound_and_mip_alone(problem, least)

    alpha = random.Random(seed + periods).choice([0, 0.3, 2])
    best = max(coverings - alpha * (sign * value - least) for value, coverings in scores)
    for method in ["auto"] if goal == "risk" or attacked else ["auto", "mip"]:
        traded = stockade.solve(
            problem.replace(coverage_tradeoff=alpha), method=method, gap=0, threads=1
        )
        given_up = sign * traded.objective - least
        assert traded.details["coverings"] - alpha * given_up == close_to(best)
        assert traded.details["tradeoff"]["given_up"] == pytest.approx(given_up, abs=1e-5)
        assert sign * traded.bound == close_to(least)


@pytest.mark.parametrize("seed", range(10, 26))
def test_floors_and_thresholds_never_cut_off_the_optimum(seed, monkeypatch):
    """Short ranges and many cells, so that the floors bite. Odd seeds join their thresholds."""
    monkeypatch.setattr(thresholds, "_MOST_THRESHOLDS", 3 if seed % 2 else 128)
    rng = random.Random(seed)
    keys = random_keys(rng) | {"cells": grid_cells(2, 5, 1, seed), "budget": rng.choice([3, 5])}
    keys |= {"attacks": rng.randint(1, 3)} | (
        {"robust": random_robust(rng)} if seed % 3 == 0 else {}
    )
    least = Harbour(keys).optimum()
    assert check_bound_and_mip_alone(stockade.sonar.Problem(**keys), least) > 0.7 * least


def test_the_mip_credits_a_sonar_that_takes_a_cell_below_the_floor():
    """Such a cell has no gain variable, so a row that needs one must leave the cell out."""
    worths = [[59, 57, 21, 45, 46], [28, 29, 21, 42, 30]]
    cells = [
        {"row": row, "col": col, "period": 1, "criticality": worths[row][col]}
        for row, col in itertools.product(range(2), range(5))
    ]
    types = [
        {"id": "spot", "cost": 4, "arc": 180, "detection": [0.6]},
        {"id": "half", "cost": 3, "arc": 180, "detection": [0.8, 0.5]},
    ]
    keys = {"cells": cells, "grid": "square", "types": types, "budget": 11, "attacks": 1}
    assert Harbour(keys).optimum() == 29
    problem = stockade.sonar.Problem(**keys)
    check_bound_and_mip_alone(problem, 29)
    for gap in (None, 0):
        result = stockade.solve(problem, gap=gap, threads=1)
        assert result.objective == close_to(29)
        assert result.bound <= 29 + 1e-9


def relaxation_of(task, mixes, run):
    if not task.is_minimax:
        return LagrangianRelaxation(task, GainDuals(task), all_options(task), mixes, run)
    floors = probed_floors(task, task.objective.stake.max(axis=1), run)
    task = above_floors(task, floors)
    options = narrowed(all_options(task), useful(task, all_options(task)))
    return MinimaxRelaxation(task, ThresholdDuals(task, floors), options, mixes, run)


def check_bound_and_mip_alone(problem, least):
    """A good first plan would hide a bound that cuts too deep, or a MIP that is not exact."""
    run = Run(gap=0)
    task = build_task(prepare(problem, run), run)
    for mixes in (None, task.fleet.full_mixes(task.most_units, 1000)):
        relaxation = relaxation_of(task, mixes, run)
        for temperature in (0.2, 0.01):
            relaxation.ascend(temperature, 20, run)
        assert relaxation.bound <= least + 1e-9
    poor_start = [lawful_routes(task, run)]
    unplanned = BestRoutes(task, run, poor_start)
    if task.is_minimax:
        tree = ThresholdTree(relaxation)
        in_threads(lambda _: tree.branch(unplanned, 0.1), range(6), 2)
    else:
        LagrangianTree(relaxation).grow(unplanned, 3, 0.1)
    assert unplanned.bound <= least + 1e-9
    best = BestRoutes(task, run, poor_start)
    relaxation.drop_by_reduced_cost(least + 1e-7, np.empty((0, task.periods), np.int64))
    outer = OuterApproximation(relaxation, best)
    while not best.closed and outer.solve():
        pass
    assert best.value == close_to(least)
    assert best.bound == close_to(least)
    return unplanned.bound
