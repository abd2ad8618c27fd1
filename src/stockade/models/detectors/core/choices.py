"""What a method chooses from: each type of detector at each site, facing each way.

Against a direct attacker the routes are known, so the problem is a matrix of doses, with a row for
each route and a column for each choice. Under `expected`, a plan's objective is

    unavoidable + the sum over routes of weight * exp(-(the sum of its columns' doses))
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from stockade.geo.floors.raster import touched
from stockade.geo.sensors.catalogue import aimed
from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.problem.sites import SITE_RULES
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import InputError, too_many
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse
from stockade.solving.tolerances import FEASIBILITY

if TYPE_CHECKING:
    from scipy.sparse import csc_array

MOST_ENTRIES = 50_000_000
_MOST_DOSE = 700.0  # beyond it, exp(-dose) would underflow
_CHOICES_AT_ONCE = 500_000
_HEADINGS_ALONG_A_ROUTE = 0.4  # the share of them from which even a narrow arc sees some of it


@dataclass(frozen=True, eq=False)
class Choices:
    """A plan is an array of column numbers, at different sites and within the budget.

    Columns are in order of type, site and facing.
    """

    instance: Instance
    doses: csc_array[np.float64]  # by route and column
    sites: Ints  # by column
    detectors: Layout  # by column
    given: Floats  # by route: the dose from installed detectors

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def types(self) -> Ints:
        return self.detectors.types

    @cached_property
    def costs(self) -> Floats:
        return self.instance.venue.catalogue.costs[self.types]

    @property
    def budget(self) -> float:
        """No more than would buy everything, so that a huge budget does no harm to scaling."""
        return min(self.instance.venue.catalogue.budget, float(self.costs.sum()))

    @property
    def most(self) -> int:
        """No plan has more detectors."""
        cheapest = float(self.costs.min(initial=np.inf))
        return int(min(self.budget * (1 + FEASIBILITY) / cheapest, len(self)))

    @cached_property
    def weights(self) -> Floats:
        """By route: the expected casualties that new detectors could prevent."""
        instance = self.instance
        stakes = instance.probabilities * instance.casualties * instance.problem.neutralize
        return np.asarray(stakes * np.exp(-self.given))

    @property
    def unavoidable(self) -> float:
        """The objective if every route raised an alarm."""
        return self.instance.value(np.zeros(len(self.given)))

    def keep(self, columns: Ints) -> Choices:
        """Only these columns, numbered afresh."""
        return replace(
            self,
            doses=self.doses[:, columns],
            sites=self.sites[columns],
            detectors=self.detectors[columns],
        )

    def dose(self, plan: Ints) -> Floats:
        """By route, without the installed detectors."""
        doses = self.doses
        total = np.zeros(len(self.given))
        for column in plan.tolist():
            entries = slice(doses.indptr[column], doses.indptr[column + 1])
            total[doses.indices[entries]] += doses.data[entries]
        return total

    def value(self, plan: Ints) -> float:
        """The objective."""
        return self.instance.value(np.exp(-self.given - self.dose(plan)))

    def layout(self, plan: Ints) -> Layout:
        """The plan's detectors, in order of site."""
        return self.detectors[plan[np.argsort(self.sites[plan])]]


def open_sites(instance: Instance, cells: Bools, level: int = 0) -> tuple[Ints, Floats]:
    """The number and position of each site of a level that may take a new detector.

    Mounts are all listed. Other sites are listed only in these cells.
    """
    venue = instance.venue
    # Lines enclose the insides of walls and pillars, which would otherwise count as floor.
    own = venue.levels[level]
    hollow = len(own.drawing.lines) > 0
    floor_cells = venue.walkable_by_level[level] if hollow else ~own.floor.blocked
    sites, points = own.sites.listed(cells & floor_cells)
    installed = venue.installed.on(level).points
    allowed = ~own.forbidden.hold(points) & SITE_RULES.free(points, installed)
    return sites[allowed], points[allowed]


def offers(instance: Instance, sites: Ints, points: Floats, types: Ints) -> tuple[Ints, Layout]:
    """Each of these types at each site, facing each way: its site's number, and the detector."""
    arcs = instance.venue.catalogue.arcs[types]
    places, kinds, facings = aimed(len(sites), arcs, instance.problem.headings)
    return sites[places], Layout(points[places], types[kinds], facings)


def list_choices(instance: Instance, run: Run) -> Choices:
    """Every affordable detector that watches some route. Too many raise `InputError`."""
    from scipy.sparse import csc_array

    near = _near_routes(instance)
    _check_size(instance, instance.venue.sites.count(near))
    sites, points = open_sites(instance, near)
    catalogue = instance.venue.catalogue
    useful = (catalogue.costs <= catalogue.budget * (1 + FEASIBILITY)) & (catalogue.rates > 0)
    types = np.flatnonzero(useful[: catalogue.on_sale])
    sites_at_once = _CHOICES_AT_ONCE // (instance.problem.headings or 1)
    blocks = []
    block_sites = [np.empty(0, np.int64)]
    layouts = []
    for kind, first in product(types, range(0, len(sites), sites_at_once)):
        batch = slice(first, first + sites_at_once)
        offered_sites, offered = offers(instance, sites[batch], points[batch], np.array([kind]))
        block = instance.coverage(offered, run).by_sensor()
        watching = np.flatnonzero(np.diff(block.starts))
        blocks.append(block._replace(starts=np.append(0, block.starts[watching + 1])))
        block_sites.append(offered_sites[watching])
        layouts.append(offered[watching])
    routes = len(instance.pairs)
    whole = Sparse.stacked(blocks, routes)
    entries = np.minimum(whole.values, _MOST_DOSE), whole.indices, whole.starts.astype(np.int32)
    doses = csc_array(entries, shape=(routes, whole.slices))
    doses.sort_indices()
    given = instance.coverage(instance.venue.installed).total()
    return Choices(instance, doses, np.concatenate(block_sites), Layout.joined(*layouts), given)


def _near_routes(instance: Instance) -> Bools:
    """All the cells that may be in range of a route, and some more."""
    from scipy.ndimage import maximum_filter

    floor = instance.venue.floor
    catalogue = instance.venue.catalogue
    longest_radius = catalogue.radii[: catalogue.on_sale].max()
    reach = min(longest_radius / floor.cell_size, max(floor.blocked.shape))  # in cells
    on_routes = touched(instance.lines.segments / floor.cell_size, floor.blocked.shape)
    return np.asarray(maximum_filter(on_routes, size=2 * int(reach) + 3))


def _check_size(instance: Instance, sites: int) -> None:
    """Estimate the matrix's entries from the area in range of each route, before making any."""
    problem = instance.problem
    catalogue = instance.venue.catalogue
    radii = catalogue.radii[: catalogue.on_sale, None]
    arcs = catalogue.arcs[: catalogue.on_sale, None]
    areas = 2 * radii * instance.lengths + np.pi * radii**2  # by type and route
    sites_in_range = np.minimum(areas * (problem.refine / problem.cell_size) ** 2, sites)
    facing_share = np.minimum(1, _HEADINGS_ALONG_A_ROUTE + arcs / ALL_ROUND)
    facings = np.where(arcs < ALL_ROUND, (problem.headings or 1) * facing_share, 1)
    if (total := (sites_in_range * facings).sum()) > MOST_ENTRIES:
        what = "pairs of a site and a route in its range"
        remedy = "Lower refine or headings, use larger cells, or merge nearby entrances or targets."
        key = "refine" if problem.refine > 1 else "map"
        raise InputError(too_many(total, MOST_ENTRIES, what, remedy, key))
