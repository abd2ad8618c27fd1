"""Section 4.1: add the detector that lowers the expected casualties most, until all are placed."""

from __future__ import annotations

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.detectors.core.choices import Choices
from stockade.schema.arrays import Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

_GRACE_SECONDS = 0.3


def greedy(choices: Choices, run: Run, start: Ints | None = None) -> Outcome[Ints]:
    """Of equal sites it takes the first. The paper's method has no use for a starting plan.

    By its theorem 2, the plan is optimal if no site watches more than one route.
    """
    detection = choices.doses.T.copy()
    detection.data = -np.expm1(-detection.data)
    stakes, plan, late = choices.weights.copy(), list[int](), run.overtime(_GRACE_SECONDS)
    while len(plan) < choices.most and not late.stopped:
        gains = np.asarray(detection @ stakes)
        gains[plan] = -1
        plan.append(int((gains >= gains.max() * (1 - ROUNDING)).argmax()))
        stakes *= np.exp(-choices.dose(np.array(plan[-1:])))
    statistics = {"sites": len(choices), "steps": len(plan)}
    found = np.array(plan, np.int64)
    separable = np.diff(choices.doses.indptr).max(initial=0) <= 1 and len(plan) == choices.most
    return Outcome(found, choices.value(found) if separable else None, {"statistics": statistics})
