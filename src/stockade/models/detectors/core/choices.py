"""What a method chooses from: each type of detector at each site, and its dose on each route.

A dose is rate times watched length. Doses add up, and the chance of no alarm is exp(-dose).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stockade.models.detectors.core.exposure import exposures, sites_near
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.problem.layout import Layout, site_centres
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import InputError, too_many
from stockade.solving.run import Run
from stockade.solving.tolerances import FEASIBILITY

if TYPE_CHECKING:
    from scipy.sparse import csc_array

MOST_ENTRIES = 50_000_000
_MOST_DOSE = 700.0  # exp(-dose) would underflow
_SITES_PER_CALL = 20_000


@dataclass(frozen=True, eq=False)
class Choices:
    """A plan is an array of column numbers. Columns are in order of type, then of site."""

    instance: Instance
    doses: csc_array[np.float64]  # a row per route
    sites: Ints
    types: Ints
    given: Floats  # by route: the dose from installed detectors

    def __len__(self) -> int:
        return len(self.sites)

    @cached_property
    def costs(self) -> Floats:
        return self.instance.venue.catalogue.costs[self.types]

    @property
    def budget(self) -> float:
        """No more than would buy everything, so that a huge budget does no harm to scaling."""
        return min(self.instance.venue.catalogue.budget, float(self.costs.sum()))

    @property
    def most(self) -> int:
        """The most detectors in any plan."""
        cheapest = float(self.costs.min(initial=np.inf))
        return int(min(self.budget * (1 + FEASIBILITY) / cheapest, len(self)))

    @cached_property
    def weights(self) -> Floats:
        """The expected casualties are `unavoidable` + the sum of weights * exp(-dose)."""
        instance = self.instance
        stake = instance.probabilities * instance.casualties * instance.problem.neutralize
        return np.asarray(stake * np.exp(-self.given))

    @property
    def unavoidable(self) -> float:
        return self.instance.value(np.zeros(len(self.given)))

    def keep(self, columns: Ints) -> Choices:
        kept = {"sites": self.sites[columns], "types": self.types[columns]}
        return replace(self, doses=self.doses[:, columns], sites=kept["sites"], types=kept["types"])

    def dose(self, plan: Ints) -> Floats:
        """By route, without the installed detectors."""
        total, doses = np.zeros(len(self.given)), self.doses
        for column in plan.tolist():
            entries = slice(doses.indptr[column], doses.indptr[column + 1])
            total[doses.indices[entries]] += doses.data[entries]
        return total

    def value(self, plan: Ints) -> float:
        return self.instance.value(np.exp(-self.given - self.dose(plan)))

    def layout(self, plan: Ints) -> Layout:
        plan = plan[np.argsort(self.sites[plan])]
        return Layout(_points(self.instance, self.sites[plan]), self.types[plan])

    def columns_of(self, layout: Layout) -> Ints:
        """The columns of those of its detectors that are among the choices."""
        sites = _sites_at(self.instance, layout.points)
        width = self.instance.venue.catalogue.on_sale
        return np.flatnonzero(
            np.isin(self.sites * width + self.types, sites * width + layout.types)
        )


def list_choices(instance: Instance, run: Run) -> Choices:
    """Every affordable detector that watches some route."""
    from scipy.sparse import hstack

    venue, refine, catalogue = instance.venue, instance.problem.refine, instance.venue.catalogue
    allowed = (~venue.floor.blocked & ~venue.forbidden).repeat(refine, 0).repeat(refine, 1)
    taken = _sites_at(instance, venue.installed.points)
    allowed.flat[taken[taken >= 0]] = False
    _check_size(instance, int(allowed.sum()))
    blocks, sites, types = [], [], []
    for kind in range(catalogue.on_sale):
        useful = (
            catalogue.costs[kind] <= catalogue.budget * (1 + FEASIBILITY) and catalogue.rates[kind]
        )
        block, used = _doses(instance, kind, allowed & bool(useful), run)
        blocks.append(block)
        sites.append(used)
        types.append(np.full(len(used), kind))
    doses = blocks[0] if len(blocks) == 1 else hstack(blocks, format="csc")
    given = instance.exposure(venue.installed) @ catalogue.rates[venue.installed.types]
    return Choices(instance, doses, np.concatenate(sites), np.concatenate(types), given)


def _points(instance: Instance, sites: Ints) -> Floats:
    floor, refine = instance.venue.floor, instance.problem.refine
    rows, cols = np.divmod(sites, floor.blocked.shape[1] * refine)
    return site_centres(np.column_stack([cols, rows]), floor, refine)


def _sites_at(instance: Instance, points: Floats) -> Ints:
    """The number of the site at each point, or -1."""
    floor, refine = instance.venue.floor, instance.problem.refine
    parts = np.floor(points * refine / floor.cell_size)
    exact = (site_centres(parts, floor, refine) == points).all(axis=1)
    numbers = parts[:, 1] * floor.blocked.shape[1] * refine + parts[:, 0]
    return np.where(exact & floor.holds(floor.cells(points)), numbers, -1).astype(np.int64)


def _check_size(instance: Instance, sites: int) -> None:
    catalogue, problem = instance.venue.catalogue, instance.problem
    radii = catalogue.radii[: catalogue.on_sale, None]
    areas = 2 * radii * instance.lengths + np.pi * radii**2
    entries = np.minimum(areas * (problem.refine / problem.cell_size) ** 2, sites).sum()
    if entries > MOST_ENTRIES:
        what = "pairs of a site and a route in its range"
        remedy = "Lower refine, use larger cells, or merge nearby entrances or targets."
        key = "refine" if problem.refine > 1 else "map"
        raise InputError(too_many(entries, MOST_ENTRIES, what, remedy, key))


def _doses(
    instance: Instance, kind: int, allowed: Bools, run: Run
) -> tuple[csc_array[np.float64], Ints]:
    from scipy.sparse import csr_array

    catalogue, size, refine = (
        instance.venue.catalogue,
        instance.problem.cell_size,
        instance.problem.refine,
    )
    radius, rate = catalogue.radii[kind] / size, catalogue.rates[kind] * size
    found, used = np.empty(allowed.size, np.int64), np.zeros(allowed.size, np.bool_)
    columns, values = [], []
    for path in instance.watched:
        near = found[: sites_near(path, radius, refine, allowed, found)]
        rows, cols = np.divmod(near, allowed.shape[1])
        eyes, lengths = (np.column_stack([cols, rows]) + 0.5) / refine, np.zeros(len(near))
        for first in range(0, len(near), _SITES_PER_CALL):
            run.check()
            batch = slice(first, first + _SITES_PER_CALL)
            exposures(path, eyes[batch], radius, instance.walls, lengths[batch])
        columns.append(near[lengths > 0].astype(np.int32))
        values.append(np.minimum(lengths[lengths > 0] * rate, _MOST_DOSE))
        used[columns[-1]] = True
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    numbers = (np.cumsum(used, dtype=np.int32) - 1)[np.concatenate(columns)]
    shape = (len(columns), int(used.sum()))
    matrix = csr_array((np.concatenate(values), numbers, starts), shape=shape)
    return matrix.tocsc(), np.flatnonzero(used)
