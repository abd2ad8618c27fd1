"""A network's nodes and edges as two checked tables, whatever form it came in."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from stockade.inputs.loaded import find_file, unreadable
from stockade.inputs.reading import read_table
from stockade.inputs.table import Table
from stockade.schema.columns import Column, Schema
from stockade.schema.errors import Fault, InputError

_NODES = Schema(Column("id", "id", unique=True, aliases=("node", "osmid")), position="required")
_EDGES = (
    Column("from", "id", aliases=("source", "u", "from_node")),
    Column("to", "id", aliases=("target", "v", "to_node")),
    Column("oneway", "flag", required=False),
    Column("geometry", "text", required=False),
)
_LENGTH = Column("length", "number", minimum=0, aliases=("distance",))
_OWN = {name: name for name in ("from", "to", "oneway")}  # a graph's attributes may be "From"
_GRAPH_KEYS = {"file", "data", "crs", "length"}


@dataclass
class _Graph:
    nodes: list[dict[str, Any]] = field(default_factory=list)
    edges: list[dict[str, Any]] = field(default_factory=list)
    crs: Any = None


def read_graph(
    source: Any, extra: tuple[Column, ...], key: str, folder: Path | None
) -> tuple[Table | None, Table, Any]:
    """The nodes if they are listed, the edges with `extra` columns, and their geometry's CRS.

    Edges may lack `length` only where the nodes have positions to measure it from.
    """
    mapping = dict(source) if isinstance(source, Mapping) and not _is_graph(source) else None
    data = source if mapping is None else mapping.get("file", mapping.get("data"))
    if _is_graph(data):
        return _tables(_from_networkx(data), mapping or {}, extra, key, None)
    if isinstance(data, str | os.PathLike) and str(data).lower().endswith((".graphml", ".xml")):
        path = find_file(data, key=key, folder=folder)
        return _tables(_from_graphml(path), mapping or {}, extra, key, path)
    faults, nodes = list[Fault](), None
    listed = mapping.pop("nodes", None) if mapping else None
    try:
        if listed is not None:
            nodes = read_table(listed, _NODES, key=f"{key}.nodes", folder=folder)
    except InputError as error:
        faults += error.faults
    try:
        schema = Schema(*_EDGES, replace(_LENGTH, required=listed is None, blanks=False), *extra)
        edges = read_table(source if mapping is None else mapping, schema, key=key, folder=folder)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
    return nodes, edges, (mapping or {}).get("crs")


def _is_graph(value: object) -> bool:
    return hasattr(type(value), "is_directed")


def _from_networkx(graph: Any) -> _Graph:
    oneway = graph.is_directed()
    return _Graph(
        [{**data, "id": node} for node, data in graph.nodes(data=True)],
        [{**data, "from": u, "to": v, "oneway": oneway} for u, v, data in graph.edges(data=True)],
        graph.graph.get("crs"),
    )


def _from_graphml(path: Path) -> _Graph:
    """Streamed, because a city's roads would take gigabytes as a tree and again as a graph."""
    graph, directed = _Graph(), True
    names: dict[str | None, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    try:
        for event, element in ElementTree.iterparse(path, ("start", "end")):
            tag, get = element.tag.rpartition("}")[2], element.get
            if event == "start":
                directed = get("edgedefault") == "directed" if tag == "graph" else directed
            elif tag == "key":
                name = names[get("id")] = get("attr.name", "")
                for kind, values in defaults.items():
                    default = element.findtext("{*}default")
                    if default is not None and get("for", "all") in (kind, "all"):
                        values[name] = default
            elif tag in ("node", "edge", "graph"):
                data = {
                    names[one.get("key")]: one.text for one in element if one.get("key") in names
                }
                if tag == "node":
                    graph.nodes.append(defaults[tag] | data | {"id": get("id")})
                elif tag == "edge":
                    ends = {"from": get("source"), "to": get("target")}
                    oneway = {"oneway": get("directed", directed)}
                    graph.edges.append(defaults[tag] | data | ends | oneway)
                else:
                    graph.crs = data.get("crs")
                element.clear()
    except OSError as error:
        raise unreadable(path, error) from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        message = f"This is not valid GraphML: {error}."
        raise InputError(Fault(message, "Save the network again.", file=path.name)) from None
    return graph


def _tables(
    graph: _Graph, mapping: dict[str, Any], extra: tuple[Column, ...], key: str, path: Path | None
) -> tuple[Table, Table, Any]:
    file = path.name if path else None
    known = _GRAPH_KEYS | {column.name for column in extra}
    if unknown := [name for name in mapping if name not in known]:
        remedy = f"It takes: {', '.join(sorted(known))}."
        raise InputError(Fault("A graph takes no such key.", remedy, key=f"{key}.{unknown[0]}"))
    if not graph.edges:
        raise InputError(Fault("The network has no edges.", "Add some.", file=file, key=key))
    crs = mapping.get("crs", graph.crs)
    if crs is not None and (code := re.search(r"init\W+(epsg:\d+)", str(crs), re.IGNORECASE)):
        crs = code[1]  # older OSMnx wrote {'init': 'epsg:4326'}
    picks = {name: one for name, one in mapping.items() if name not in ("file", "data", "crs")}
    for row in graph.nodes:
        row["id"] = _label(row["id"])
        if "x" not in row and np.shape(row.get("pos", ())) == (2,):  # NetworkX's own convention
            row["x"], row["y"] = row["pos"]
    for row in graph.edges:
        row["from"], row["to"] = _label(row["from"]), _label(row["to"])
    # Projected OSMnx graphs keep lon and lat beside x and y, which are what the CRS describes.
    axes = {"x": "x", "y": "y", "crs": str(crs)} if crs and "x" in (graph.nodes or [{}])[0] else {}
    rows, what = graph.nodes, "Node"
    try:
        listed = Schema(*_NODES.columns, position="optional", empty=True)
        nodes = read_table({"data": rows, "id": "id", **axes}, listed, key=key)
        length = replace(_LENGTH, required=nodes.positions is None, blanks=False)
        rows, what = graph.edges, "Edge"
        if any("weight" in row for row in rows[:1]):
            length = replace(length, aliases=(*length.aliases, "weight"))
        edges = read_table(
            {"data": rows, **_OWN, **picks}, Schema(*_EDGES, length, *extra), key=key
        )
    except InputError as error:
        raise InputError(*(_named(fault, rows, what, file) for fault in error.faults)) from None
    where: dict[str, Any] = {"source": file, "files": (path,)} if path else {}
    return replace(nodes, **where), replace(edges, **where), crs


def _label(node: Any) -> Any:
    return str(node) if isinstance(node, tuple) else node


def _named(fault: Fault, rows: list[dict[str, Any]], what: str, file: str | None) -> Fault:
    """A graph has no rows that the user could count, so name the node or edge."""
    if fault.row is None:
        return replace(fault, file=file)
    row = rows[fault.row - 1]
    name = row["id"] if what == "Node" else f"{row['from']} to {row['to']}"
    remedy = "Give every node one." if "skip_unplaced" in fault.remedy else fault.remedy
    return replace(
        fault, file=file, row=None, message=f"{what} {name}: {fault.message}", remedy=remedy
    )
