"""Bad scenarios are refused, with the place and a remedy."""

import pytest

import stockade
from tests.voyages.scenarios import ROUTES, SHIP, at_sea, cargo, problem, solved

pytestmark = pytest.mark.xdist_group("voyages")

PERIOD = [{"day": 0, "capacity": 100}]
BARE = [{key: one[key] for key in one if key != "passages"} for one in ROUTES]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"routes": None}, "give ports"),
        ({"plant": "p"}, "Did you mean 'P'"),
        ({"cargoes": [cargo(terminal="Q")]}, "no such port in the routes"),
        ({"cargoes": [cargo(terminal="P")]}, "This is the plant"),
        ({"cargoes": [cargo(spot=True)]}, "earns nothing under objective blend"),
        ({"cargoes": [cargo(day="2027-01-01")]}, "Dates need a start"),
        ({"cargoes": [cargo(day="2227-01-01")], "start": "2027-01-01"}, "36,500 days from day 0"),
        ({"objective": "profit"}, "profit needs this key"),
        ({"objective": "profit", "cargoes": [cargo(price=1), cargo("C2")]}, "row 2.*no price"),
        ({"storage": {"max": 5}}, "without production"),
        ({"production": PERIOD, "storage": {"initial": 6, "max": 5}}, "storage.initial"),
        ({"production": PERIOD, "storage": {"min": 6, "max": 5}}, "storage.min"),
        ({"routes": [ROUTES[0], ROUTES[1] | {"to": "A"}]}, "ends where it begins"),
        ({"incidents": [{"lon": 1, "lat": 1}]}, "cannot go with routes"),
        ({"closed": ["canl"]}, "Did you mean 'canal'"),
        ({"routes": BARE, "ship": {"barred": "suez"}}, "No route says which passages"),
        ({"ports": [{"id": "P", "x": 1, "y": 1}, {"id": "A", "x": 2, "y": 1}]}, "on the globe"),
        ({"ports": [{"id": "P", "lon": 1, "lat": 1}]}, "no such port in the ports"),
        ({"ports": [{"id": "P", "lon": 1, "lat": 1}, {"id": "A"}]}, "has no position"),
        ({"cargoes": [cargo(f"C{n}") for n in range(5001)]}, "5,001 cargoes"),
        ({"cargoes": [cargo(f"C{n}", f"T{n}") for n in range(200)]}, "201 ports"),
        (
            {"cargoes": [cargo(day=30_000)], "vessels": [SHIP | {"id": n} for n in range(40)]},
            "classes times days",
        ),
        (
            {"routes": [ROUTES[0] | {"id": n} for n in range(2501)]}
            | {"vessels": [SHIP | {"id": n} for n in range(2000)]},
            "classes times routes",
        ),
    ],
)
def test_fault_is_named(keys, words):
    with pytest.raises(stockade.InputError, match=words):
        problem(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"closed": ["suze"]}, "Did you mean 'suez'"),
        ({"ship": {"barred": "erie"}}, "no such passage"),
        ({"opened": ["keil"]}, "Did you mean 'kiel'"),
        ({"incidents": [{"lon": 1, "lat": 1}], "incidents_to": "2020-01-01"}, "no dated incidents"),
        ({"incidents_from": "2021-01-01", "incidents_to": "2020-01-01"}, "after incidents_to"),
        ({"incidents_from": "2021-01-01"}, "run from 2010-06-01 to 2013-06-01"),
        ({"breach": {"medium": 0.7, "large": 0.7}}, "more than 1"),
    ],
)
def test_fault_at_sea_is_named(keys, words):
    with pytest.raises(stockade.InputError, match=words):
        solved(at_sea("Wales", **keys))


def test_late_first_period_takes_earlier_loads_and_warns():
    result = solved(problem(production=[{"day": 20, "capacity": 60}]))
    assert result.details["stock"] == [{"day": 20, "produced": 50, "loaded": 50, "stock": 0}]
    assert "Production begins on day 20" in result.warnings[0]
