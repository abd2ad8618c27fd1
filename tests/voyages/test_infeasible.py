"""With no schedule, the message names the cargo and a change; and that change does work."""

import re

import pytest

from tests.voyages.scenarios import SHIP, at_sea, cargo, problem, reasons, solved

pytestmark = pytest.mark.xdist_group("voyages")


@pytest.mark.parametrize(
    ("scenario", "words", "change"),
    [
        (
            problem(cargo(quantity=99), boil_off=0.01),
            "cargo C1 to A. It is too large: with boil-off it needs 101 m³ .* cut it to 98 m³",
            {"cargoes.C1.quantity": 98},
        ),
        (
            problem(cargo(), cargo("C2", day=0, window=1)),
            "cargo C2 to A. It is too early: .* must close 1.5 days later",
            {"cargoes.C2.day": 1.5},
        ),
        (
            problem(ship={"min_fill": 0.8}),
            "too small for the filling limit of 80 m³: raise it to 80",
            {"cargoes.C1.quantity": 80},
        ),
        (problem(boil_off=0.5), "whole load boils off", {"boil_off": 0}),
        (problem(ship={"count": 0}), "no ship: raise count", {"vessels.ship.count": 1}),
        (
            problem(cargo(terminal="B"), closed=["canal"]),
            "cargo C1 to B. No open route joins P and B: take canal out of closed",
            {"closed": None},
        ),
        (
            problem(*(cargo(f"C{n}", quantity=60) for n in (1, 2, 3))),
            "1 is the most. Without C. and C., .* count of ship from 1 to 3 ships",
            {"vessels.ship.count": 3},
        ),
        (
            problem(production=[{"day": 0, "capacity": 30}]),
            "required cargo: C1. Production is too low: a further 20 m³ in the period from day 0",
            {"production.capacity": 50},
        ),
        (
            problem(production=[{"day": 0, "capacity": 30}], storage={"min": 40}),
            "Even with nothing shipped, the first period ends 10 m³ below",
            {"production.capacity": 90},
        ),
        (
            at_sea("Wales", closed=["Hormuz"]),
            "No open route joins Ras Laffan and Wales: take Hormuz out",
            {"closed": None},
        ),
    ],
)
def test_reason_and_remedy(scenario, words, change):
    assert re.search(words, reasons(scenario))
    assert solved(scenario.replace(change)).status == "optimal"


def test_each_class_gets_its_own_reason():
    vessels = [SHIP | {"capacity": 40}, SHIP | {"id": "barge", "speed": 1}]
    text = reasons(problem(vessels=vessels))
    assert "For ship, it is too large" in text
    assert "For barge, it is too early" in text


def test_cargo_that_can_only_ride_along_is_not_blamed():
    """C1 is too small alone, but may go first if a full cargo follows. Only one of two can."""
    full = cargo("C3", quantity=70, day=12)
    scenario = problem(cargo("C1", quantity=20), full, ship={"min_fill": 0.7, "count": 3})
    assert solved(scenario).status == "optimal"
    text = reasons(
        scenario.replace(cargoes=[cargo("C1", quantity=20), cargo("C2", quantity=20), full])
    )
    assert "2 is the most" in text
    assert "cannot sail alone. It is too small" in text
    assert "raise max_stops" in text


def test_command_exits_with_3(cli, tmp_path):
    assert cli("example", "voyages-dissertation", tmp_path / "study").status == 0
    ran = cli("solve", tmp_path / "study/scenario.toml", "--set", "cargoes.C1.day=2")
    assert ran.status == 3
    assert "cargo C1" in ran.out
