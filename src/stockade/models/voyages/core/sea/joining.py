"""Adds a scenario's own edges to the lanes: its ports' approaches, and ways round its zones."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import shapely

from stockade.inputs import Shapes
from stockade.inputs.distance import on_unit_sphere
from stockade.models.voyages.core.sea.gates import NO_PASSAGE, passage_between
from stockade.models.voyages.core.sea.land import miles_ashore
from stockade.models.voyages.core.sea.network import Lanes, miles_between
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run

_EDGES_TRIED = 12
_NEAR_DEGREES = 2.0
_LAND_WEIGHT = 4  # miles of approach that are worth one mile less over land
_NEIGHBOUR_NM = 60  # ports this close sail straight to each other, if the water is open
_QUAY_NM = 2  # of land, between a port's position and the water
_BERTH_DEGREES = 0.02  # the berth that a zone is given
_RIM_STEP_DEGREES = 1.0
_LONGEST_BEND_NM = 1_200
_BEND_STEP_NM = 2.0
_ICE_LATITUDE = 66  # beyond it, a new edge might slip past the Arctic's marks


def with_ports(lanes: Lanes, ports: Floats) -> tuple[Lanes, Floats]:
    """The lanes with the ports as their last nodes, and the length of each one's approach.

    A port joins the nearest lane that it can reach through no passage, and over little land.
    """
    tried = [_nearest_pieces(lanes, port) for port in ports]
    owner, pieces = np.repeat(np.arange(len(ports)), list(map(len, tried))), np.concatenate(tried)
    legs = ports[owner], lanes.pieces[pieces]
    merit = miles_between(*legs) + _LAND_WEIGHT * miles_ashore(*legs)
    order = np.lexsort((merit, passage_between(*legs) != NO_PASSAGE, owner))
    chosen = pieces[order[np.searchsorted(owner, np.arange(len(ports)))]]
    feet, foot = np.unique(chosen, return_inverse=True)
    first_port, split = len(lanes.nodes) + len(feet), lanes.edge_of(feet)
    pairs = [(len(lanes.nodes) + at, first_port + port) for port, at in enumerate(foot.tolist())]
    for edge in np.unique(split):
        between = len(lanes.nodes) + np.flatnonzero(split == edge)
        pairs += pairwise([lanes.tails[edge], *between, lanes.heads[edge]])
    edges = np.vstack([pairs, first_port + _neighbours(ports)])
    joined = lanes.extended(np.vstack([lanes.pieces[feet], ports]), edges, without=split)
    return joined, miles_between(ports, lanes.pieces[chosen])


def _nearest_pieces(lanes: Lanes, port: Floats) -> Ints:
    """The nearest piece of each of the nearest edges that are in no passage."""
    for degrees in (_NEAR_DEGREES, 180):
        near = np.flatnonzero(np.abs(lanes.pieces[:, 1] - port[1]) < degrees)
        near = near[lanes.passage[lanes.edge_of(near)] == NO_PASSAGE]
        closeness = on_unit_sphere(lanes.pieces[near]) @ on_unit_sphere(port)
        if (within := closeness >= np.cos(np.radians(degrees))).any():
            break
    near = near[within][np.argsort(-closeness[within])]
    firsts = np.unique(lanes.edge_of(near), return_index=True)[1]
    return np.asarray(near[np.sort(firsts)[:_EDGES_TRIED]])


def _neighbours(ports: Floats) -> Ints:
    pairs = np.argwhere(np.triu(miles_between(ports[:, None], ports) < _NEIGHBOUR_NM, 1))
    legs = ports[pairs[:, 0]], ports[pairs[:, 1]]
    return np.asarray(pairs[miles_ashore(*legs) <= _QUAY_NM], np.int64)


def with_bends(lanes: Lanes, zones: Shapes, run: Run) -> Lanes:
    """The lanes with a rim round each zone that they enter, and tangents to it, in open water."""
    nodes, edges = [lanes.nodes], [np.empty((0, 2), np.int64)]
    by_latitude = np.argsort(lanes.pieces[:, 1])
    latitudes = lanes.pieces[by_latitude, 1]
    for area in _areas(zones):
        run.check()
        west, south, _, north = area.bounds
        near = by_latitude[slice(*np.searchsorted(latitudes, [south, north]))]
        lon = (lanes.pieces[near, 0] - west) % 360 + west
        inside = np.sort(near[shapely.intersects_xy(area, lon, lanes.pieces[near, 1])])
        inside = inside[~lanes.gone[lanes.edge_of(inside)]]
        if not len(inside):
            continue
        rim = shapely.get_coordinates(area.exterior.segmentize(_RIM_STEP_DEGREES))[:-1]
        numbers = sum(map(len, nodes)) + np.arange(len(rim))
        nodes.append(np.column_stack([(rim[:, 0] + 180) % 360 - 180, rim[:, 1].clip(-89, 89)]))
        edges.append(np.column_stack([numbers, np.roll(numbers, 1)]))
        for node, corners in _tangents(lanes, inside, area, nodes[-1]):
            edges.append(np.column_stack([np.full(len(corners), node), numbers[corners]]))
    places, pairs = np.vstack(nodes), np.unique(np.vstack(edges), axis=0)
    pairs = pairs[np.abs(places[pairs, 1]).max(axis=1, initial=0) < _ICE_LATITUDE]
    pairs = pairs[miles_between(places[pairs[:, 0]], places[pairs[:, 1]]) < _LONGEST_BEND_NM]
    afloat = miles_ashore(places[pairs[:, 0]], places[pairs[:, 1]], _BEND_STEP_NM) == 0
    return lanes.extended(places[len(lanes.nodes) :], pairs[afloat], bends=True)


def _areas(zones: Shapes) -> list[shapely.Polygon]:
    """Each zone a little enlarged; each group of them that touch; and the hulls of those."""
    parts = shapely.get_parts(np.asarray(zones.geometries)[zones.table["weight"] > 0])
    # A zone over the date line comes in two halves, which meet again if one goes round the globe.
    moved = shapely.transform(
        parts[shapely.bounds(parts)[:, 0] <= -180], lambda xy: np.add(xy, (360, 0))
    )
    wide = shapely.buffer(np.r_[parts, moved], 1.5 * _BERTH_DEGREES, quad_segs=2)
    areas = np.r_[wide, shapely.get_parts(shapely.union_all(wide))]
    hulls = np.asarray(shapely.convex_hull(areas))
    areas = np.r_[areas, hulls[shapely.area(hulls) > 1.05 * shapely.area(areas)]]
    simple = shapely.simplify(shapely.normalize(areas), _BERTH_DEGREES / 2)
    return list({area.wkb: area for area in simple}.values())


def _tangents(
    lanes: Lanes, inside: Ints, area: shapely.Polygon, rim: Floats
) -> Iterator[tuple[int, Ints]]:
    """For each node whose edge enters the area: the rim's two tangents, and where it enters."""
    west, corners, edge = area.bounds[0], on_unit_sphere(rim), lanes.edge_of(inside)
    firsts = np.flatnonzero(np.diff(edge, prepend=-1))
    lasts = np.r_[firsts[1:], len(edge)] - 1
    nodes = np.r_[lanes.tails[edge[firsts]], lanes.heads[edge[lasts]]]
    lon, lat = lanes.nodes[nodes].T
    outside = ~shapely.intersects_xy(area, (lon - west) % 360 + west, lat)
    for node, piece in zip(nodes[outside], inside[np.r_[firsts, lasts]][outside], strict=True):
        here, entry = on_unit_sphere(lanes.nodes[node]), on_unit_sphere(lanes.pieces[piece])
        aside = np.cross(here, entry)
        bearing = np.arctan2(corners @ aside, corners @ np.cross(aside, here))
        yield int(node), np.array([bearing.argmin(), bearing.argmax(), (corners @ entry).argmax()])
