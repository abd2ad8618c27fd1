"""The figures of Nie, Batta, Drury and Lin (2006). They number cells from 1, row by row."""

import numpy as np
import pytest

import stockade
from stockade.models.detectors.core.choices import list_choices
from stockade.models.detectors.core.instance import prepare
from stockade.solving.run import Run
from tests.detectors.brute import TYPES, exposure, plaza

pytestmark = pytest.mark.xdist_group("detectors")

ENTRANCES = {8: (3, 6, 17, 24, 41, 48, 59, 62), 6: (3, 6, 24, 33, 59, 62), 4: (4, 24, 33, 61)}
TARGETS = {3: (22, 28, 46), 2: (28, 46), 1: (28,)}
# Entrances, targets, walls, the greedy value, the best plan and its value.
TABLE_3 = [
    (8, 3, True, 28.14, (20, 30, 36), 28.14),
    (8, 3, False, 30.20, (21, 30, 36), 30.20),
    (8, 2, True, 27.98, (22, 37, 59), 27.86),
    (8, 2, False, 30.00, (30, 37, 44), 30.00),
    (8, 1, True, 27.29, (19, 30, 44), 27.29),
    (8, 1, False, 28.76, (19, 30, 44), 28.76),
    (6, 3, True, 27.83, (20, 30, 44), 27.74),
    (6, 3, False, 29.21, (3, 6, 44), 29.09),
    (6, 2, True, 26.30, (3, 22, 44), 26.30),
    (6, 2, False, 29.12, (20, 24, 44), 28.80),
    (6, 1, True, 25.52, (3, 22, 44), 25.52),
    (6, 1, False, 27.11, (3, 21, 44), 27.11),
    (4, 3, True, 25.93, (24, 34, 61), 25.59),
    (4, 3, False, 25.59, (4, 33, 61), 25.59),
    (4, 2, True, 24.56, (30, 34, 61), 24.56),
    (4, 2, False, 25.59, (4, 33, 61), 25.59),
    (4, 1, True, 25.59, (12, 34, 61), 25.59),
    (4, 1, False, 25.59, (4, 24, 61), 25.59),
]
# In thousandths: a row per pair of entrance and target, a column per situation.
TABLE_2 = [
    (63, 67, 71, 67, 58, 63, 58, 58, 60, 66),
    (68, 63, 66, 60, 58, 55, 55, 62, 59, 58),
    (61, 67, 69, 66, 60, 55, 69, 69, 64, 63),
    (58, 60, 71, 66, 62, 61, 65, 66, 66, 59),
    (68, 64, 63, 63, 63, 64, 63, 61, 64, 60),
    (61, 64, 62, 58, 61, 58, 58, 57, 60, 61),
    (68, 64, 56, 65, 59, 72, 60, 56, 67, 58),
    (66, 56, 62, 63, 64, 57, 61, 63, 60, 59),
    (62, 66, 60, 63, 63, 70, 64, 65, 63, 66),
    (62, 68, 55, 61, 63, 55, 62, 62, 58, 66),
    (59, 57, 57, 67, 65, 64, 63, 67, 67, 65),
    (56, 68, 61, 59, 64, 60, 68, 56, 64, 68),
    (56, 62, 68, 65, 66, 73, 61, 61, 57, 61),
    (67, 56, 61, 56, 65, 58, 66, 69, 64, 68),
    (68, 62, 61, 59, 65, 72, 57, 63, 59, 59),
    (57, 57, 57, 62, 65, 62, 70, 67, 66, 62),
]


def at(numbers, **more):
    return [{"id": n, "row": (n - 1) // 8, "col": (n - 1) % 8, **more} for n in numbers]


def numbers(result):
    return [8 * row["row"] + row["col"] + 1 for row in result.plan]


def experiment(entrances, targets, walls):
    floor = {} if walls else {"map": ["." * 8] * 8}
    ends = {"entrances": at(ENTRANCES[entrances]), "targets": at(TARGETS[targets], density=0.4)}
    return plaza().replace(**ends, **floor)


@pytest.mark.parametrize(("entrances", "targets", "walls", "greedy", "plan", "best"), TABLE_3)
def test_table_3(entrances, targets, walls, greedy, plan, best):
    problem = experiment(entrances, targets, walls)
    assert stockade.solve(problem, method="greedy").objective == pytest.approx(greedy, abs=0.006)
    printed = stockade.evaluate(problem, at(plan)).objective
    assert printed == pytest.approx(best, abs=0.006)
    for method in ("auto", "bnb"):
        result = stockade.solve(problem, method=method)
        assert (result.status, result.objective) == ("optimal", pytest.approx(printed, rel=1e-6))


@pytest.mark.parametrize(
    ("targets", "walls", "plan"),
    [(3, False, (4, 32, 33)), (1, True, (4, 32, 61)), (1, False, (4, 32, 61))],
)
def test_the_greedy_plans_of_table_3_with_cell_32_are_misprints(targets, walls, plan):
    assert stockade.evaluate(experiment(4, targets, walls), at(plan)).objective > 25.59 + 1


@pytest.mark.parametrize("situation", range(10))
def test_table_2(situation):
    pairs = [(entrance, target) for entrance in ENTRANCES[8] for target in TARGETS[2]]
    threats = [
        {"entrance": entrance, "target": target, "probability": row[situation] / 1000}
        for (entrance, target), row in zip(pairs, TABLE_2, strict=True)
    ]
    printed = [22, 36, 37] if situation == 1 else [22, 37, 59]
    assert numbers(stockade.solve(plaza(threats=threats))) == printed


def test_the_workings_of_section_5():
    instance = prepare(plaza(), Run())
    assert instance.casualties == pytest.approx(37.32, abs=0.005)
    assert (instance.cells[9] @ (8, 1) + 1).tolist() == [41, 35, 46]
    site_21 = [[45.0, 25.0]]
    assert exposure(instance, site_21)[1, 0] == pytest.approx(14.552, abs=5e-4)
    choices = list_choices(instance, Run())
    assert len(choices) == 47
    watching = choices.sites[choices.doses.toarray()[1] > 0] + 1
    assert watching.tolist() == [2, 3, 4, 11, 12, 20, 21, 28, 29, 37, 38, 45]
    greedy = stockade.solve(plaza(), method="greedy")
    assert (numbers(greedy), greedy.stopped_by, greedy.bound) == ([30, 37, 59], "heuristic", None)


@pytest.mark.parametrize(
    ("key", "values", "sign"),
    [
        ("detectors", (1, 2, 5), -1),
        ("radius", (6, 10, 14), -1),
        ("rate", (0.02, 0.06, 0.1), -1),
        ("neutralize", (0.2, 0.6, 1), -1),
        ("target_radius", (5, 10, 20), 1),
        ("targets.density", (0, 0.1, 0.3), 1),
    ],
)
def test_the_trends_of_figures_5_to_8(key, values, sign):
    base = plaza()
    found = [stockade.solve(base.replace({key: value})).objective for value in values]
    assert (sign * np.diff(found) > 0).all()


@pytest.mark.parametrize("method", ["greedy", "bnb"])
@pytest.mark.parametrize("keys", [{"objective": "worst"}, {"types": TYPES, "budget": 5}])
def test_published_methods_refuse_what_the_paper_lacks(method, keys):
    with pytest.raises(stockade.InputError, match=f"Method '{method}'"):
        stockade.solve(plaza(**keys), method=method)
