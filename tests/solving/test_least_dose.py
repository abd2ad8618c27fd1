"""The search for sensors against least-dose routes, held to brute force on small graphs."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from stockade.solving.least_dose import cuts, failure_cuts, local_search, proof, shortlist, simplex
from stockade.solving.least_dose.basis import Basis, DenseLp, add_slacks, refactor
from stockade.solving.least_dose.compact import compact
from stockade.solving.least_dose.game import MOST_DOSE, NEVER_FAILS, DoseGame
from stockade.solving.least_dose.routes import RouteGraph, RoutePairs, least_doses, least_routes
from stockade.solving.least_dose.search import search
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse

SEEDS = st.integers(0, 2**32 - 1)
NODES = 9


@dataclass
class Table:
    doses: np.ndarray  # by choice and edge

    @property
    def traits(self):
        return self.doses[:, :2]

    def block(self, choices, edges, run):
        part = self.doses[slice(None) if choices is None else choices]
        part = part[:, slice(None) if edges is None else edges]
        rows, columns = np.nonzero(part)
        starts = np.searchsorted(rows, np.arange(len(part) + 1))
        return Sparse(starts, columns.astype(np.int32), part[rows, columns], part.shape[1])


def small_game(seed, choices=10):
    """With one-way, parallel and closed edges, ties, shared sites, and stakes and budgets of 0."""
    rng = np.random.default_rng(seed)
    tails = np.append(np.arange(NODES - 1), rng.integers(NODES, size=7))
    heads = np.append(np.arange(1, NODES), rng.integers(NODES, size=7))
    both_ways, edges = rng.random(len(tails)) < 0.8, len(tails)
    doses = rng.random((choices, edges)) * (rng.random((choices, edges)) < rng.choice([0.15, 0.4]))
    doses = (np.ceil(2 * doses) if rng.random() < 0.3 else doses) * rng.choice([0.1, 1, 4])
    count = rng.integers(1, 5)
    casualties = rng.choice([[1.0, 1.0], [1.0, 1.4], [0.0, 30.0]])[rng.integers(2, size=count)]
    neutralize = rng.choice([0.6, 1.0])
    pairs = RoutePairs(
        origins=[np.array([0]), np.array([1, 2])],
        destinations=[np.array([8]), np.array([6, 7]), np.array([2, 5])],
        origin=rng.integers(2, size=count),
        destination=rng.choice(3, count, p=[0.45, 0.45, 0.1]),
        unavoidable=casualties * (1 - neutralize),
        stakes=casualties * neutralize,
        worst=bool(rng.integers(2)),
    )
    base = rng.choice([0, 0.05, 0.3, np.inf], edges, p=[0.4, 0.3, 0.25, 0.05])
    game = DoseGame(
        graph=RouteGraph.of(NODES, tails, heads, both_ways),
        pairs=pairs,
        doses=Table(doses),
        sites=rng.integers(8, size=choices),
        costs=rng.choice([[1.0, 1.0], [2.0, 3.0], [0.7, 1.1]])[rng.integers(2, size=choices)],
        budget=float(rng.choice([0, 2, 3, 4, 4, 5])),
        installed=0.5 * (rng.random(edges) < 0.1),
        base=base if rng.random() < 0.5 else np.zeros(edges),
    )
    return game, (tails, heads, both_ways)


def harder_game(seed, choices=10):
    """With upgrades, which may shut edges; with sensors that may fail, some installed; or both."""
    game, ends = small_game(seed, choices)
    rng = np.random.default_rng([seed, 1])
    upgrades, fails = [(3, False), (0, True), (2, True)][rng.integers(3)]
    doses = game.doses.doses
    doses += rng.random(doses.shape) * (rng.random(doses.shape) < 0.25 * fails)
    last = doses[choices - upgrades :]
    last[rng.random(last.shape) < 0.12] = MOST_DOSE
    installed = rng.random((rng.integers(3), doses.shape[1]))
    installed *= rng.random(installed.shape) < 0.3
    return replace(
        game,
        sites=np.append(np.sort(game.sites[upgrades:]), 8 + np.arange(upgrades)),
        budget=game.budget + 2 * fails,
        installed=installed.sum(axis=0) + game.installed,
        upgrades=upgrades,
        fallible=Table(installed).block(None, None, None) if fails else None,
    ), ends


def plain_doses(pairs, ends, costs):
    """Floyd and Warshall, for a row of costs for each plan."""
    apart = np.full((len(costs), NODES, NODES), np.inf)
    apart[:, range(NODES), range(NODES)] = 0
    for edge, (tail, head, both) in enumerate(zip(*ends, strict=True)):
        for a, b in [(tail, head), (head, tail)][: 1 + both]:
            apart[:, a, b] = np.minimum(apart[:, a, b], costs[:, edge])
    for via in range(NODES):
        apart = np.minimum(apart, apart[:, :, via, None] + apart[:, None, via])
    sets = zip(pairs.origin, pairs.destination, strict=True)
    least = [apart[:, pairs.origins[o]][:, :, pairs.destinations[d]].min((1, 2)) for o, d in sets]
    return np.column_stack(least)


def every_plan(game):
    """As rows of 0 and 1, whatever they cost."""
    choices = np.arange(len(game.costs))
    options = [[-1, *choices[game.sites == site]] for site in set(game.sites)]
    return (np.array(list(itertools.product(*options)))[:, :, None] == choices).any(axis=1)


def optimum(game, ends):
    chosen = every_plan(game)
    chosen = chosen[chosen @ game.costs <= game.budget + 1e-9]
    costs = game.base + game.installed + chosen @ game.doses.doses
    doses = plain_doses(game.pairs, ends, costs)
    if game.fallible is not None:
        new = [chosen[:, [k]] * game.doses.doses[k] for k in range(game.sensors)]
        for lost in (*new, *game.fallible.dense()):
            doses = np.minimum(doses, plain_doses(game.pairs, ends, (costs - lost).clip(0)))
    losses = game.pairs.unavoidable + game.pairs.stakes * np.exp(-doses)
    return (losses.max(axis=1) if game.pairs.worst else losses.sum(axis=1)).min()


def assert_proved(game, ends, found):
    best = optimum(game, ends)
    assert game.allows(found.plan)
    assert game.value(found.plan) == pytest.approx(best, rel=1e-6, abs=0)
    assert best * (1 - 1e-6) <= found.bound <= best * (1 + 1e-7)


@pytest.fixture
def no_local_search(monkeypatch):
    """The tree must then find the optimum itself, so a false cut cannot hide."""
    monkeypatch.setattr(local_search.RestartedWalks, "steps", lambda self: itertools.repeat(1e6))


@given(SEEDS)
@settings(max_examples=40)
def test_the_reply_is_a_least_dose_route(seed):
    game, ends = small_game(seed)
    costs, pairs = game.given_doses + game.doses.doses[0], game.pairs
    expected = plain_doses(pairs, ends, costs[None])[0]
    assert least_doses(game.graph, pairs, costs) == pytest.approx(expected)
    for pair, route in enumerate(least_routes(game.graph, pairs, costs)):
        assert route.dose == pytest.approx(expected[pair])
        if route.dose < math.inf:
            assert costs[route.edges].sum() == pytest.approx(route.dose)
            assert route.nodes[0] in pairs.origins[pairs.origin[pair]]
            assert route.nodes[-1] in pairs.destinations[pairs.destination[pair]]
            for edge, step in zip(route.edges, itertools.pairwise(route.nodes), strict=True):
                tail, head, both = (part[edge] for part in ends)
                assert step == (tail, head) or (both and step == (head, tail))


def test_of_unseen_routes_the_reply_is_the_shortest():
    graph, lengths = RouteGraph.of(3, [0, 0, 1], [2, 1, 2]), np.array([5.0, 2, 2])
    [route] = least_routes(graph, RoutePairs.single([0], [2]), np.zeros(3), lengths)
    assert route.nodes.tolist() == [0, 1, 2]


@given(SEEDS, st.sampled_from([1, 2]))
@settings(max_examples=60)
def test_the_search_proves_the_optimum(seed, threads):
    game, ends = small_game(seed)
    assert_proved(game, ends, search(game, Run(threads=threads)))


@given(SEEDS, st.sampled_from([2, 96]))
@example(seed=11958005, groups=2)  # the relaxation ties with the threshold
@settings(max_examples=60)
def test_the_tree_alone_proves_the_optimum(no_local_search, monkeypatch, seed, groups):
    monkeypatch.setattr(cuts, "MOST_GROUPS", groups)
    monkeypatch.setattr(proof, "_OVERRUN", 15 if seed % 2 else 0.01)  # trees are given up, too
    game, ends = small_game(seed, choices=14)
    assert_proved(game, ends, search(game, Run()))


@given(SEEDS)
@settings(max_examples=30)
def test_choices_that_are_not_listed_still_count_in_the_bound(no_local_search, monkeypatch, seed):
    monkeypatch.setattr(shortlist, "MOST_WHOLE", 4)
    game, ends = small_game(seed, choices=14)
    assert_proved(game, ends, search(game, Run()))


@given(SEEDS, st.sampled_from([4, 4_000]), st.sampled_from([1e-6, 0.05]))
@settings(max_examples=30)
def test_every_bound_on_the_way_is_valid(no_local_search, monkeypatch, seed, most_whole, gap):
    """A search that stops early returns the last of these."""
    monkeypatch.setattr(shortlist, "MOST_WHOLE", most_whole)
    game, ends = small_game(seed, choices=14)
    run = Run(gap=gap)
    found = search(game, run)
    bounds = [step.bound for step in run.history if step.bound is not None]
    assert max(bounds) == found.bound <= optimum(game, ends) * (1 + 1e-7)


@given(SEEDS, st.sampled_from([9, 4_000]), st.sampled_from([2, 96]), st.booleans())
@settings(max_examples=10)
def test_upgrades_and_failures_keep_every_bound_valid(monkeypatch, seed, most_whole, groups, walks):
    with monkeypatch.context() as patch:
        patch.setattr(shortlist, "MOST_WHOLE", most_whole)
        patch.setattr(cuts, "MOST_GROUPS", groups)
        if not walks:
            patch.setattr(local_search.RestartedWalks, "steps", lambda self: itertools.repeat(1e6))
        game, ends = harder_game(seed)
        assert_proved(game, ends, search(game, Run()))


@pytest.mark.parametrize("worst", [True, False])
def test_no_cut_for_a_failure_cuts_off_a_plan(worst):
    """For one route, with some installed, and every plan of five sensors and an upgrade."""
    rng = np.random.default_rng(0)
    sites = np.array([0, 1, 2, 3, 4, NEVER_FAILS])
    plans = np.array(list(itertools.product([0, 1], repeat=6)))
    pairs = replace(RoutePairs.single([0], [1]), worst=worst)
    for _ in range(300):
        doses = rng.exponential(size=(1, 6)) * rng.choice([0.2, 1, 5], 6)
        installed = rng.exponential(size=1) * rng.integers(2)
        given = installed + rng.exponential(size=1) * rng.integers(2)
        lost = np.maximum((plans * doses)[:, :5].max(axis=1), installed)
        losses = np.exp(lost - given - plans @ doses[0])
        family = cuts.cut_family(pairs, rng.choice(losses) * (1 + 1e-9))
        route = cuts.CutTerms(np.zeros(1, int), given, given, np.zeros(1, int), installed)
        terms = failure_cuts.deepest_terms(family, route, doses, rng.random(6) ** 0.3, sites)
        short = family.demands(terms) - plans @ failure_cuts.credits(family, terms, doses, sites)[0]
        allowed = np.where(losses <= family.level, 0, np.inf) if worst else losses / family.scale
        assert (short <= allowed + 1e-9).all()


@given(SEEDS)
@settings(max_examples=12)
def test_compact_proves_the_optimum(seed):
    game, ends = small_game(seed)
    assert_proved(game, ends, compact(game, Run()))


@pytest.mark.parametrize("method", [search, compact])
@pytest.mark.parametrize("seed", range(4))
def test_with_nothing_to_choose_the_empty_plan_is_proved(method, seed):
    game, _ = small_game(seed, choices=0)
    found = method(game, Run())
    assert found.bound == pytest.approx(game.value(found.plan), rel=1e-6)


@pytest.mark.parametrize("method", [search, compact])
def test_with_no_time_the_start_is_kept_with_a_valid_bound(method):
    game, ends = next(
        (game, ends)
        for game, ends in map(small_game, itertools.count())
        if optimum(game, ends) < 0.9 * game.value(np.empty(0, np.int64))
    )
    start = search(game, Run()).plan
    found = method(game, Run(time_limit=0), start)
    assert found.plan.tolist() == start.tolist()
    assert found.bound <= optimum(game, ends)


@given(SEEDS)
@settings(max_examples=50)
def test_a_budget_too_small_to_watch_every_route_is_told_with_one_that_is_enough(seed):
    game, ends = small_game(seed)
    game, run = replace(game, budget=game.budget / 3, budget_key="cameras"), Run()
    details, chosen = search(game, run).details, every_plan(game)
    costs = np.where(game.base < np.inf, game.installed, np.inf) + chosen @ game.doses.doses
    watching = (plain_doses(game.pairs, ends, costs)[:, game.pairs.stakes > 0] > 0).all(axis=1)
    least = (chosen @ game.costs)[watching].min(initial=np.inf)
    if least <= game.budget + 1e-9:
        assert not run.warnings
    elif least < np.inf:
        assert details["budget_to_watch_every_route"] == pytest.approx(least)
        assert run.warnings == [
            "No affordable plan can watch every route. "
            f"The least found to be enough is cameras = {least:g}."
        ]
    else:
        assert details["budget_to_watch_every_route"] is None


@pytest.mark.parametrize("absolute_gap", [None, 10.0])
def test_money_that_cannot_help_the_worst_pair_goes_to_the_others(absolute_gap):
    """An absolute gap that even the empty plan meets must not skip that, nor the warning."""
    ends = [np.array([node]) for node in range(3)]
    pairs = RoutePairs(
        ends, ends, np.array([0, 0]), np.array([1, 2]), np.zeros(2), np.ones(2), True
    )
    game = DoseGame(
        graph=RouteGraph.of(3, [0, 0], [1, 2]),
        pairs=pairs,
        doses=Table(np.array([[0, 0.5], [0, 2.0]])),
        sites=np.arange(2),
        costs=np.ones(2),
        budget=1,
        installed=np.zeros(2),
        base=np.zeros(2),
    )
    run = Run(absolute_gap=absolute_gap)
    assert search(game, run).plan.tolist() == [1]
    assert "No plan can watch every route, at any cost" in run.warnings[0]


@given(SEEDS)
@settings(max_examples=40)
def test_the_simplex_agrees_with_highs_as_rows_are_added(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-1, 4, (14, 20)) * (rng.random((14, 20)) < 0.5) * 1.0
    cost, upper = rng.integers(4, size=20) * 1.0, rng.integers(3, size=20) * 1.0
    lp = DenseLp(matrix, rng.uniform(-1, 6, 14), cost, upper)
    basis, size = Basis.empty(16, upper), 0
    for first, count in itertools.pairwise([0, 5, 10, 14]):
        add_slacks(lp, basis, size, slice(first, count))
        ending, size, bound, _ = simplex.optimise(lp, basis, count, size, 1e4, 500)
        expected = linprog(cost, -matrix[:count], -lp.rhs[:count], bounds=[(0, u) for u in upper])
        assert ending == (simplex.OPTIMAL if expected.success else simplex.CUT_OFF)
        if not expected.success:
            break
        assert [bound, cost @ basis.x] == pytest.approx([expected.fun] * 2, abs=1e-7)
        assert count != 10 or refactor(lp, basis, count, size)
