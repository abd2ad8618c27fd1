"""What every model and method promises, held on every bundled example."""

import dataclasses
import json
import pickle
from functools import cache

import pytest

import stockade
from stockade import examples
from stockade.inputs import fingerprint
from stockade.models.registry import find_model

# One worker per example, so that each is solved, and its kernels compiled, once.
EXAMPLES = [
    pytest.param(name, marks=pytest.mark.xdist_group(name.partition("-")[0]))
    for name in examples.names()
]
pytestmark = pytest.mark.parametrize("name", EXAMPLES)


@pytest.fixture(autouse=True)
def patient_preparing(monkeypatch):
    """A busy machine must not decide whether a limit of zero leaves time to prepare."""
    monkeypatch.setattr("stockade.solving.run.PREPARE_GRACE_SECONDS", 60)


@cache
def solved(name):
    problem = stockade.load(examples.scenario_path(name))
    before = fingerprint(problem)
    result = stockade.solve(problem, threads=1)
    assert fingerprint(problem) == before
    return problem, result


def assert_consistent(result, best):
    """Neither this result's plan nor its bound contradicts the best known."""
    sign, slack = (1 if best.sense == "min" else -1), 2e-6 * abs(best.objective)
    if result.objective is not None:
        assert sign * result.objective >= sign * best.bound - slack
    if result.bound is not None:
        assert sign * result.bound <= sign * best.objective + slack
    assert (result.status == "optimal") == (result.gap is not None and result.gap <= 1e-6)


def test_example_is_solved_to_its_gap(name):
    _, result = solved(name)
    assert result.stopped_by in ("proof", "gap")
    assert result.gap <= result.settings["gap"]
    assert result.view["headline"].endswith(".")


def test_evaluate_agrees_on_every_form_of_the_plan(name, tmp_path):
    problem, result = solved(name)
    result.save(tmp_path)
    for plan in (result, result.to_frame(), tmp_path / "plan.csv", tmp_path / "result.json"):
        scored = stockade.evaluate(problem, plan)
        assert scored.objective == pytest.approx(result.objective, rel=1e-9)
        assert (scored.status, scored.bound) == ("feasible", None)


def test_saved_result_opens_whole(name, tmp_path):
    _, result = solved(name)
    result.save(tmp_path)
    assert stockade.Result.load(tmp_path / "result.json") == result
    assert pickle.loads(pickle.dumps(result)) == result
    assert json.loads(result.to_json()) == result.to_dict()
    assert "<svg" in result._repr_html_()


def test_result_cannot_be_changed(name):
    _, result = solved(name)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.objective = 0
    with pytest.raises(TypeError):
        result.plan[0]["id"] = "other"
    with pytest.raises(TypeError):
        result.plan.clear()


def test_one_thread_gives_the_same_plan_from_a_pickled_problem(name):
    problem, result = solved(name)
    assert stockade.solve(pickle.loads(pickle.dumps(problem)), threads=1).plan == result.plan


def test_start_is_never_made_worse(name):
    problem, best = solved(name)
    result = stockade.solve(problem, start=best, time_limit=0)
    sign = 1 if best.sense == "min" else -1
    assert sign * result.objective <= sign * best.objective + 1e-9 * abs(best.objective)


def test_every_method_handles_a_time_limit_of_zero(name, capfd):
    problem, best = solved(name)
    assert stockade.solve(problem, time_limit=0).stopped_by in ("time", "proof", "gap")
    for method in find_model(problem.model).methods:
        try:
            assert_consistent(stockade.solve(problem, method=method, time_limit=0), best)
        except stockade.InputError as refusal:
            assert method in str(refusal)  # noqa: PT017
    assert capfd.readouterr() == ("", "")
