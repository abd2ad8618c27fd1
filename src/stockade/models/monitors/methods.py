"""The table of methods. Each takes monitors with a rate, or those of the paper, or both."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from stockade.models.contract import Method, Outcome
from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.game import Solver, play
from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.published.exact import exact
from stockade.models.monitors.published.fdf import fdf
from stockade.models.monitors.search.auto import auto
from stockade.schema.errors import InputError, unsupported
from stockade.solving.least_dose.compact import compact
from stockade.solving.least_dose.search import search
from stockade.solving.run import Run


def _solve(
    name: str,
    by_midpoint: Callable[[MidpointInstance, Run, Plan | None], Outcome[Plan]] | None,
    by_dose: Solver | None,
    instance: Instance,
    run: Run,
    start: Plan | None,
) -> Outcome[Plan]:
    if instance.problem.absolute_gap is not None and name != "exact":
        run.warn("Key absolute_gap has no effect except with method exact.")
    if by_midpoint and isinstance(instance, MidpointInstance):
        return by_midpoint(instance, run, start)
    if by_dose and isinstance(instance, DoseInstance):
        return play(by_dose, instance, run, start)
    if by_dose:
        raise InputError(unsupported(name, "needs rate or types", "method"))
    raise InputError(unsupported(name, "takes no rate or types", "method", "auto or compact"))


METHODS: dict[str, Method[Instance, Plan]] = {
    "auto": Method(partial(_solve, "auto", auto, search)),
    "compact": Method(partial(_solve, "compact", None, compact), exports=True),
    "exact": Method(partial(_solve, "exact", exact, None)),
    "fdf": Method(partial(_solve, "fdf", fdf, None), exports=True),
}
