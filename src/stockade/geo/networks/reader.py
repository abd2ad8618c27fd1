"""Reading a `Network`, and declaring a key that takes one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stockade.geo.doubts import degree_doubts
from stockade.geo.networks.distances import first_of_parallel
from stockade.geo.networks.links import Links
from stockade.geo.networks.network import Network
from stockade.inputs import Column, FromFile, Schema, Table
from stockade.inputs.distance import metres
from stockade.schema.arrays import Floats, Ints
from stockade.schema.mapping import Options
from stockade.schema.networks import EDGE_ID, EDGES, EdgeOptions

if TYPE_CHECKING:
    from stockade.inputs.networks.edges import Edges


def read_network(
    source: Any,
    *,
    key: str,
    folder: Path | None = None,
    attributes: tuple[Column, ...] = (),
    parallel: bool = False,
    joined_along: bool = False,
) -> Network:
    """Read GraphML, a NetworkX graph, road lines, or an edge table with `nodes` if it likes.

    `key` names the network in messages. The rest are as in `network_key`.
    """
    from stockade.inputs.networks.graphs import read_graph  # most scenarios have no network
    from stockade.inputs.networks.road_tags import is_from_osm

    edges = read_graph(source, attributes, key, folder)
    table = edges.table
    placed = edges.placed
    lonlat = placed is not None and placed.lonlat
    lengths = edges.lengths
    if lengths is None:
        assert edges.positions is not None
        lengths = metres(edges.positions[edges.starts], edges.positions[edges.ends], lonlat=lonlat)
    tails, heads, link_of = _arcs(edges, lengths, parallel)
    said_planar = isinstance(source, Mapping) and source.get("crs") == "planar"
    doubts = degree_doubts([placed]) if isinstance(placed, Table) and not said_planar else []
    links = _links(edges, lengths)
    if any(column.divisible for column in attributes):
        links = replace(links, table=table, rows=edges.rows)
    return Network(
        source=table.source,
        files=tuple(dict.fromkeys(table.files + (() if placed is None else placed.files))),
        warnings=(*edges.warnings, *doubts),
        inventories=edges.inventories,
        ids=edges.ids,
        positions=edges.positions,
        lonlat=lonlat,
        links=links,
        tails=tails,
        heads=heads,
        link_of=link_of.astype(np.int32),
        lengths=lengths[link_of],
        attributes={one.name: table[one.name][edges.rows[link_of]] for one in attributes},
        attribute_columns=tuple(attributes),
        unit=1.0 if placed is None else placed.unit,
        reading=edges.describe(),
        timed=edges.timed,
        length_unit=edges.length_unit,
        is_extract=is_from_osm(table),
        joined_along=joined_along,
    )


def _arcs(edges: Edges, lengths: Floats, parallel: bool) -> tuple[Ints, Ints, Ints]:
    """The tail, head and link of each way that a link may be travelled, in `Network`'s order."""
    no_loop = edges.starts != edges.ends
    forwards = np.flatnonzero((edges.directions >= 0) & no_loop)
    backwards = np.flatnonzero((edges.directions <= 0) & no_loop)
    link_of = np.concatenate([forwards, backwards])
    tails = np.concatenate([edges.starts[forwards], edges.ends[backwards]])
    heads = np.concatenate([edges.ends[forwards], edges.starts[backwards]])
    order = np.lexsort((lengths[link_of], tails * len(edges.ids) + heads))
    if not parallel:
        order = order[first_of_parallel(tails[order], heads[order])]
    return tails[order], heads[order], link_of[order]


def _links(edges: Edges, lengths: Floats) -> Links:
    return Links(
        starts=edges.starts.astype(np.int32),
        ends=edges.ends.astype(np.int32),
        # NumPy's own strings take a quarter of the memory of Python's.
        names=None if edges.names is None else edges.names.astype(np.dtypes.StringDType()),
        curves=edges.curves,
        directions=edges.directions.astype(np.int8),
        lengths=lengths,
        crs=None if edges.curve_crs is None else str(edges.curve_crs),
    )


def network_key(
    *attributes: Column, parallel: bool = False, joined_along: bool = False
) -> FromFile:
    """Declares a network whose edges have further columns, such as an optional `evasion`.

    `parallel` gives arcs to every parallel link, for a model in which the shortest need not be the
    best. `joined_along` is for one whose points join along the links, so that their shapes count.
    """
    reader = partial(
        read_network, attributes=attributes, parallel=parallel, joined_along=joined_along
    )
    return FromFile(reader, Schema(*EDGES, EDGE_ID, *attributes), (Options, EdgeOptions))


NETWORK = network_key(joined_along=True)
