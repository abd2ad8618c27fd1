"""A `monitors` scenario: its keys, checked against each other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import model_validator

from stockade.geo.networks import Network
from stockade.geo.sensors.datasheet import datasheet_doubts, datasheet_faults, unread_type_columns
from stockade.geo.sensors.keys import aim_doubts, arc_faults, spending_faults
from stockade.inputs import Unused
from stockade.models.monitors.problem.doubts import edge_doubts, place_doubts
from stockade.models.monitors.problem.keys import SHORTEST, Scenario
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, suggest
from stockade.schema.words import digits

MOST_ARCS = 5_000_000
MOST_COLUMNS = 5_000
MOST_SITES = 200_000
MOST_INSTALLED = 10_000
MOST_CURVE_POINTS = 1_000

_FIELD = ("width", "height", "columns", "rows")


class Problem(Scenario):
    """Place monitors so that the route most likely to escape notice is least likely to.

    The intruder crosses a network from an entry to an exit, or a field column by column. With
    `rate` or `types`, a monitor watches every metre in its view. With `min_evasion` or `curve`, it
    gets one look at each edge.
    """

    @model_validator(mode="after")
    def _state_the_norm(self) -> Self:
        """So that the settings of a report do not show a norm that was not used."""
        if self.has_rate and "norm" not in self.model_fields_set:
            vars(self)["norm"] = "l2"
        return self

    @property
    def has_rate(self) -> bool:
        """Whether monitors watch every metre in view, and not each arc's midpoint."""
        return self.rate is not None or self.types is not None

    @property
    def on_fixed_sites(self) -> bool:
        """Whether monitors have finitely many places to stand."""
        return self.has_rate or self.placement == "grid" or self.sites is not None

    def unused(self) -> dict[str, Unused]:
        unread = [] if self.has_rate else ["type"]
        if self.headings is None:
            unread.append("facing")
        return {
            **dict.fromkeys(("installed", "fixed"), Unused(columns=tuple(unread))),
            "types": Unused(columns=unread_type_columns(self)),
            "sites": Unused(columns=() if self.has_rate else ("slots",)),
        }

    def doubts(self) -> Iterator[Fault]:
        if self.has_rate:
            yield from aim_doubts(self)
        else:
            yield from edge_doubts(self)
        yield from datasheet_doubts(self)
        yield from place_doubts(self)

    def faults(self) -> Iterator[Fault]:
        yield from spending_faults(self)
        if faults := list(datasheet_faults(self)):
            yield from faults
            return
        yield from self._rate_faults() if self.has_rate else self._curve_faults()
        yield from self._placement_faults()
        if self.network is not None:
            yield from self._network_faults(self.network)
            if self.max_snap is not None:  # a place beyond it is then a fault, and not a doubt
                yield from place_doubts(self)
        elif not self.has_rate:
            yield from self._field_faults()

    def _absent(self, keys: tuple[str, ...], remedy: str) -> list[Fault]:
        absent = [name for name in keys if getattr(self, name) is None]
        return [Fault("This key is missing.", remedy, key=name) for name in absent]

    def _rate_faults(self) -> Iterator[Fault]:
        beside = "types" if self.rate is None else "rate"
        if self.rate is not None or self.radius is not None:
            yield from self._absent(("radius", "rate"), "Give radius and rate together.")
        yield from arc_faults(self)
        given = {
            "min_evasion": self.min_evasion is not None,
            "curve": self.curve is not None,
            "norm": "norm" in self.model_fields_set,
            "arc_factor": self.arc_factor == "per_monitor",
        }
        for name in filter(given.get, given):
            message = f"It cannot go with {beside}, which counts the metres walked in view."
            yield Fault(message, f"Remove it, or remove {beside}.", key=name)
        if self.network is None:
            field = [name for name in (*_FIELD, "arcs") if getattr(self, name) is not None]
            message = f"A field cannot go with {beside}." if field else "This key is missing."
            remedy = "Give a network with entries and exits; or, for a field, use min_evasion."
            yield Fault(message, remedy, key=(*field, "network")[0])

    def _curve_faults(self) -> Iterator[Fault]:
        for name in ("arc", "headings", "obstacles"):
            if getattr(self, name) is not None:
                remedy = "Give rate in place of min_evasion or curve, or remove this key."
                yield Fault("This key needs rate or types.", remedy, key=name)
        if self.curve is None:
            yield from self._absent(("radius",), "Add it, or give a curve.")
            if self.network is None:
                yield from self._absent(("min_evasion",), "Add it, or give a curve.")
            elif self.min_evasion is None:
                remedy = "Add it; or give min_evasion or a curve, for one look at each edge."
                yield from self._absent(("rate",), remedy)
            return
        yield from _too_many("curve", len(self.curve), MOST_CURVE_POINTS, "points", "Use fewer.")
        order = np.argsort(self.curve["distance"])
        falls = order[1:][np.diff(self.curve["evasion"][order]) < 0]
        message = "The evasion is lower here than at a shorter distance."
        remedy = "Give the chance of passing unseen, which never falls with distance."
        for index in falls[:MOST_FAULTS_SHOWN]:
            yield self.curve.fault(index, "evasion", message, remedy)
        distances = self.curve["distance"]
        for index in np.flatnonzero((distances > 0) & (distances < SHORTEST))[:MOST_FAULTS_SHOWN]:
            remedy = f"Give 0, or at least {digits(SHORTEST)}."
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
