"""The methods of Scaparra and Church (2005) and of Liberatore et al. (2008), and baselines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from stockade.models.contract import Method, Outcome
from stockade.models.fortify.core.instance import Instance
from stockade.models.fortify.published import bilevel, covering, imf, stochastic
from stockade.models.fortify.published.scope import check_scope
from stockade.schema.arrays import Bools
from stockade.solving.run import OutOfTimeError, Run

Solver = Callable[[Instance, Run, Bools | None], Outcome[Bools]]


def _solve(
    name: str, solver: Solver, instance: Instance, run: Run, start: Bools | None
) -> Outcome[Bools]:
    check_scope(name, instance)
    try:
        outcome = solver(instance, run, start)
    except OutOfTimeError:
        outcome = Outcome(None)
    if outcome.plan is None and run.stopped:
        run.warn(f"Method '{name}' was stopped before it had a plan of its own.")
    return replace(outcome, details={"statistics": outcome.details})


# These two load the code for capacities, which would slow every other scenario's start.
def _dual_mip(instance: Instance, run: Run, start: Bools | None) -> Outcome[Bools]:
    from stockade.models.fortify.published import dual

    return dual.solve(instance, run, start)


def _listed(instance: Instance, run: Run, start: Bools | None) -> Outcome[Bools]:
    from stockade.models.fortify.published import listed

    return listed.solve(instance, run, start)


_METHODS: dict[str, Method[Instance, Bools]] = {
    "imf": Method(imf.solve, exports=True),
    "mcpc": Method(covering.mcpc, exports=True),
    "greedy": Method(covering.greedy, exact=False),
    "interval": Method(covering.interval, exact=False),
    "rmcp": Method(covering.rmcp),
    "bilevel": Method(bilevel.by_mip),
    "bilevel-search": Method(bilevel.by_search),
    "dual-mip": Method(_dual_mip),
    "listed": Method(_listed, exports=True),
    "mcp": Method(partial(stochastic.unreduced, "mcp"), exports=True),
    "s-mcp": Method(partial(stochastic.unreduced, "s-mcp"), exports=True),
    "rs-mcp": Method(partial(stochastic.reduced, "rs-mcp")),
    "heur1": Method(partial(stochastic.reduced, "heur1"), exact=False),
    "heur2": Method(partial(stochastic.reduced, "heur2"), exact=False),
}
METHODS: dict[str, Method[Instance, Bools]] = {
    name: replace(method, solve=partial(_solve, name, method.solve))
    for name, method in _METHODS.items()
}
