"""The compiled geometry against Shapely and plain enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stockade
from stockade.detectors import Problem
from stockade.geo.floors.routes import find_routes
from stockade.models.detectors.core.choices import list_choices
from stockade.models.detectors.core.instance import prepare
from stockade.solving.run import Run
from tests.detectors.brute import (
    best_routes,
    exposure,
    random_floor,
    random_problem,
    rows_at,
    sampled_exposure,
)

pytestmark = pytest.mark.xdist_group("detectors")
seeds = st.integers(0, 10**6)


def length(route):
    return np.linalg.norm(np.diff(route, axis=0), axis=1).sum()


@settings(max_examples=60)
@given(seeds, st.integers(1, 9), st.integers(2, 9), st.sampled_from([0.05, 0.2, 0.35]))
def test_routes_are_the_shortest_with_fewest_turns_in_cell_order(seed, height, width, share):
    random = np.random.default_rng(seed)
    blocked, room = random_floor(random, height, width, share)
    one, others = room[[random.integers(len(room))] * 2], random.choice(room, 2)
    starts, ends = (one, others) if seed % 2 else (others, one)  # the search runs either way
    found = find_routes(blocked, starts, ends, Run(), exact=True)
    for start, end, routes in zip(starts.tolist(), ends.tolist(), found, strict=True):
        expected = best_routes(blocked, tuple(start), tuple(end))[:17]
        assert [list(map(tuple, route.tolist())) for route in routes] == expected


@settings(max_examples=15)
@given(seeds)
def test_turning_only_near_corners_reaches_everything_and_costs_little(seed):
    random = np.random.default_rng(seed)
    blocked = random_floor(random, 7, 7)[0].repeat(7, 0).repeat(7, 1)
    room = random_floor(np.random.default_rng(seed), 7, 7)[1]
    starts, ends = 7 * random.choice(room, (2, 4)) + random.integers(0, 7, (2, 4, 2))
    exact, limited = (
        np.array(
            [
                length(one[0])
                for one in find_routes(blocked, starts, ends, Run(threads=2), exact=how)
            ]
        )
        for how in (True, False)
    )
    assert (exact - 1e-9 <= limited).all()
    assert (limited <= exact * 1.01).all()


@settings(max_examples=25)
@given(seeds, st.booleans())
def test_exposure_matches_a_walk_in_small_steps(seed, line_of_sight):
    problem = random_problem(seed, 7, (2, 1), detectors=1, line_of_sight=line_of_sight, radius=12.0)
    instance, random = prepare(problem, Run()), np.random.default_rng(seed)
    cells = random.choice(np.argwhere(~problem.map.dark), 4)
    points = (cells[:, ::-1] + np.vstack([random.random((2, 2)), np.full((2, 2), 0.5)])) * 5
    found = exposure(instance, points)
    for route, metres in zip(instance.cells[:2], found, strict=False):
        walked = [sampled_exposure(problem, route, point, 12.0, 0.02) for point in points]
        assert metres == pytest.approx(walked, abs=0.08)


@settings(max_examples=25)
@given(seeds, st.integers(1, 3))
def test_no_useful_site_is_left_out_of_the_choices(seed, refine):
    problem = random_problem(seed, 9, detectors=1, refine=refine, installed=None, forbidden=None)
    instance = prepare(problem, Run())
    free = np.argwhere(~problem.map.dark.repeat(refine, 0).repeat(refine, 1))
    everywhere = (free[:, ::-1] + 0.5) * 5 / refine
    doses = exposure(instance, everywhere) * problem.rate
    listed = list_choices(instance, Run()).doses.toarray()
    assert listed == pytest.approx(doses[:, doses.any(axis=0)], abs=1e-9)


def corridor(lines, start, end, **keys):
    ends = {
        "entrances": rows_at([start], "e"),
        "targets": [{**rows_at([end], "t")[0], "casualties": 10}],
    }
    return Problem(map=lines, **{"cell_size": 10.0, "detectors": 1, **ends, **keys})


def test_tied_routes_share_their_probability():
    result = stockade.solve(corridor([".....", "..#..", "....."], (1, 0), (1, 4)))
    routes = [(one["cells"][1][0], one["probability"]) for one in result.details["routes"]]
    assert routes == [(0, 0.5), (2, 0.5)]
    assert not result.warnings


def test_only_sixteen_ties_are_kept_and_the_user_is_told():
    lines = ["...###" * 5, ".#...." * 5, "...###" * 5]
    result = stockade.solve(corridor(lines, (1, 0), (1, 29)))
    assert [one["more_ties"] for one in result.details["routes"]] == [True] * 16
    assert (
        "More than 16 equally short routes tie for 1 pair, from 'e0' to 't0'" in result.warnings[0]
    )


def test_the_first_leg_extends_backwards_for_a_site_at_the_rim_of_the_entrance():
    instance = prepare(corridor(["." * 9], (0, 3), (0, 8)), Run())
    points = np.array([[25.0, 5.0], [24.9, 5.0], [35.0, 5.0], [75.0, 5.0]])
    assert exposure(instance, points)[0] == pytest.approx([20, 0, 20, 10])


def test_a_detector_on_a_wall_sees_out_of_it_and_not_through():
    problem = corridor(
        ["......", "######", "......"], (0, 0), (0, 5), line_of_sight=True, radius=20.0
    )
    near, far = (stockade.evaluate(problem, [{"x": 25, "y": y}]) for y in (10, 20))
    assert (near.plan[0]["row"], far.plan[0]["row"]) == (0, 2)
    assert near.objective < far.objective == 10
    assert "No route passes within range of detector 1" in " ".join(far.view["summary"])
