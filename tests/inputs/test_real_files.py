"""What registers, portals and spreadsheets really export is read as its owner meant it."""

import json

import geopandas
import numpy as np
import pandas
import pytest
import shapely
import xlsxwriter
from shapely import Point, Polygon, box

from stockade.inputs import Column, Schema, Unused, preview, read_shapes, read_table
from stockade.schema.errors import InputError
from tests.inputs.toy import DISTANCES, TOWNS, refusal

FEET = 'LOCAL_CS["Site",UNIT["foot",0.3048],AXIS["x",EAST],AXIS["y",NORTH]]'


def said(table):
    return " ".join(map(str, table.doubts()))


def test_crs_describes_the_projected_pair(read):
    both = "X,Y,id,weight,LAT,LON\n500000,0,A,1,1,2\n"
    assert read(both, crs="EPSG:32610").positions[0] == pytest.approx([-123, 0])
    assert read(both, crs="EPSG:4269").positions[0] == pytest.approx([2, 1])
    assert read(both).positions[0].tolist() == [2, 1]
    unmapped = read(both.replace("X,Y", "E_M,N_M"), crs="EPSG:32610")
    assert unmapped.positions[0].tolist() == [2, 1]
    assert "These are degrees" in said(unmapped)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("12:30.0S", "045:15.0W"),
        ("12°30'S", "45°15'W"),
        ("12° 30\u2032 00\u2033 S", "45º 15\u2019 0\u201d w"),
        ("S 12 30.0", "W045 15"),
        ("12-30S", "045-15W"),
        ("1230S", "04515W"),
        ("123000S", "0451500W"),
        ("1230.00 S", "4515.00 W"),
        ("12.5 South", "45,25° West"),
        ("-12°30'", "-45 15 00"),
        ("12d30m00s S", "45 deg 15 min W"),
        ("12.30.00S", "45.15.00W"),
        ("12°30'.0S", "45°.25W"),
        ("12o30\u2018S", "45* 15' 00\u201c W"),
        ("12Â°30'S", "45_15W"),
    ],
)
def test_degrees_and_minutes(lat, lon):
    rows = [{"id": "A", "weight": 1, "lat": lat, "lon": lon}]
    assert read_table(rows, TOWNS, key="a").positions.tolist() == [[-45.25, -12.5]]


def test_a_degree_sign_does_not_join_the_digits_about_it(read):
    assert read("id,weight,lat,lon\nA,1,0°30,-0°30\n").positions.tolist() == [[-0.5, 0.5]]
    assert read("id,weight,X,Y\nA,1,8 30W,47N\n").positions.tolist() == [[-8.5, 47]]
    both = read("id,weight,lat,lon\nA,1,1,70W\nB,1,1,70\n", west_positive=True)
    assert both.positions[:, 0].tolist() == [-70, -70]


@pytest.mark.parametrize(
    ("lat", "words"), [("12 30E", "swapped"), ("12 75N", "up to 60"), ("-12N", "contradicts")]
)
def test_an_impossible_angle_is_named(read, lat, words):
    assert words in refusal(read, f"id,weight,lat,lon\nA,1,{lat},5\n")


@pytest.mark.parametrize(
    "cell",
    [
        "(47.5, -8.25)",
        "47.5,-8.25",
        "47.5 -8.25",
        "47,5; -8,25",
        "4730N 00815W",
        "4730N00815W",
        "8°15'W, 47°30'N",
        "N47 30.0 W008 15.0",
        "47.5° North, 8.25° West",
        "1 Main St\nTown (old)\n(47.5, -8.25)",
        "POINT (-8.25 47.5)",
        "geo:47.5,-8.25",
        "{'lng': -8.25, 'lat': 47.5}",
    ],
)
def test_both_axes_in_one_cell(read, cell):
    table = read(f'id,weight,At\nA,1,"{cell}"\nB,1,\n', position="At", skip_unplaced=True)
    assert (table.positions.tolist(), table.lonlat) == ([[-8.25, 47.5]], True)


@pytest.mark.parametrize("cell", ["47.5", "47,5", "near the bridge"])
def test_half_a_position_is_refused(read, cell):
    assert "column 'At'" in refusal(read, f'id,weight,At\nA,1,"{cell}"\n', position="At")


@pytest.mark.parametrize("header", ["the_geom", "WKT", "geom", "SHAPE"])
def test_wkt_under_its_usual_headers(read, header):
    assert read(f"{header},id,weight\nPOINT (8 47),A,1\n").positions.tolist() == [[8, 47]]
    cut = refusal(read, f"{header},id,weight\nPOINT\xa0(8 47),A,1\nPOINT (8 4,B,1\n")
    assert f"row 3, column '{header}', value 'POINT (8 4': This is not valid WKT" in cut


def test_wkt_may_be_mapped_or_name_its_crs_or_be_long(read, tmp_path):
    table = read("at,id,weight,lon,lat\nPOINT (8 47),A,1,0,0\n", geometry="at")
    assert table.positions.tolist() == [[8, 47]]
    point = shapely.set_srid(Point(500_000, 0), 32610)
    for cell in (f"SRID=32610;{point.wkt}", shapely.to_wkb(point, hex=True, include_srid=True)):
        assert read(f"geom,id,weight\n{cell},A,1\n").positions[0] == pytest.approx([-123, 0])
    assert read("shape,id,weight\nround,A,1\n").positions is None
    disc = Point(8, 47).buffer(1, quad_segs=2000)
    assert read(f'the_geom,id,weight\n"{disc}",A,1\n').positions[0] == pytest.approx([8, 47])
    (tmp_path / "a.wkt").write_text("POLYGON ((0 0, 1 0,\n 1 1, 0 0))\nPOLYGON ((2 0,3 0,3 1,2 0))")
    assert len(read_shapes(tmp_path / "a.wkt", key="area")) == 2


def test_a_formula_that_was_never_calculated_is_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([["id", "weight", "note"], ["A", "=1+1"], ["B", 0, "=2"]]):
            sheet.write_row(row, 0, cells)
    (warning,) = read_table(tmp_path / "a.xlsx", TOWNS, key="a").doubts()
    assert (warning.row, warning.column, "formula" in warning.message) == (2, "weight", True)
    strict = Schema(Column("weight", "number", above=0))
    assert "formula" in refusal(read_table, tmp_path / "a.xlsx", strict, key="a")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (",people,deg,deg\n", "Total,3,,\n"),
        ("name,[1000],°E,°N\n", ",3,,\n"),
        ("Grand total,3,,\n", ""),
        ("text,1000s,WGS84,WGS84\n", "id,weight,lon,lat\n"),
        ("#id,#population,#geo+lon,#geo+lat\n", "Итого,3,,\n"),
        ("", "Total North,3,,\nSumme,99,,\n"),
        ("", "TOTAL:,3,17,95\n"),
    ],
)
def test_rows_of_units_and_totals_are_left_out_with_a_warning(read, before, after):
    table = read(f"id,weight,lon,lat\n{before}A,1,8,47\nB,2,9,48\n{after}")
    assert (table["id"].tolist(), table["weight"].tolist()) == (["A", "B"], [1, 2])
    assert "left out" in said(table)


def test_a_total_is_known_by_its_label_in_a_column_that_is_not_read(read):
    rows = "id,town,weight,lon,lat\n1,A,1,8,47\n2,B,2,9,48\n"
    table = read(f"{rows}3,Total,3,,\n")
    assert (len(table), "left out" in said(table)) == (2, True)
    assert "row 4" in refusal(read, f"{rows}3,C,3,,\n")


@pytest.mark.parametrize("row", ["Total Wine,3,8,48", "All Saints,3,8,48", "Total,2,8,48"])
def test_a_place_with_such_a_name_stays(read, row):
    table = read(f"id,weight,lon,lat\nA,1,8,47\nB,2,9,48\n{row}\n")
    assert (len(table), table.doubts()) == (3, [])


def test_totals_with_a_position_are_told_by_their_sum(read):
    towns = "id,weight,lon,lat\n" + "".join(f"T{n},{n},8,47\n" for n in range(1, 6))
    table = read(f"{towns}North total,15,8,47\nA,1,8,47\nB,1,8,47\nC,2,8,47\nAll towns,19,8,47\n")
    assert (len(table), "is kept" in said(table), "row 11" in said(table)) == (10, True, True)
    assert len(read(f"{towns}Total,15,8,47\n")) == 5
    for row in ("Switzerland,15", "Total,40"):
        table = read(f"{towns}{row},8,47\n")
        assert (len(table), [one.row for one in table.doubts()]) == (6, [7])
    brands = read("id,weight,lon,lat,name\nA,1,8,47,Esso\nB,1,9,48,BP\nC,2,8,48,Total\n")
    assert (len(brands), brands.doubts()) == (3, [])


def test_degrees_under_the_crs_of_the_layer_that_they_came_from(read):
    assert "look like degrees" in said(read("id,weight,X,Y\nA,1,-77.3,38.8\n", crs="EPSG:2283"))
    assert said(read("id,weight,X,Y\nA,1,20,30\n", crs="+proj=aeqd +lat_0=47 +lon_0=8")) == ""


def test_frames_in_a_list_and_binary_geometry():
    frames = [
        pandas.DataFrame({"id": [name], "weight": [1], "geom": [Point(lon, 47).wkb]})
        for name, lon in (("A", 8), ("B", 9))
    ]
    assert read_table(frames, TOWNS, key="a").positions.tolist() == [[8, 47], [9, 47]]


def test_an_id_with_a_database_s_many_zeros(read):
    table = read("id,weight\n7.00000000000,1\n")
    assert table.index_of("id", ["6", "7"], "town").tolist() == [1]


def test_a_cell_of_several_lines_with_as_many_commas_as_a_row(read):
    assert len(read('id,weight,note\nA,1,"Shut.\nNo guard, no key, left."\nB,2,\n')) == 2
    assert len(read('id,weight,note\nA,1,"Needs:\nlock,lamp,key"\nB,2,\n')) == 2


@pytest.mark.parametrize(
    "content",
    [
        "from_id,to_id,travel_time\nA,F,1\nA,G,2\n",
        "OID,from_id,to_id,travel_time\n1,A,F,1\n2,B,F,2\n",
        "from_id,to_id,distance\nA,F,1\nA,G,2\n",
        "OID,Name,OriginID,DestinationID,DestinationRank,Total_Kilometers\n1,A - F,A,F,1,1\n",
        "OriginName,DestinationName,Total_Time" + ",Spare" * 12 + "\nA,F,1" + ",0" * 12,
        "Von,Nach,Zeit\nA,F,1\nA,G,2\nB,F,3\n",
    ],
)
def test_a_long_matrix_under_other_headers_gets_one_message_whose_fix_works(read, content):
    with pytest.raises(InputError) as caught:
        read(content, DISTANCES)
    (fault,) = caught.value.faults
    assert 'demand = "' in fault.remedy
    mapping = {key.split(".")[1]: header for key, header in fault.fixes[0].changes.items()}
    table = read(content, DISTANCES, **mapping)
    assert (table["demand"][0], table["facility"][0], table["distance"][0]) == ("A", "F", 1)


def test_routes_with_both_ends_in_one_name_get_one_message(read):
    content = "ObjectID,Name,Total_Minutes\n1,A - F,1\n2,B - F,2\n"
    assert "Split that at ' - '" in refusal(read, content, DISTANCES)


def test_a_saved_result_is_no_table_and_points_to_its_plan(tmp_path):
    (file := tmp_path / "result.json").write_text(json.dumps({"stopped_by": None, "plan": []}))
    assert "plan.csv" in refusal(read_table, file, TOWNS, key="fixed")


def test_only_a_namesake_far_away_and_in_use_draws_a_warning(read):
    ports = Schema(Column("id", "id", unique=True), position="required", lenient=True)
    rows = "id,lon,lat\nGulf,51,26\nGulf,51.01,26\nPortland,-70,44\nPortland,142,-38\n"
    table = read(rows, ports, skip_repeats=True)
    assert [(one.row, one.value) for one in table.doubts()] == [(4, "Portland")]
    assert table.doubts(Unused(rows=table["id"] != "Gulf")) == []


def test_a_register_with_thousands_of_bad_rows_still_names_the_one_in_use(read):
    ports = Schema(Column("id", "id", unique=True), position="required", lenient=True)
    table = read("id,lon,lat\n" + ",x,1\n" * 3000 + "A,1,1\nB,y,1\n", ports)
    assert table.faults(Unused(rows=table["id"] != "A")) == []
    assert [one.value for one in table.faults(Unused(rows=table["id"] != "B"))] == ["y"]


def test_a_line_among_places_is_a_fault_only_if_it_is_used(read):
    ports = Schema(Column("id", "id"), position="required", unplaced="keep", lenient=True)
    table = read('id,wkt\nA,POINT (8 47)\nLane,"LINESTRING (0 0, 1 1)"\n', ports)
    assert table.faults(Unused(rows=table["id"] != "A")) == []
    assert [one.message for one in table.faults()] == ["This shape has no one position."]


def test_a_failed_geocode_is_named_but_a_toy_origin_is_not(read):
    assert "'Lost'" in said(read("id,weight,lon,lat\nA,1,8,47\nLost,1,0,0\n"))
    assert "'Lost'" in said(read("id,weight,x,y\nA,1,5e5,4e6\nB,1,6e5,4e6\nLost,1,0,0\n"))
    assert said(read("id,weight,lon,lat\nA,1,0,0\nB,1,1,0\n")) == ""
    assert said(read("id,weight,x,y\nA,1,0,0\nB,1,50,0\nC,1,51,0\n")) == ""


@pytest.mark.parametrize(
    "cell",
    ["1625165511", "1625165511000", "1625165511.25", "20210701_185111", "20210701T185111Z"],
)
def test_unix_and_compact_times(read, cell):
    times = Schema(Column("timestamp", "date"))
    expected = "2021-07-01T18:51:51" if cell[0] == "1" else "2021-07-01T18:51:11"
    assert str(read(f"# Timestamp\n{cell}\n", times)["timestamp"][0]) == expected
    assert str(read(f"timestamp\n{cell}\n2021-07-02\n", times)["timestamp"][0]) == expected


def test_a_local_crs_in_feet_comes_in_metres():
    rows = geopandas.GeoDataFrame({"id": ["A"], "weight": [1]}, geometry=[Point(100, 0)], crs=FEET)
    table = read_table(rows, TOWNS, key="a")
    assert (table.positions.tolist(), table.lonlat) == ([[pytest.approx(30.48), 0]], False)
    shapes = read_shapes(rows.set_geometry([box(0, 0, 10, 10)], crs=FEET), key="a")
    assert (shapes.geometries[0].area, shapes.unit) == pytest.approx((3.048**2, 0.3048))


def ring(*lons):
    return Polygon([*((lon, 10) for lon in lons), *((lon, 20) for lon in lons[::-1])])


@pytest.mark.parametrize(
    ("polygon", "area", "holds"),
    [
        (ring(170, -170), 200, 179),
        (ring(170, 190), 200, -175),
        (ring(-190, -170), 200, 175),
        (ring(170, 180, -180, -170), 200, -179),
        (ring(170, -180), 100, 175),
        (ring(170, 180.00000007), 100, 175),
        (ring(-180, 180), 3600, 0),
        (ring(-180, 10), 1900, 0),
        (Polygon(ring(170, -170).exterior, [box(-175, 12, -174, 13).exterior]), 199, 179),
        (
            Polygon([(170, 10), (-170, 10), (-170, 20), (170, 20), (175, 14), (-175, 13)]),
            None,
            -172,
        ),
    ],
)
def test_a_polygon_across_the_date_line_goes_the_short_way(polygon, area, holds):
    shapes = read_shapes(polygon, key="zones", globe=True)
    (read,) = shapes.geometries
    assert (read.is_valid, shapes.lonlat, shapes.warnings) == (True, True, ())
    assert read.contains(Point(holds, 15))
    assert np.abs(read.bounds).max() <= 180
    assert area is None or read.area == pytest.approx(area)


def test_wide_polygons_that_may_be_meant_otherwise():
    assert "date line" in str(read_shapes(ring(-100, 100), key="a", globe=True).warnings[0])
    assert read_shapes(ring(-100, 100), key="floor").geometries[0].area == 2000
    area = geopandas.GeoDataFrame(
        {"id": ["A"], "weight": [1]}, geometry=[ring(178, -176)], crs=4326
    )
    assert read_table(area, TOWNS, key="a").positions[0] == pytest.approx([-179, 15])


KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>Towns</name><Placemark><name>A</name>
<ExtendedData><Data name="weight"><value>5
</value></Data></ExtendedData><Point><coordinates> 8, 47,0 </coordinates></Point>
</Placemark></Folder>
<Folder><name>Areas</name><Placemark><name>B</name><ExtendedData><SchemaData>
<SimpleData name="weight">7</SimpleData></SchemaData></ExtendedData><MultiGeometry><Point>
<coordinates>0,0</coordinates></Point><Polygon><outerBoundaryIs><LinearRing><coordinates>
8,48 10,48 10,50 8,50 8,48</coordinates></LinearRing></outerBoundaryIs></Polygon></MultiGeometry>
</Placemark></Folder><gx:Tour></gx:Tour></Document></kml>"""


def test_kml_with_folders_and_attributes(read, tmp_path):
    table = read(KML, name="a.kml", id="Name")
    assert (table.positions.tolist(), table["weight"].tolist()) == ([[8, 47], [9, 49]], [5, 7])
    area = read_shapes({"file": tmp_path / "a.kml", "layer": "areas"}, key="area")
    assert area.geometries[0].area == 4
    assert "Did you mean 'Towns'" in refusal(read, KML, name="a.kml", layer="Town")
    assert "no link is followed" in refusal(read, "<kml><NetworkLink/></kml>", name="a.kml")
    assert "not valid KML" in refusal(read, KML[:-20], name="a.kml")


def test_a_preview_shows_a_table_that_cannot_be_read_yet(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Stations\nX,Y,FACILITY_NAME,Pop2020\n1,2,A,3,4\n\n5,6,B\n7,8\n"
    )
    shown = preview("a.csv", TOWNS, key="demand", folder=tmp_path, most=1, rows=[6])
    assert (shown.numbers, shown.total) == ([3, 6], 3)
    assert shown.rows == [["1", "2", "A", "3"], ["7", "8", "", ""]]
    assert shown.guesses == {"x": "X", "y": "Y", "id": "FACILITY_NAME", "weight": "Pop2020"}
    assert shown.likely == {"id", "weight"}
    point = {"type": "Feature", "properties": {"id": 1}, "geometry": None}
    (tmp_path / "a.geojson").write_text(json.dumps(point))
    assert preview(tmp_path / "a.geojson", TOWNS, key="demand").rows == [["1"]]
