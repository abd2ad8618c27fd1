import numpy as np
import pytest

import stockade
from stockade import examples
from stockade.inputs import Column
from stockade.sweeps import noise
from stockade.sweeps.values import parse_values


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0..3", [0, 1, 2, 3]),
        ("3..1", [3, 2, 1]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("0..10:4,15", [0, 4, 8, 15]),
        ("auto, greedy", ["auto", "greedy"]),
        ('{up_to=2,shape="a,b"},[1,2],', [{"up_to": 2, "shape": "a,b"}, [1, 2], None]),
        ("../a.csv,b.csv", ["../a.csv", "b.csv"]),
    ],
)
def test_values(text, values):
    assert repr(parse_values("key", text)) == repr(values)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("1..", "not a range"),
        ("1...5", "not a range"),
        ("0..1:0", "zero"),
        ("0..0.5", "miss its end"),
        ("0..1e12", "limit"),
    ],
)
def test_bad_range_is_named(text, named):
    with pytest.raises(stockade.InputError, match=named):
        parse_values("key", text)


def test_noise_is_seeded_bounded_and_touches_one_column(scenario):
    problem = stockade.load(scenario)
    first, again, other = (
        noise.perturbed(problem, {"demand.weight": 0.1}, 0, n) for n in (1, 1, 2)
    )
    factors = first.demand["weight"] / problem.demand["weight"]
    assert first == again != other
    assert 0.9 <= factors.min() < 0.92
    assert 1.08 < factors.max() <= 1.1
    assert (first.demand.positions == problem.demand.positions).all()


def test_noise_keeps_to_a_columns_limits():
    up = np.array([1.5, 0.5])
    assert noise._scaled(np.array([0.9, 0.8]), up, Column("p", "number", maximum=1)) == [1, 0.4]
    rings = noise._scaled([(0.9, 0.5), (0.8,)], up, Column("p", "numbers", below=1))
    assert rings == [[0.95, 0.75], [0.4]]
    assert noise._scaled(np.array([0.5, 0.5]), up, Column("probability", "number")) == [0.75, 0.25]
    assert noise._scaled(np.array([3, 7]), up * 1.01, Column("count", "integer")) == [5, 4]


def test_noise_on_a_network_keeps_streets_two_way_and_chances_lawful():
    problem = stockade.load(examples.scenario_path("monitors"))
    shares = {"network.evasion": 0.2, "network.length": 0.1}
    noise.check_noise(problem, shares)
    before, after = problem.network, noise.perturbed(problem, shares, 0, 1).network
    factors = dict(
        zip(zip(after.tails, after.heads, strict=True), after.lengths / before.lengths, strict=True)
    )
    assert all(
        factors.get((b, a), factor) == pytest.approx(factor) for (a, b), factor in factors.items()
    )
    assert 0.9 <= min(factors.values()) < 1 < max(factors.values()) <= 1.1
    assert after.attributes["evasion"].max() == 1
    assert (after.attributes["evasion"] < before.attributes["evasion"]).any()
