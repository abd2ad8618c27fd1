"""Road files as their owners have them: extracts, one-way rules, overpasses and speeds."""

import json
import shutil
import struct
import zlib

import networkx as nx
import numpy as np
import pytest
import shapely

import stockade
from stockade.geo.networks import read_network
from stockade.geo.networks.stops import join_roads
from stockade.inputs import Schema, fingerprint, input_files, read_table
from stockade.inputs.formats import osm, parquet
from tests.inputs.toy import refusal

# A square with sides of about 770 m and 1,110 m, whose south side runs west only.
CORNERS = {1: (9.2, 46.1), 2: (9.2, 46.11), 3: (9.21, 46.11), 4: (9.21, 46.1)}
SOUTH = "LINESTRING (9.21 46.1, 9.2 46.1)"
ROUND = "LINESTRING (9.2 46.1, 9.2 46.11, 9.21 46.11, 9.21 46.1)"
DIRECT = pytest.approx(771.03, abs=0.01)
DETOUR = pytest.approx(2994.79, abs=0.01)


def trip(network, start=CORNERS[1], end=CORNERS[4], axes=("lon", "lat"), **keys):
    depot = {"id": "D", **dict(zip(axes, start, strict=True))}
    town = {"id": "T", "weight": 1, **dict(zip(axes, end, strict=True))}
    problem = stockade.fortify.Problem(
        network=network, facilities=[depot], demand=[town], protect=0, losses=0, **keys
    )
    return stockade.solve(problem)


def on_plane(network, start, end, **keys):
    return trip(network, start, end, ("x", "y"), **keys)


def square(south, other=None, **mapping):
    rows = [{"wkt": SOUTH, **south}, {"wkt": ROUND, **(other or {})}]
    return {"data": rows, **mapping}


def osm_xml(*ways):
    """With the ways before their nodes, as Overpass writes them."""
    text = ""
    for number, (nodes, tags) in enumerate(ways, 1):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{node}"/>' for node in nodes)
        text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>"
    text += "".join(f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in CORNERS.items())
    return f'<osm version="0.6">{text}</osm>'.encode()


def osm_pbf(*ways):
    """The same in protocol buffers: a header block, and a block each of nodes and of ways."""

    def varint(n):
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    def field(number, value):
        if isinstance(value, int):
            return varint(number << 3) + varint(value)
        return varint(number << 3 | 2) + varint(len(value)) + value

    def deltas(values):
        steps = np.diff(values, prepend=0).tolist()
        return b"".join(varint(2 * step if step >= 0 else -2 * step - 1) for step in steps)

    def block(kind, content):
        blob = field(2, len(content)) + field(3, zlib.compress(content))
        header = field(1, kind) + field(3, len(blob))
        return struct.pack(">I", len(header)) + header + blob

    words = ["", *{word: 0 for _, tags in ways for pair in tags.items() for word in pair}]
    strings = field(1, b"".join(field(1, word.encode()) for word in words))
    lons, lats = np.rint(np.array(list(CORNERS.values())).T * 1e7).astype(int)
    dense = field(1, deltas(list(CORNERS))) + field(8, deltas(lats)) + field(9, deltas(lons))
    group = b""
    for number, (nodes, tags) in enumerate(ways, 1):
        keys, values = (bytes(map(words.index, part)) for part in (tags, tags.values()))
        way = field(1, number) + field(2, keys) + field(3, values) + field(8, deltas(nodes))
        group += field(3, way)
    return (
        block(b"OSMHeader", field(4, b"OsmSchema-V0.6") + field(4, b"DenseNodes"))
        + block(b"OSMData", strings + field(2, field(2, dense)))
        + block(b"OSMData", strings + field(2, group))
    )


STREET = ((1, 2, 3, 4), {"highway": "residential"})
WRITERS = {"town.osm": osm_xml, "town.osm.pbf": osm_pbf}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("tags", "length"),
    [
        ({"highway": "primary"}, DIRECT),
        ({"highway": "primary", "oneway": "yes"}, DETOUR),
        ({"highway": "primary", "oneway": "-1"}, DIRECT),
        ({"highway": "primary", "junction": "roundabout"}, DETOUR),
        ({"highway": "motorway"}, DETOUR),
        ({"highway": "motorway", "oneway": "no"}, DIRECT),
        ({"highway": "footway"}, DETOUR),
        ({"highway": "service", "access": "private"}, DETOUR),
        ({"highway": "service", "access": "no", "motor_vehicle": "yes"}, DIRECT),
    ],
)
def test_an_extract_gives_its_drivable_roads(tmp_path, name, tags, length):
    (tmp_path / name).write_bytes(WRITERS[name](((4, 1), tags), STREET))
    assert trip(tmp_path / name).objective == length


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_or_oversize_extract_is_refused(tmp_path, monkeypatch, name):
    whole = WRITERS[name](((4, 1), {"highway": "primary"}), STREET)
    path = tmp_path / name
    for content in (whole[:-9], whole[:-40] + bytes(40), b"", b"<OGRVRTDataSource/>"):
        path.write_bytes(content)
        assert name in refusal(read_network, path, key="network")
    path.write_bytes(whole)
    monkeypatch.setattr(osm, "MOST_WAYS", 1)
    assert "over 1 ways" in refusal(read_network, path, key="network")
    monkeypatch.setattr(osm, "MOST_PBF_BYTES", 50)
    monkeypatch.setattr(osm, "MOST_XML_BYTES", 50)
    assert "the limit is 50" in refusal(read_network, path, key="network")


@pytest.fixture
def layer():
    import geopandas

    lines = shapely.from_wkt([SOUTH, ROUND])
    return geopandas.GeoDataFrame({"oneway": ["yes", None]}, geometry=lines, crs=4326)


def test_geoparquet_is_read_and_held_to_a_size(tmp_path, monkeypatch, layer):
    path = tmp_path / "roads.parquet"
    layer.to_crs(32632).to_parquet(path)
    assert trip(path).objective == DETOUR
    monkeypatch.setattr(parquet, "MOST_UNPACKED_BYTES", 50)
    assert "the limit is 50" in refusal(trip, path)
    path.write_bytes(path.read_bytes()[:-20])
    assert "cannot be read" in refusal(trip, path)


def test_a_geodatabase_is_read_as_a_folder_or_a_zip(tmp_path, layer):
    folder = tmp_path / "county.gdb"
    layer.to_file(folder, driver="OpenFileGDB")
    around = shutil.make_archive(tmp_path / "a", "zip", tmp_path, folder.name)
    inside = shutil.make_archive(tmp_path / "b", "zip", folder)
    assert [trip(path).objective for path in (folder, around, inside)] == [DETOUR] * 3
    town = [{"id": "T", "weight": 1, "lon": 9.2, "lat": 46.1}]
    problem = stockade.fortify.Problem(network=folder, demand=town, open=1, protect=0, losses=0)
    assert all(path.is_file() for path in input_files(problem))
    (folder / "a00000009.gdbtablx").write_bytes(b"")
    assert "county.gdb" in refusal(trip, folder)
    (folder / "other.shp").write_bytes(b"")
    assert "'other.shp', which is not one of its own" in refusal(trip, folder)


@pytest.mark.parametrize(
    "network",
    [
        square({"other_tags": '"lanes"=>"2","oneway"=>"yes"'}),
        square({"junction": "roundabout", "oneway": None}),
        square({"Direction": "One Way"}, {"Direction": "Two-way"}),
        square({"Flow": "forward only"}, {"Flow": "Both directions"}, oneway="Flow"),
        square({"directed": 1}, {"directed": 0}),
        square({"Einbahn": "ja"}, {"Einbahn": "nein"}),
        square({"Einbahnstraße": 1}, {"Einbahnstraße": 0}),
        square({"SENS_UNIQUE": "Oui"}, {"SENS_UNIQUE": "Non"}),
    ],
)
def test_one_way_rules_are_read_wherever_they_are_plain(network):
    result = trip(network)
    assert (result.objective, len(result.warnings)) == (DETOUR, 0)


def test_a_direction_in_doubt_is_named_and_a_compass_point_is_not():
    (doubt,) = read_network(square({"dir": 1}, {"dir": 0}), key="network").warnings
    assert doubt.fixes[0].changes == {"network.oneway": "dir"}
    assert not read_network(square({"dir": "N"}, {"dir": "SW"}), key="network").warnings


@pytest.mark.parametrize("header", ["Einbahn", "Einbahn Code", "Fahrtrichtung"])
def test_a_foreign_direction_in_doubt_is_named(header):
    (doubt,) = read_network(square({header: "S"}, {header: "W"}), key="network").warnings
    assert doubt.column == header


def test_a_shape_or_a_parallel_road_changes_the_fingerprint_where_points_join_along_roads():
    def printed(bend, longer=9):
        rows = [
            {"from": "a", "to": "b", "length": 5, "wkt": f"LINESTRING (0 0, 500 {bend}, 1000 0)"},
            {"from": "a", "to": "b", "length": longer, "wkt": "LINESTRING (0 0, 1000 0)"},
        ]
        place = [{"id": "P", "weight": 1, "x": 400, "y": 0}]
        keys = {
            "demand": place,
            "facilities": [{"id": "F", "node": "a"}],
            "protect": 0,
            "losses": 0,
        }
        return fingerprint(stockade.fortify.Problem(network=rows, **keys))

    assert printed(300) == printed(300)
    assert len({printed(300), printed(-300), printed(300, longer=8)}) == 3


def test_footpaths_in_a_layer_are_named_and_one_fix_drops_them():
    network = square({"highway": "footway"}, {"highway": "primary"})
    (doubt,) = read_network(network, key="network").warnings
    assert (
        trip(
            network | {"where": {"highway": doubt.fixes[0].changes["network.where.highway"]}}
        ).objective
        == DETOUR
    )


def test_one_way_lines_against_their_ids_run_the_way_that_connects_more():
    rows = [
        {"u": 1, "v": 2, "wkt": "LINESTRING (0 0, 300 0)"},
        {"u": 3, "v": 2, "wkt": "LINESTRING (300 0, 300 400)"},
        {"u": 3, "v": 1, "wkt": "LINESTRING (300 400, 0 0)"},
    ]
    ring = {"data": rows, "oneway": {"value": True}}
    result = on_plane(ring, (0, 0), (300, 400))
    assert (result.objective, "read as drawn" in result.warnings[0]) == (700, True)
    assert on_plane(ring | {"oneway_along": "ids"}, (300, 400), (300, 0)).objective == 400


def crossing(east_west, north_south):
    """Two roads through 1000, 1000, and a third from the east end to the north end."""
    rows = [east_west, *north_south, {"wkt": "LINESTRING (2000 1000, 2000 2000, 1000 2000)"}]
    return {"data": rows}


FLAT = "LINESTRING (0 1000, 1000 1000, 2000 1000)"
UP = "LINESTRING (1000 0, 1000 1000)"
DOWN = "LINESTRING (1000 1000, 1000 2000)"


@pytest.mark.parametrize(
    ("network", "warnings"),
    [
        (
            crossing(
                {"wkt": FLAT, "F_ZLEV": 0, "T_ZLEV": 0},
                [{"wkt": UP, "F_ZLEV": 0, "T_ZLEV": 1}, {"wkt": DOWN, "F_ZLEV": 1, "T_ZLEV": 0}],
            ),
            0,
        ),
        (crossing({"wkt": FLAT}, [{"wkt": UP, "level": 1}, {"wkt": DOWN, "level": 1}]), 1),
        (
            crossing(
                {"wkt": "LINESTRING Z (0 1000 50, 1000 1000 50, 2000 1000 50)"},
                [{"wkt": "LINESTRING Z (1000 0 50, 1000 1000 56, 1000 2000 50)"}],
            ),
            1,
        ),
    ],
)
def test_an_overpass_is_no_junction(network, warnings):
    result = on_plane(network, (0, 1000), (1000, 2000))
    assert (result.objective, len(result.warnings)) == (4000, warnings)
    assert on_plane(network | {"overpasses": False}, (0, 1000), (1000, 2000)).objective == 2000
    ids = read_network(network, key="network").ids
    assert len(set(ids)) == len(ids)


@pytest.mark.parametrize("streets", [[DOWN], [UP, DOWN]])
def test_a_street_that_ends_on_another_is_named_and_one_fix_joins_it(streets):
    network = crossing({"wkt": "LINESTRING (0 1000, 2000 1000)"}, [{"wkt": one} for one in streets])
    (doubt,) = read_network(network, key="network").warnings
    assert doubt.fixes[0].changes == {"network.join": "touching"}
    result = on_plane(network | {"join": "touching"}, (0, 1000), (1000, 2000))
    assert (result.objective, len(result.warnings)) == (2000, 0)


def test_a_point_joins_its_road_midway():
    roads = [{"wkt": "LINESTRING (0 0, 10000 0)"}, {"wkt": "LINESTRING (10000 0, 5000 900)"}]
    assert on_plane(roads, (0, 0), (4000, 20)).objective == pytest.approx(4000)
    assert on_plane(roads, (0, 0), (4000, 20), snap="junction").objective > 15_000


@pytest.mark.parametrize("seed", range(12))
def test_distances_along_roads_agree_with_a_graph_of_every_step(seed):
    """Streets are one-way, two-way or a link each way, and points lie at any tenth of them."""
    rng = np.random.default_rng(seed)
    rows = []
    graph = nx.DiGraph()
    for start, end in nx.grid_2d_graph(3, 3).edges:
        steps = [tuple(one) for one in np.linspace(start, end, 11).dot(1000).round().tolist()]
        kind = rng.choice(["yes", "-1", "no", "twins"])
        ways = [(steps, "yes"), (steps[::-1], "yes")] if kind == "twins" else [(steps, kind)]
        for way, oneway in ways:
            rows.append({"wkt": shapely.LineString([way[0], way[-1]]).wkt, "oneway": oneway})
        if kind != "-1":
            nx.add_path(graph, steps, weight=100)
        if kind != "yes":
            nx.add_path(graph, steps[::-1], weight=100)
    points = [list(graph)[index] for index in rng.integers(len(graph), size=40)]
    table = read_table([{"x": x, "y": y} for x, y in points], Schema(position="required"), key="a")
    joined = join_roads(read_network(rows, key="network"), [table])
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
    expected = [[lengths[start].get(end, np.inf) for end in points] for start in points]
    assert joined.distances(joined.nodes[0], joined.nodes[0]) == pytest.approx(np.array(expected))


def test_no_point_joins_a_one_way_stub_at_the_edge_of_an_extract():
    tags = {"highway": "primary", "other_tags": ""}
    rows = [{"wkt": f"LINESTRING ({x} 0, {x + 100} 0)", **tags} for x in range(0, 12_000, 100)]
    rows.append({"wkt": "LINESTRING (500 90, 500 0)", **tags, "other_tags": '"oneway"=>"yes"'})
    assert on_plane(rows, (0, 0), (510, 50)).objective == pytest.approx(510)


@pytest.mark.parametrize(
    ("network", "kmh"),
    [
        (square({"Limit (mph)": 30}, {"Limit (mph)": 5}, speed="Limit (mph)"), 48.28032),
        (square({"limit": "30 mph"}, {"limit": "5 km/h"}, speed="limit"), 48.28032),
        (square({}, speed=40), 40),
        (square({"type": "A"}, {"type": "B"}, road_class="type", speeds={"a": 70, "B": 9}), 70),
        (square({"highway": "primary"}, {"highway": "service"}, speeds="osm"), 60),
        (square({"highway": "primary", "maxspeed": 45}, {"highway": "road"}, speeds="osm"), 45),
        (square({"length": 0.77103}, {"length": 2.995}, speed=40), 40),
    ],
)
def test_speeds_make_distances_minutes(network, kmh):
    result = trip(network)
    assert result.objective == pytest.approx(0.77103 / kmh * 60, rel=1e-4)
    assert (len(result.warnings), "minutes" in json.dumps(result.to_dict()["view"])) == (0, True)


def test_speeds_in_doubt_are_named():
    assert "read as km/h" in trip(square({"limit": 30}, {"limit": 5}, speed="limit")).warnings[0]
    assert "no speed for 1 road" in refusal(trip, square({"limit": 30}, speed="limit"))
    classes = square({"highway": "primary"}, {"highway": "road"}, speeds={"primry": 50})
    assert "no road of that class" in refusal(trip, classes)
    assert "in minutes" in refusal(trip, square({}, speed=40), distance_unit="km")


def test_a_graph_takes_speeds_too():
    graph = nx.DiGraph()
    graph.add_edge("a", "b", length=1000, highway=["primary", "service"])
    network = read_network({"data": graph, "speeds": "osm", "length_unit": "m"}, key="network")
    assert network.lengths.tolist() == [1]


def test_a_length_with_a_unit_is_read_where_nothing_can_be_measured():
    network = read_network({"data": [{"from": 1, "to": 2, "length_km": 3}]}, key="network")
    assert (network.lengths.tolist(), network.length_unit) == ([3, 3], "km")
