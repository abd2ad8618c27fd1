"""A scenario as arrays, and the rules by which a plan becomes closed assets and a loss."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.geo.hazards.flood_doubts import nesting_doubts, raster_doubts
from stockade.geo.hazards.odds import event_shares
from stockade.models.fixed import fixed_rows
from stockade.models.roads.core.assets import Assets, water_depths
from stockade.models.roads.core.graph import RoadGraph, build_graph
from stockade.models.roads.core.works import NEEDS_KM, Works, offered_works, read_works
from stockade.models.roads.problem import Problem
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError
from stockade.schema.words import amount, amounts_apart, count, percent, series
from stockade.solving.run import Run
from stockade.solving.tolerances import FEASIBILITY

Plan = Ints  # its works, sorted

_MANY_UNSERVED = 0.5  # of the weight: if so much is not served today, a unit may be wrong


class Factors(NamedTuple):
    """The objective is `on_loss` times the annual loss, plus `on_spend` times the spend."""

    on_loss: float
    on_spend: float


@dataclass(frozen=True)
class Instance:
    problem: Problem
    assets: Assets
    graph: RoadGraph
    works: Works
    depths: Floats  # by event and asset
    home_depths: Floats | None  # by event and demand point, where rasters or shapes tell
    shares: Floats  # by event: the factor on its loss, in the annual loss
    weights: Floats  # by point
    fixed: Plan

    @property
    def limit(self) -> float:
        """The distance beyond which a point's charge grows no more."""
        problem = self.problem
        if problem.within is not None:
            return problem.within * (1 + FEASIBILITY)
        assert problem.unserved_distance is not None
        return problem.unserved_distance

    @property
    def rates(self) -> Floats:
        """By event: its loss for each unit of weight times rise."""
        value = self.problem.value
        return np.asarray(self.problem.events["days"] * (1.0 if value is None else value))

    @property
    def annuity(self) -> float | None:
        """The present value of 1 at the end of each year, if the scenario gives present values."""
        years, rate = self.problem.years, self.problem.discount_rate
        if years is None or rate is None:
            return None
        return -math.expm1(-years * math.log1p(rate)) / rate if rate else float(years)

    @property
    def factors(self) -> Factors:
        if self.problem.budget is not None or self.annuity is None:
            return Factors(1.0, 0.0)
        return Factors(self.annuity, 1.0)

    @property
    def most_spend(self) -> float:
        budget = self.problem.budget
        return math.inf if budget is None else budget * (1 + FEASIBILITY)

    @cached_property
    def today(self) -> Floats:
        """By point: its distance in ordinary times, with no planned asset."""
        return self.graph.distances(~self.assets.planned)

    @cached_property
    def deepest(self) -> Floats:
        """By event: the greatest depth on an asset, of those that have a figure."""
        return np.asarray(self.depths.max(axis=1, where=np.isfinite(self.depths), initial=0))

    def spend(self, plan: Plan) -> float:
        return math.fsum(self.works.costs[plan])

    def charges(self, distances: Floats) -> Floats:
        """Under `within`, 1 beyond it and else 0. Otherwise the distance, up to the limit."""
        if self.problem.within is None:
            return np.minimum(distances, self.limit)
        return (distances > self.limit).astype(np.float64)

    def strengths(self, plan: Plan) -> tuple[Bools, Floats]:
        """By asset, under this plan: whether it exists, and the depth that it withstands."""
        places, upgraded = self.works.assets_of(plan)
        exists = ~self.assets.planned
        exists[upgraded] = True
        withstands = self.assets.withstands.copy()
        np.maximum.at(withstands, upgraded, self.works.levels[plan[places]])
        return exists, withstands


def prepare(problem: Problem, run: Run) -> Instance:
    """The scenario as arrays. What is in doubt about it goes to the run's warnings."""
    assets = Assets.of(problem)
    depths, home_depths = water_depths(problem, assets)
    if np.isnan(assets.damage).any():
        raise InputError(Fault("The links have no length to price.", NEEDS_KM, key="damage_per_km"))
    run.check()
    works = offered_works(problem.options, assets)
    fixed = np.empty(0, np.int64)
    if (rows := fixed_rows(problem)) is not None:
        fixed = read_works(rows, problem.options, works, assets)
    instance = Instance(
        problem=problem,
        assets=assets,
        graph=build_graph(problem, run),
        works=works,
        depths=depths,
        home_depths=home_depths,
        shares=event_shares(problem.events),
        weights=problem.points["weight"],
        fixed=fixed,
    )
    if rows is not None and instance.spend(fixed) > instance.most_spend:
        spent, budget = amounts_apart(instance.spend(fixed), problem.budget or 0)
        message = f"The fixed works cost {spent}, and the budget is {budget}."
        raise InputError(rows.fault(None, None, message, "Fix fewer, or raise budget."))
    for doubt in (*_water_doubts(instance), *_option_doubts(instance), *_today_doubts(instance)):
        run.warn(doubt)
    return instance


def _water_doubts(instance: Instance) -> Iterator[Fault]:
    events = instance.problem.events
    assets = instance.assets
    yield from nesting_doubts(events, instance.depths)
    if assets.courses is not None:
        yield from raster_doubts(events, assets.courses, np.flatnonzero(~assets.spans_water))
    if not (instance.depths > assets.withstands).any():
        bridges = ", but for that under bridges" if assets.spans_water.any() else ""
        deepest = amount(instance.depths.max())
        message = f"No event closes anything. The deepest water is {deepest} m{bridges}."
        yield Fault(message, "Check the events, and withstands.", key="events")


def _option_doubts(instance: Instance) -> Iterator[Fault]:
    """Planned assets that no option builds, and options that would keep nothing open."""
    assets = instance.assets
    works = instance.works
    unbuilt = np.setdiff1d(np.flatnonzero(assets.planned), works.members)
    if len(unbuilt):
        message = f"No option lists the planned {series(assets.ids[unbuilt].tolist())}."
        yield Fault(message, "Add a project for each that may be built.", key="options")

    # By asset: the shallowest water that closes it, or NaN if none does.
    closing = np.fmin.reduce(np.where(instance.depths > assets.withstands, instance.depths, np.nan))
    owners = np.repeat(np.arange(len(works)), np.diff(works.starts))
    members = works.members
    helps = assets.planned[members] | (closing[members] <= works.levels[owners])
    flooded = works.options[owners[~np.isnan(closing[members])]]
    for option in np.setdiff1d(flooded, works.options[owners[helps]])[:MOST_FAULTS_SHOWN]:
        assert instance.problem.options is not None
        message = "This option keeps nothing open: all water that closes its assets is deeper."
        remedy = "Give the whole depth that they then take, or a blank for any depth."
        yield instance.problem.options.fault(option, "withstands", message, remedy)


def _today_doubts(instance: Instance) -> Iterator[Fault]:
    """Points that are not served even with no event."""
    problem = instance.problem
    total = instance.weights.sum()
    apart = np.isinf(instance.today) & (instance.weights > 0)
    beyond = instance.weights[instance.today > instance.limit].sum()
    if apart.any():
        message = (
            f"Even today, no route serves {count(int(apart.sum()), 'row')} such as this, with "
            f"{percent(instance.weights[apart].sum() / total)} of the weight. They count no loss."
        )
        remedy = "Check that the roads join, and their one-way rules."
        yield problem.points.fault(apart.argmax(), problem.points.label, message, remedy)
    if beyond - instance.weights[apart].sum() > _MANY_UNSERVED * total:
        message = f"Even today {percent(beyond / total)} of the weight is beyond this."
        key = "unserved_distance" if problem.within is None else "within"
        yield Fault(message, "Give it in the unit of the network's lengths.", key=key)
