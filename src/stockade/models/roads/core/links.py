"""A network whose links are assets: each has an id of its own, a price by length and a strength."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.geo.networks import Network, network_key, read_network
from stockade.geo.networks.snapping import Courses
from stockade.inputs import Table
from stockade.inputs.values.cells import FLAGS, objects
from stockade.inputs.values.numbers import MISSING
from stockade.models.roads.core.tables import LINK_COLUMNS
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fix, InputError

_SAME_LINE = 1e-3  # of a line's length: its twin may differ by so much, through rounding
_NO_BRIDGE = {*MISSING, "", "none", *(word for word, flag in FLAGS.items() if not flag)}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Roads(Network):
    """A road link is one of the network's `links`, or two opposite ones on one line."""

    road_of: Ints  # by link of the network
    # By road link.
    firsts: Ints  # its link of the network, or the first of its two, which gives its direction
    road_ids: NDArray[Any]  # all different
    road_names: NDArray[Any]
    bridge: Bools
    withstands: Floats  # NaN where it has no figure of its own, as in the next two
    damage: Floats
    km: Floats
    planned: Bools
    courses: Courses | None  # None if the network has no positions
    # Ids that are not in `road_ids`: that of a twin, or of all the stretches of one line.
    other_ids: Mapping[str, list[int]]

    @property
    def table(self) -> Table:
        assert self.links.table is not None
        return self.links.table


def _read_roads(source: Any, *, key: str, folder: Path | None = None) -> Roads:
    """The network, with twins made one road link, and each column's values by road link."""
    network = read_network(
        source, key=key, folder=folder, attributes=LINK_COLUMNS, parallel=True, joined_along=True
    )
    table, rows = network.links.table, network.links.rows
    assert table is not None
    assert rows is not None
    courses = None if network.positions is None else Courses.of(network)
    bridges = {text: text.lower() not in _NO_BRIDGE for text in set(table["bridge"].tolist())}
    bridge = np.fromiter(map(bridges.__getitem__, table["bridge"]), np.bool_)[rows]
    traits = np.column_stack(
        [bridge, table["planned"][rows], np.nan_to_num(table["withstands"][rows], nan=-1)]
    )
    firsts, road_of = np.unique(_first_twins(network, courses, traits), return_inverse=True)

    measured = np.full(len(rows), np.nan) if courses is None else courses.lengths
    shares = _shares_of_rows(rows, measured)
    stated_km = table["km"][rows] * shares
    road_ids, other_ids = _distinct_ids(network, firsts, road_of)
    parts = {one.name: getattr(network, one.name) for one in fields(Network)}
    parts.update(attributes={}, attribute_columns=())  # they are held by road link instead
    return Roads(
        **parts,
        road_of=road_of,
        firsts=firsts,
        road_ids=road_ids,
        road_names=table["name"][rows[firsts]],
        bridge=bridge[firsts],
        withstands=table["withstands"][rows[firsts]],
        damage=(table["damage"][rows] * shares)[firsts],
        km=np.where(np.isnan(stated_km), measured / 1000, stated_km)[firsts],
        planned=table["planned"][rows[firsts]],
        courses=None if courses is None else courses.only(firsts),
        other_ids=other_ids,
    )


ROADS = replace(network_key(*LINK_COLUMNS), reader=_read_roads)


def _shares_of_rows(rows: Ints, lengths: Floats) -> Floats:
    """By link: its part of the line that it was cut from."""
    weights = np.where(lengths > 0, lengths, np.finfo(float).tiny)
    return np.asarray(weights / np.bincount(rows, weights)[rows])


def _first_twins(network: Network, courses: Courses | None, traits: Floats) -> Ints:
    """By link: its twin, if that comes earlier, or else itself.

    Twins are listed in opposite directions between the same nodes, have the same `traits`, and:

    1. If both are drawn, they run along one line.
    2. Otherwise they have one length, and not two different ids.
    """
    links = network.links
    starts = links.starts.astype(np.int64)
    ends = links.ends.astype(np.int64)
    has_opposite = np.isin(starts * len(network) + ends, ends * len(network) + starts)
    drawn = links.has_shape(np.arange(len(links), dtype=np.int32))
    if courses is not None:
        lengths = courses.lengths
        centres = (
            np.add.reduceat(courses.points, courses.starts[:-1]) / np.diff(courses.starts)[:, None]
        )
        extents = np.abs(centres - courses.points[courses.starts[:-1]]).max(axis=1)

    def are_twins(one: int, other: int) -> bool:
        if traits[one].tolist() != traits[other].tolist():
            return False
        if courses is not None and (drawn[one] or drawn[other]):
            alike = abs(lengths[one] - lengths[other]) <= _SAME_LINE * lengths[one]
            return bool(
                alike and abs(centres[one] - centres[other]).max() <= _SAME_LINE * extents[one]
            )
        named_apart = links.names is not None and links.names[one] != links.names[other]
        return not named_apart and bool(np.isclose(links.lengths[one], links.lengths[other]))

    firsts = np.arange(len(links))
    waiting = defaultdict[tuple[int, int], list[int]](list)
    for link in np.flatnonzero(has_opposite).tolist():
        opposites = waiting[ends[link], starts[link]]
        twin = next((other for other in opposites if are_twins(other, link)), None)
        if twin is None:
            waiting[starts[link], ends[link]].append(link)
        else:
            opposites.remove(twin)
            firsts[link] = twin
    return firsts


def _distinct_ids(
    network: Network, firsts: Ints, road_of: Ints
) -> tuple[NDArray[Any], dict[str, list[int]]]:
    """`Roads.road_ids` and `other_ids`. Links that would share an id become ID#1, ID#2 and so on.

    That befalls the stretches of one line, and parallel links that have no id. Two rows that state
    the same id are refused.
    """
    links = network.links
    assert links.table is not None
    assert links.rows is not None
    stated = [""] * len(links) if links.names is None else links.names.tolist()
    ends = zip(network.ids[links.starts].tolist(), network.ids[links.ends].tolist(), strict=True)
    ids = [name or f"{start}-{end}" for name, (start, end) in zip(stated, ends, strict=True)]
    road_ids = objects(ids)[firsts]
    if len(firsts) == len(ids) == len(set(ids)):
        return road_ids, {}
    sharing = defaultdict[str, list[int]](list)
    for road, name in enumerate(road_ids.tolist()):
        sharing[name].append(road)
    others = defaultdict[str, list[int]](list)
    for name, roads in ((name, roads) for name, roads in sharing.items() if len(roads) > 1):
        rows = links.rows[firsts[roads]]
        if stated[firsts[roads[0]]] and (rows != rows[0]).any():
            message = f"Row {links.table.rows[rows[0]]} already has the id '{name}'."
            remedy = (
                'Give each link its own, or map id = { value = "" } to name them by their ends.'
            )
            fix = Fix("Name the links by their ends", {".id": {"value": ""}})
            raise InputError(
                links.table.fault(rows[rows != rows[0]][0], None, message, remedy, (fix,))
            )
        others[name] = roads
        road_ids[roads] = [f"{name}#{number}" for number in range(1, len(roads) + 1)]
    for twin in np.setdiff1d(np.arange(len(links)), firsts).tolist():
        if ids[twin] not in sharing:
            others[ids[twin]].append(int(road_of[twin]))
    return road_ids, dict(others)
