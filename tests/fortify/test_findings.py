"""The analyses agree with brute force, and the view says what the details do."""

import pytest

import stockade
from stockade import examples
from stockade.models.fortify.search import analyses
from tests.fortify.brute import plan_of, scattered

pytestmark = pytest.mark.xdist_group("fortify")

RISING = {"up_to": 4, "shape": "increasing"}


def under(losses, seed):
    return scattered(seed, 40, 11, protect=3, losses=losses)


@pytest.mark.parametrize("seed", range(4))
def test_analyses_agree_with_brute_force(seed):
    case = under(RISING, seed)
    result = stockade.solve(case.problem())
    details, best = result.details, case.optimum()

    critical = sorted(case.facilities, key=lambda j: -case.cost([j]))[:3]
    assert sorted(map(int, details["most_critical"]["plan"])) == sorted(critical)
    assert details["most_critical"]["excess"] == pytest.approx(case.risk(critical) - best, abs=1e-9)

    foresight = sum(chance * under(r, seed).optimum() for r, chance in case.odds().items())
    assert details["wait_and_see"]["cost"] == pytest.approx(foresight)

    mean = details["stochastic_solution"]
    plan = list(map(int, mean["plan"]))
    assert mean["losses"] == 3
    assert case.worst(plan, 3) == pytest.approx(under(3, seed).optimum())
    assert mean["excess"] == pytest.approx(case.risk(plan) - best, abs=1e-9)

    falling = under({**RISING, "shape": "decreasing"}, seed)
    regret = falling.risk(plan_of(result)) - falling.optimum()
    assert details["regret"]["excess"] == pytest.approx(regret, abs=1e-9)

    for loss in details["worst_losses"]:
        assert loss["cost"] == pytest.approx(case.worst(plan_of(result), loss["losses"]))
        added = sum(
            case.weights[int(m["demand"])] * m["extra_distance"] for m in loss["reassigned"]
        )
        assert details["no_loss_cost"] + added == pytest.approx(loss["cost"])
    assert all(details[key]["proved"] for key in ("most_critical", "wait_and_see", "regret"))


def test_analyses_without_time_are_marked(monkeypatch):
    monkeypatch.setattr(analyses, "_LEAST_SECONDS", 0)
    result = stockade.solve(under(RISING, 0).problem(), time_limit=0)
    assert not any(
        result.details[k]["proved"] for k in ("wait_and_see", "stochastic_solution", "regret")
    )
    (table,) = [
        block for block in result.view["blocks"] if block["title"] == "Other ways to choose"
    ]
    assert "no: time ran out" in [row[-1] for row in table["rows"]]


def example(**changes):
    return stockade.solve(stockade.load(examples.scenario_path("fortify"), changes))


def test_the_map_shows_the_plan_the_worst_loss_and_the_rerouted():
    result = example()
    (worst,) = result.details["worst_losses"]
    layers = {(one["kind"], one["role"]): one for one in result.view["blocks"][0]["layers"]}
    assert len(layers["points", "plan"]["x"]) == len(result.plan) == 5
    assert len(layers["points", "threat"]["x"]) == len(worst["lost"]) == 4
    assert len(layers["lines", "affected"]["paths"]) == len(worst["reassigned"])
    assert all(name in result.view["headline"] for name in layers["points", "plan"]["labels"])
    assert result.view["unit"] == "person-km"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budget": 15}, "of a budget of 15"),
        ({"max_increase": 0.75}, "It spends"),
        ({"losses": {1: 0.6, 2: 0.3, 4: 0.1}}, "expected worst-case cost"),
        ({"losses": RISING, "tail": 0.5}, "worst 50% of cases"),
        ({"protect": 0}, "With no new protection"),
        ({"losses": 0}, "With no losses"),
        ({"protect": 30}, "No loss raises the cost"),
        ({"open": 12}, "Open 12 sites and protect"),
        ({"protect": 0, "losses": 30, "unserved_distance": 2000}, "cuts off 174 demand points"),
    ],
)
def test_each_kind_of_scenario_is_put_into_words(changes, words):
    result = example(**changes)
    assert result.status == "optimal"
    assert words in " ".join([result.view["headline"], *result.view["summary"]])


def test_doing_without_is_bounded_by_work_and_repeats_itself(monkeypatch):
    case = scattered(0, 60, 14, protect=4, losses=4)
    exact = stockade.solve(case.problem()).details["without"]
    monkeypatch.setattr(analyses, "_PLAIN_WORK", 300_000)
    monkeypatch.setattr(analyses, "_SHARE_OF_THE_SOLVE", 0)
    brief, again = (stockade.solve(case.problem(), threads=n).details["without"] for n in (1, 2))
    assert brief == again
    assert all(one["proved"] for one in exact)
    assert not all(one["proved"] for one in brief)
    for some, best in zip(brief, exact, strict=True):
        assert some["objective"] == pytest.approx(case.risk(list(map(int, some["plan"]))))
        assert some["objective"] >= best["objective"] * (1 - 1e-9)


def test_on_the_map_a_dot_marks_the_unserved_alone():
    result = stockade.solve(stockade.load(examples.scenario_path("fortify-fire")))
    layers = [one for one in result.view["blocks"][0]["layers"] if one["role"] == "affected"]
    assert [(one["kind"], one["name"]) for one in layers] == [
        ("lines", "Rerouted"),
        ("points", "Newly not served within 8 km"),
    ]


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("fortify-fire", {}, None),
        ("fortify-storms", {}, None),
        ("fortify-fire", {"within": 8000}, "Check that it is in km"),
        ("fortify-fire", {"within": 0.008}, "Check that within is in km"),
        ("fortify-storms", {"demand.weight": {"value": 1e5}}, "in the unit of the weights"),
        ("fortify-storms", {"spare": 30}, "Write 30% as 0.3"),
        (
            "fortify-storms",
            {"events": [{"id": 1, "probability": 0.1, "lon": -81, "lat": 27, "radius": 50_000}]},
            "Every circle strikes every facility",
        ),
    ],
)
def test_a_likely_slip_of_unit_draws_a_warning(name, changes, words):
    result = stockade.evaluate(stockade.load(examples.scenario_path(name), changes), [])
    assert [words in warning for warning in result.warnings] == [True] * bool(words)
