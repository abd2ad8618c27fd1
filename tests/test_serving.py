"""What a program that stays up needs: stopping from another thread, and scoring many plans."""

import threading
from pathlib import Path

import pytest

import stockade
from stockade import examples
from stockade.models.registry import MODELS, find_model


@pytest.mark.xdist_group("sonar")
def test_stop_keeps_the_best_plan():
    problem, stop = stockade.load(examples.scenario_path("sonar")), threading.Event()

    def stop_at_first_plan(step):
        if step.objective is not None:
            stop.set()

    wide = problem.replace(budget=4 * problem.budget)
    result = stockade.solve(wide, gap=0, time_limit=600, progress=stop_at_first_plan, stop=stop)
    assert (result.stopped_by, result.status) == ("interrupt", "feasible")
    assert stockade.evaluate(wide, result).objective == pytest.approx(result.objective)


def test_stop_ends_a_sweep():
    stop = threading.Event()
    stop.set()
    study = stockade.sweep(examples.scenario_path("fortify"), {"protect": "0..3"}, stop=stop)
    assert study.interrupted
    assert {row["status"] for row in study.rows} == {"pending"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in MODELS]
)
def test_an_evaluator_prepares_once_and_agrees(name, monkeypatch):
    folder = Path(__file__).parent / "format1" / name
    problem, saved = stockade.load(folder / "scenario.toml"), stockade.Result.load(folder)
    score = stockade.Evaluator(problem)
    first = score(saved)
    monkeypatch.setattr(type(find_model(name)), "prepare", None)
    assert [first.objective, score(saved).objective] == pytest.approx([saved.objective] * 2)
