"""A mount with several slots: in a solve, in a plan that is scored, and beside other detectors."""

import math

import numpy as np
import pytest

import stockade
from stockade.detectors import Problem

pytestmark = pytest.mark.xdist_group("detectors")
POLE = {"x": 10.5, "y": 0.5}


def corridor(slots, **keys):
    """A detector on the pole has 6 m of the only route in view, for a dose of 0.6."""
    keys = {"detectors": 3, "sites": [{"id": "pole", **POLE, "slots": slots}], **keys}
    return Problem(
        map=np.zeros((1, 21), bool),
        cell_size=1,
        entrances=[{"id": "door", "row": 0, "col": 0}],
        targets=[{"id": "safe", "row": 0, "col": 20, "casualties": 1}],
        radius=3,
        rate=0.1,
        standoff=0,
        neutralize=1,
        **keys,
    )


@pytest.mark.parametrize("attacker", ["direct", "evasive"])
@pytest.mark.parametrize("others", [{}, {"installed": [POLE]}, {"fixed": [POLE]}])
def test_a_mount_is_filled_to_its_slots(attacker, others):
    problem = corridor(2, attacker=attacker, **others)
    result = stockade.solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(math.exp(-1.2)))
    assert [row["site"] for row in result.plan] == ["pole"] * (1 if "installed" in others else 2)
    restarted = stockade.solve(problem, start=result, threads=1)
    assert restarted.objective == pytest.approx(result.objective)


def test_a_plan_that_overfills_a_mount_is_refused():
    assert stockade.evaluate(corridor(3), [POLE] * 3).objective == pytest.approx(math.exp(-1.8))
    with pytest.raises(stockade.PlanError, match=r"(?s)Detector 3.*more slots"):
        stockade.evaluate(corridor(2), [POLE] * 3)
    with pytest.raises(stockade.PlanError, match=r"Detector 2.*an installed detector"):
        stockade.evaluate(corridor(2, installed=[POLE]), [POLE] * 2)


@pytest.mark.parametrize("slots", [0, 1.5, 17])
def test_slots_are_a_small_whole_number(slots):
    with pytest.raises(stockade.InputError, match="slots"):
        corridor(slots)
