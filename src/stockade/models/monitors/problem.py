"""The keys of a `monitors` scenario, and the checks that span them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import field_validator

from stockade import inputs
from stockade.geo.network import Network, network_key
from stockade.inputs import Column, Given, Schema, Table, key
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, suggest

MOST_MONITORS = 100
MOST_ARCS = 5_000_000
MOST_COLUMNS = 5_000
MOST_SITES = 200_000
MOST_INSTALLED = 10_000
MOST_CURVE_POINTS = 1_000
_SHORTEST, _LONGEST = 1e-9, 1e12
_LENGTH = "m, or the unit of x and y"

_NAME = Column("id", "id", "Its name, for the report.", required=False, aliases=("name",))


def _evasion(meaning: str, **more: Any) -> Column:
    return Column("evasion", "number", meaning, above=0, maximum=1, **more)


ARCS = Schema(
    Column("column", "integer", "The column that the arc leaves, counted from 0."),
    Column("from_row", "integer", "The row that it leaves, counted from 0."),
    Column("to_row", "integer", "The row that it reaches in the next column."),
    _evasion("The chance of passing it unseen with no monitor."),
    unique=("column", "from_row", "to_row"),
    empty=True,
)
CURVE = Schema(
    Column(
        "distance",
        "number",
        "From the monitor.",
        unit=_LENGTH,
        minimum=0,
        maximum=_LONGEST,
        unique=True,
    ),
    _evasion("The chance of passing unseen at that distance. It never falls with distance."),
)
SITES = Schema(_NAME, position="required")
INSTALLED = Schema(_NAME, position="required", plan=True)
NETWORK = network_key(
    _evasion("The chance of passing the edge unseen with no monitor.", required=False, default=1),
    parallel=True,
)


_FIELD = ("width", "height", "columns", "rows")


class Problem(inputs.Problem):
    """Place monitors so that the route most likely to escape notice is least likely to.

    The intruder crosses a field of nodes column by column, or a network from an entry to an exit.
    """

    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("curve", "radius"),
        ("curve", "min_evasion"),
    )

    references: ClassVar[dict[str, tuple[str, ...]]] = dict.fromkeys(
        ("entries", "exits"), ("network.ids",)
    )

    model: Literal["monitors"] = "monitors"
    network: Given[Network | None] = key(
        "The streets or paths, with node positions. One-way edges bind the intruder too.",
        default=None,
        reads=NETWORK,
    )
    entries: Given[tuple[str, ...] | None] = key(
        "The nodes where an intruder may start.", default=None
    )
    exits: Given[tuple[str, ...] | None] = key(
        "The nodes that he must not reach unseen.", default=None
    )
    monitors: int = key("How many to place.", unit="monitors", ge=0, le=MOST_MONITORS)
    radius: float | None = key(
        "A monitor's reach.", default=None, unit=_LENGTH, ge=_SHORTEST, le=_LONGEST
    )
    sites: Given[Table | None] = key(
        "The only places that can take a new monitor.", default=None, reads=SITES
    )
    installed: Given[Table | None] = key(
        "Monitors already there. They do not count in `monitors`.", default=None, reads=INSTALLED
    )
    min_evasion: float | None = key(
        "The chance of passing an edge unseen when a monitor stands at its midpoint. "
        "It rises in a straight line to 1 at `radius`.",
        default=None,
        gt=0,
        lt=1,
    )
    curve: Given[Table | None] = key(
        "Replaces `radius` and `min_evasion`. Its points are joined by straight lines. "
        "It is flat before the first, and 1 past the last.",
        default=None,
        reads=CURVE,
        rare=True,
    )
    norm: Literal["l1", "l2"] = key(
        "For `min_evasion` or `curve`: `l1` is the distance along x plus that along y, "
        "and `l2` the straight line.",
        default="l1",
        rare=True,
    )
    width: float | None = key(
        "In place of a network: the extent of a field along x, the way it is crossed.",
        default=None,
        unit=_LENGTH,
        rare=True,
        ge=_SHORTEST,
        le=_LONGEST,
    )
    height: float | None = key(
        "The field's extent along y.",
        default=None,
        unit=_LENGTH,
        rare=True,
        ge=_SHORTEST,
        le=_LONGEST,
    )
    columns: int | None = key("The field's nodes along x.", default=None, rare=True, ge=2)
    rows: int | None = key("The field's nodes along y.", default=None, rare=True, ge=2)
    arcs: Given[Table | None] = key(
        "The field's arcs that are watched already. The others have an evasion of 1.",
        default=None,
        reads=ARCS,
        rare=True,
    )
    placement: Literal["anywhere", "midcolumn", "grid"] = key(
        "Where monitors may stand in a field. A midcolumn lies halfway between two columns.",
        default="anywhere",
        rare=True,
    )
    sites_per_column: int | None = key(
        "For `grid`: the evenly spaced sites, from 0 to `height`, on each midcolumn.",
        default=None,
        rare=True,
        ge=2,
    )
    arc_factor: Literal["once", "per_monitor"] = key(
        "`per_monitor` raises each arc's own evasion to the power `monitors`.",
        default="once",
        rare=True,
    )
    improve: bool = key(
        "Whether method `exact` uses the paper's improvement step, MLIM.", default=True, rare=True
    )
    distance_unit: str | None = key("A label for x/y distances.", default=None, rare=True)

    @field_validator("entries", "exits", mode="before")
    @classmethod
    def _name_nodes(cls, given: Any) -> Any:
        """A NetworkX node may be a pair, whose id is its text."""
        if isinstance(given, list | tuple):
            return [str(node) if isinstance(node, tuple) else node for node in given]
        return given

    @property
    def on_fixed_sites(self) -> bool:
        return self.placement == "grid" or self.sites is not None

    def faults(self) -> Iterator[Fault]:
        yield from self._curve_faults()
        yield from self._placement_faults()
        if self.network is None:
            yield from self._field_faults()
        else:
            yield from self._network_faults(self.network)

    def _absent(self, keys: tuple[str, ...], remedy: str) -> list[Fault]:
        absent = [name for name in keys if getattr(self, name) is None]
        return [Fault("This key is missing.", remedy, key=name) for name in absent]

    def _curve_faults(self) -> Iterator[Fault]:
        if self.curve is None:
            yield from self._absent(("radius", "min_evasion"), "Add it, or give a curve.")
            return
        yield from _too_many("curve", len(self.curve), MOST_CURVE_POINTS, "points", "Use fewer.")
        order = np.argsort(self.curve["distance"])
        falls = order[1:][np.diff(self.curve["evasion"][order]) < 0]
        message = "The evasion is lower here than at a shorter distance."
        remedy = "Give the chance of passing unseen, which never falls with distance."
        for index in falls[:MOST_FAULTS_SHOWN]:
            yield self.curve.fault(index, "evasion", message, remedy)
        distances = self.curve["distance"]
        for index in np.flatnonzero((distances > 0) & (distances < _SHORTEST))[:MOST_FAULTS_SHOWN]:
            remedy = f"Give 0, or at least {_SHORTEST:g}."
            yield self.curve.fault(index, "distance", "This is too short to measure.", remedy)
        if distances.max() == 0:
            yield self.curve.fault(0, "distance", "The curve has no reach.", "Add a longer one.")

    def _placement_faults(self) -> Iterator[Fault]:
        if self.placement != "anywhere" and (self.network is not None or self.sites is not None):
            other = "a network" if self.network is not None else "sites"
            remedy = "Remove it. A table of sites alone limits the placement."
            yield Fault(
                f"It cannot go with {other}.", remedy, key="placement", value=self.placement
            )
        elif self.placement == "grid":
            yield from self._absent(("sites_per_column",), "Add it: a grid placement needs it.")
            sites = (self.sites_per_column or 0) * ((self.columns or 1) - 1)
            yield from _too_many("sites_per_column", sites, MOST_SITES, "sites")
        if self.sites is not None:
            yield from _too_many("sites", len(self.sites), MOST_SITES, "sites")
        if self.installed is not None:
            yield from _too_many("installed", len(self.installed), MOST_INSTALLED, "monitors")

    def _field_faults(self) -> Iterator[Fault]:
        for name in ("entries", "exits"):
            if getattr(self, name) is not None:
                remedy = "Add a network, or remove it: a field is crossed from left to right."
                yield Fault("This key belongs to a network.", remedy, key=name)
        yield from self._absent(_FIELD, "Add it, or give a network with entries and exits.")
        if self.columns is None or self.rows is None:
            return
        yield from _too_many("columns", self.columns, MOST_COLUMNS, "columns")
        yield from _too_many("rows", (self.columns - 1) * self.rows**2, MOST_ARCS, "arcs")
        if self.arcs is None:
            return
        lasts = {"column": self.columns - 2, "from_row": self.rows - 1, "to_row": self.rows - 1}
        for name, last in lasts.items():
            outside = np.flatnonzero((self.arcs[name] < 0) | (self.arcs[name] > last))
            message = (
                f"This arc is outside the field of {self.columns} columns by {self.rows} rows."
            )
            for index in outside[:MOST_FAULTS_SHOWN]:
                yield self.arcs.fault(index, name, message, f"Count {name} from 0 to {last}.")

    def _network_faults(self, network: Network) -> Iterator[Fault]:
        for name in (*_FIELD, "arcs"):
            if getattr(self, name) is not None:
                remedy = "Remove it. A network's edges take their own 'evasion' column."
                yield Fault("This key belongs to a field, not to a network.", remedy, key=name)
        if network.positions is None:
            remedy = 'Give network = { file = "...", nodes = "nodes.csv" }, with their positions.'
            yield Fault("The network's nodes have no positions.", remedy, key="network")
        if network.lonlat and self.distance_unit not in (None, "m"):
            message = "Distances between lon/lat positions are in m, and this key only labels."
            yield Fault(message, "Remove it.", key="distance_unit", value=self.distance_unit)
        yield from _too_many("network", len(network.tails), MOST_ARCS, "arcs")
        known = set(network.ids.tolist())
        for name, nodes in (("entries", self.entries), ("exits", self.exits)):
            if not nodes:
                yield Fault("A network needs this list of nodes.", "Name one or more.", key=name)
            for node in [one for one in nodes or () if one not in known][:MOST_FAULTS_SHOWN]:
                remedy = suggest(node, network.ids) if len(known) < 20_000 else "Check its id."
                yield Fault("The network has no such node.", remedy, key=name, value=node)
        for node in sorted(set(self.entries or ()) & set(self.exits or ()))[:MOST_FAULTS_SHOWN]:
            message = "This node is an entry too, so no monitor could see its route."
            yield Fault(message, "Remove it from one of the lists.", key="exits", value=node)


def _too_many(
    name: str, size: int, limit: int, what: str, remedy: str = "Use fewer, or split the area."
) -> Iterator[Fault]:
    if size > limit:
        message = f"There are {size:,} {what}, and the limit is {limit:,}."
        yield Fault(message, remedy, key=name)
