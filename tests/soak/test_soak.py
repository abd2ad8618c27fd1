"""A seeded minute of the soak, and proof that it can fail."""

from dataclasses import replace
from functools import cache

import pytest

from stockade.inputs import Problem
from stockade.models.registry import MODELS, find_model
from tests.soak.trial import check_scenario, draw, drawer

PER_MODEL = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in MODELS]
SCENARIOS = 80  # drawn for each model
SOLVED = 60  # of those
drawn = cache(draw)  # the brute force is most of a scenario's time


@pytest.mark.parametrize("first", range(0, SOLVED, 20))
@pytest.mark.parametrize("model", PER_MODEL)
def test_random_scenarios_against_brute_force(model, first):
    for seed in range(first, first + 20):
        check_scenario(model, seed, drawn(model, seed))


@pytest.mark.parametrize("model", PER_MODEL)
def test_every_key_is_drawn_or_excused(model):
    """A new key must join the soak, or say why it cannot change an answer."""
    used = {key for seed in range(SCENARIOS) for key in drawn(model, seed).keys}
    keys = find_model(model).problem.model_fields.keys() - Problem.model_fields.keys()
    assert keys - used == drawer(model).NOT_DRAWN.keys() - Problem.model_fields.keys()


@pytest.mark.parametrize("factor", [0.999, 1.001])
@pytest.mark.xdist_group("fortify")
def test_an_optimum_that_is_slightly_off_is_caught(factor):
    case = next(case for seed in range(SCENARIOS) if (case := drawn("fortify", seed)).optimum)
    with pytest.raises(AssertionError, match=r"a false bound|past the optimum"):
        check_scenario("fortify", 0, replace(case, optimum=factor * case.optimum))
