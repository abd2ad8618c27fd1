"""The MIP layer: right answers at any scale, honest statuses, and a deadline that holds."""

import itertools
import threading
import time

import numpy as np
import pytest

from stockade import InputError
from stockade.solving import child, memory, mip
from stockade.solving.lp import solve_lp
from stockade.solving.mip import solve_mip
from stockade.solving.program import Builder
from stockade.solving.run import Run


@pytest.fixture(params=["thread", "process"])
def place(request, monkeypatch):
    monkeypatch.setattr(mip, "MOST_NONZEROS_IN_THREAD", 10**9 if request.param == "thread" else -1)


def knapsack(values, weights, room):
    builder = Builder()
    taken = builder.variables(len(values), cost=values, integer=True)
    builder.rows(0, taken, weights, count=1, upper=room)
    return builder.build(maximise=True, offset=values[0])


def market_split(rows=6, columns=60):
    """A small program that no solver finishes soon."""
    shares = np.random.default_rng(0).integers(0, 100, (rows, columns))
    builder = Builder()
    chosen = builder.variables(columns, integer=True)
    over, under = (builder.variables(rows, cost=1, upper=np.inf) for _ in range(2))
    half = shares.sum(axis=1) // 2
    terms = [(shares, np.tile(chosen, (rows, 1))), (-1, over), (1, under)]
    builder.sums(terms, lower=half, upper=half)
    return builder.build(offset=1)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e18])
def test_optimum_matches_brute_force_at_any_scale(place, scale):
    values, weights = np.random.default_rng(1).uniform(1, 2, (2, 10)) * scale
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    best = (subsets[subsets @ weights <= 6 * scale] @ values).max() + values[0]
    found = solve_mip(knapsack(values, weights, 6 * scale), Run())
    assert found.status == "solved"
    assert found.objective == pytest.approx(best, rel=1e-9, abs=0)
    assert found.bound == pytest.approx(best, rel=1e-6, abs=0)


def test_infeasible_is_told_apart_from_stopped(place):
    program = knapsack([1, 1], [1, 1], -1)
    assert solve_mip(program, Run()).status == "infeasible"
    assert solve_mip(program, Run(time_limit=0)).status == "stopped"


def test_program_without_variables_or_integers():
    assert solve_mip(Builder().build(offset=3), Run()).objective == 3
    builder = Builder()
    builder.rows(0, builder.variables(2, cost=[1, 2]), count=1, lower=1.5)
    found = solve_mip(builder.build(), Run())
    assert (found.objective, found.bound) == pytest.approx((2, 2))


def test_cancelling_keeps_the_best_plan_and_a_valid_bound(place):
    run = Run()

    def watch(solution):
        if solution.values is not None and solution.bound is not None:
            run.clock.interrupt()

    found = solve_mip(market_split(), run, watch=watch)
    assert found.status == "stopped"
    assert found.bound <= 1 + 1e-6 < found.objective


def test_deadline_ends_a_search_that_would_not_end(place):
    assert solve_mip(market_split(), Run(time_limit=0.3)).status == "stopped"
    for _ in range(200):
        if not any(thread.name == "highs" for thread in threading.enumerate()):
            return
        time.sleep(0.05)
    pytest.fail("HiGHS is still running")


def test_start_is_the_first_plan(place):
    seen = []
    start = np.arange(60) % 2

    def watch(solution):
        seen.extend([] if solution.values is None else [solution.values[:60]])
        return bool(seen)

    solve_mip(market_split(), Run(), start=(np.arange(60), start), watch=watch)
    assert seen[0].tolist() == start.tolist()


def test_child_that_dies_is_a_failure_and_no_proof(monkeypatch):
    monkeypatch.setattr(mip, "MOST_NONZEROS_IN_THREAD", -1)
    monkeypatch.setattr(child, "_START", "raise SystemExit(9)")
    run = Run()
    found = solve_mip(market_split(), run)
    assert (found.status, found.bound) == ("failed", None)
    assert "gave up" in run.warnings[0]


@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_export_is_in_the_users_units(tmp_path, name):
    import highspy

    found = solve_mip(knapsack([3e9, 4e9, 6e9], [1, 2, 3], 4), Run(export=tmp_path / name))
    other = highspy.Highs()
    other.silent()
    other.readModel(str(tmp_path / name))
    other.run()
    assert other.getObjectiveValue() == pytest.approx(found.objective)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_export_to_a_bad_place_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write the MIP"):
        solve_mip(knapsack([1], [1], 1), Run(export=tmp_path / "file" / "model.mps"))


def test_lp_gives_duals_in_the_users_units():
    builder = Builder()
    builder.rows(0, builder.variables(2, cost=[5e9, 7e9], upper=np.inf), count=1, lower=2)
    found = solve_lp(builder.build(), Run())
    assert [found.objective, *found.duals, *found.reduced] == pytest.approx([1e10, 5e9, 0, 2e9])
    assert solve_lp(builder.build()._replace(upper=np.full(2, 0.5)), Run()).status == "infeasible"


def test_model_too_large_is_refused_with_its_size():
    with pytest.raises(InputError, match="1,000,000,000 variables"):
        memory.require_mip_memory("mcp", variables=10**9, rows=10**9, nonzeros=10**10)


def test_rows_are_the_same_in_any_number_of_pieces(monkeypatch):
    def rows():
        builder = Builder()
        x = builder.variables(5)
        builder.sums([([[1, 2]], np.column_stack([x, x[::-1]])), (-1, x)], lower=np.arange(5))
        return [part.tolist() for part in builder.build()[4:9]]

    whole = rows()
    monkeypatch.setattr("stockade.solving.program._ENTRIES_AT_ONCE", 4)
    assert rows() == whole
    assert whole[:4] == [[0, 1, 2, 3, 4, 5], [4, 3, 2, 1, 0], [2] * 5, [0, 1, 2, 3, 4]]


def test_partial_start_does_not_lend_its_own_bound():
    """HiGHS completes such a start by a smaller MIP, and calls back with that one's bound."""
    rng = np.random.default_rng(0)
    builder = Builder()
    chosen = builder.variables(40, cost=rng.integers(1, 100, 40), integer=True)
    builder.sums([(rng.integers(1, 100, (5, 40)), np.tile(chosen, (5, 1)))], lower=700)
    program, bounds = builder.build(), []
    start = chosen[np.argsort(program.cost)[-5:]], np.ones(5)
    found = solve_mip(program, Run(), start=start, watch=lambda seen: bounds.append(seen.bound))
    assert found.objective == solve_mip(program, Run()).objective
    assert max(filter(None, [*bounds, found.bound])) <= found.objective + 1e-6
