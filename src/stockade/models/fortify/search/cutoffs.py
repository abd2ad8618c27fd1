"""Without `unserved_distance`, no loss may leave a demand point with no facility."""

from __future__ import annotations

import math

from stockade.models.fortify.core.instance import Instance
from stockade.models.fortify.evaluate import exposure
from stockade.models.fortify.search.auto import search
from stockade.models.fortify.search.starts import hold_lifelines
from stockade.schema.arrays import Bools
from stockade.schema.errors import Fault, InputError
from stockade.solving.run import OutOfTimeError, Run


def prevent_cutoffs(instance: Instance, run: Run) -> Bools:
    """A plan within the budget that exposes no point. If there is none, refuse the scenario."""
    task = instance.task
    if (plan := hold_lifelines(task)) is not None:
        return plan
    bare = task.varied(counts=(0,), weights=(1.0,), limit=None)
    answer = search(bare, run.overtime(0.5))
    if answer.best is not None:
        return answer.best.plan
    if answer.bound < math.inf:
        raise OutOfTimeError
    hopeless = task.missed_lifelines(task.allowed)
    danger = exposure(instance, (hopeless if len(hopeless) else task.lifelines)[0])
    message = f"{danger} No plan can prevent {'that' if len(hopeless) else 'every such loss'}."
    remedy = "Lower losses, allow more protection, or set unserved_distance."
    raise InputError(Fault(message, remedy, key="losses"))
