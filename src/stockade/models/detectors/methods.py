"""The table of methods, and the step from layouts to columns and back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from stockade.models.contract import Method, Outcome, StoppedBy
from stockade.models.detectors.core.choices import Choices, list_choices
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import objective_of
from stockade.models.detectors.problem.layout import Layout
from stockade.models.detectors.published.bnb import bnb
from stockade.models.detectors.published.greedy import greedy
from stockade.models.detectors.published.scope import check_scope
from stockade.models.detectors.search.auto import search
from stockade.schema.arrays import Ints
from stockade.schema.words import amount
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import ROUNDING

_FEW_ROUTES, _SECONDS_PER_ROUTE = 2_000, 1e-4

Search = Callable[[Choices, Run, Ints | None], Outcome[Ints]]


def _solve(
    name: str, method: Search, instance: Instance, run: Run, start: Layout | None
) -> Outcome[Layout]:
    if name != "auto":
        check_scope(name, instance.problem)
    # Scoring and describing very many routes takes time of its own.
    search_run = replace(
        run,
        time_limit=run.time_limit - _SECONDS_PER_ROUTE * max(0, len(instance.pairs) - _FEW_ROUTES),
    )
    try:
        choices = list_choices(instance, search_run)
    except OutOfTimeError:
        return Outcome(start, stopped_by="time")
    instance.check_size(choices.most, "detectors" if instance.problem.types is None else "budget")
    found = method(choices, search_run, None if start is None else choices.columns_of(start))
    assert found.plan is not None
    stopped_by: StoppedBy | None = "time" if search_run.stopped else None
    plan, bound = choices.layout(found.plan), found.bound
    if start is not None and (value := objective_of(instance, start)) < choices.value(found.plan):
        plan = start
        if bound is not None and value < bound * (1 - ROUNDING):
            run.warn(
                "The starting plan has detectors between sites, and was kept, since no plan on the "
                f"sites does better than {amount(bound, 'people')}. Nothing is proved of other "
                "positions. Raise refine to search finer ones."
            )
            bound = None
    return Outcome(plan, bound, found.details, stopped_by=stopped_by)


METHODS: dict[str, Method[Instance, Layout]] = {
    name: Method(partial(_solve, name, method), exact=name != "greedy")
    for name, method in (("auto", search), ("greedy", greedy), ("bnb", bnb))
}
