import math

import pytest

from stockade.solving.incumbent import Incumbent
from stockade.solving.run import Run


@pytest.mark.parametrize("value", [100.0, -100.0])
def test_it_closes_just_inside_the_gap_that_was_asked_for(value):
    best = Incumbent(Run(gap=0.01))
    assert best.offer("first", value)
    assert not best.offer("tie", value - 1e-12)
    best.raise_bound(value - 1)
    assert (best.plan, best.closed) == ("first", False)
    best.raise_bound(best.cutoff)
    assert best.closed
    assert best.run.closed(best.value, best.bound)


def test_logarithms_close_where_the_objective_underflows():
    best = Incumbent(Run(gap=0.01), math.exp, logarithmic=True)
    best.offer("plan", -2000.0)
    best.raise_bound(-2000.02)
    assert not best.closed
    best.raise_bound(-2000.01)
    assert best.closed


def test_a_false_bound_is_not_clipped_into_a_proof():
    best = Incumbent(Run())
    best.raise_bound(5.0)
    best.offer("plan", 3.0)
    assert (best.run.history[-1].objective, best.run.history[-1].bound) == (3, 5)
