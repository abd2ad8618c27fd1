"""An answer names what it did not use, and never names what it did."""

import builtins
import os
import pickle
import zipfile
from pathlib import Path
from typing import Annotated

import geopandas as gpd
import networkx as nx
import openpyxl
import pytest
import shapely

import stockade
from stockade import examples
from stockade.geo.floors.maps import read_floor, read_map
from stockade.geo.networks import NETWORK
from stockade.inputs import FromFile, Loaded, Unused, fingerprint, load_problem, unused_inputs
from tests.inputs.toy import Toy

TOWNS = "id,weight,Beds,Notes\nA,1,2,x\nB,3,4,y\n"
PLAIN = [{"id": "A", "weight": 1}]
SQUARE = shapely.box(0, 0, 1, 1)


class Wider(Toy):
    network: Annotated[Loaded | None, NETWORK] = None
    map: Annotated[Loaded | None, FromFile(read_map)] = None
    floor: Annotated[Loaded | None, FromFile(read_floor)] = None

    def unused(self):
        if self.budget is not None:
            return {}
        return {"types": Unused(columns=("cost", "hops"), consulted=("hops",))}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("towns.csv").write_text(TOWNS)


def lines(demand=PLAIN, **keys):
    return unused_inputs(Wider(demand=demand, losses=1, **keys))


def scenario(text='demand = "towns.csv"'):
    Path("study.toml").write_text(f'model = "toy"\nlosses = 1\n{text}\n')
    return load_problem("study.toml", lambda *_: Wider)


def save_workbook(name, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)


def test_columns_that_no_key_reads():
    assert lines("towns.csv") == ["towns.csv: the columns Beds and Notes"]
    assert lines([{"id": "A", "weight": 1, "Beds": 2}]) == ["The demand table: the column Beds"]
    assert lines() == []


def test_a_column_that_chooses_rows_or_serves_another_key_is_used():
    chosen = {"file": "towns.csv", "where": {"notes": "x"}}
    assert lines(chosen) == ["towns.csv: the column Beds"]
    types = {"file": "towns.csv", "cost": "Beds"}
    assert lines("towns.csv", types=types, budget=1) == ["towns.csv: the column Notes"]


def test_namesakes_in_two_folders_are_two_files():
    Path("old").mkdir()
    Path("old/towns.csv").write_text("id,Beds\nA,2\n")
    types = {"file": "old/towns.csv", "cost": "Beds"}
    assert lines("towns.csv", types=types, budget=1) == ["towns.csv: the columns Beds and Notes"]


def test_a_column_that_this_scenario_ignores_comes_and_goes_with_a_change():
    Path("types.csv").write_text("id,Price,hops\nA,1,2\n")
    problem = Wider(demand=PLAIN, losses=1, types={"file": "types.csv", "cost": "Price"})
    assert unused_inputs(problem) == ["types.csv: the column Price"]
    assert unused_inputs(problem.replace(budget=5)) == []
    assert lines(types={"file": "types.csv", "cost": "Price", "detection": {"value": 0.5}}) == [
        "types.csv: the column Price"
    ]
    assert lines(types={"file": "types.csv", "id": "Price", "cost": "Price"}) == [
        "types.csv: the column id"
    ]


def test_a_column_that_a_change_fills_is_no_longer_used():
    problem = Wider(demand="towns.csv", losses=1)
    assert unused_inputs(problem.replace({"demand.A.weight": 1})) == unused_inputs(problem)
    filled = problem.replace({"demand.weight": 1})
    assert unused_inputs(filled) == ["towns.csv: the columns weight, Beds and Notes"]


def test_a_table_that_is_handed_to_another_key_remembers_its_file():
    Path("types.csv").write_text("id,Price,Notes\nA,1,x\n")
    first = Wider(demand=PLAIN, losses=1, types={"file": "types.csv", "cost": "Price"})
    demand = {"data": first.types, "weight": {"value": 1}}
    assert lines(demand) == ["types.csv: the columns Price and Notes"]


def test_sheets_that_no_key_reads():
    save_workbook(
        "study.xlsx",
        Demand=[["id", "weight", "Beds"], ["A", 1, 2]],
        Types=[["id", "cost"], ["A", 1]],
        Floods=[["river"], ["Aare"]],
    )
    assert lines("study.xlsx", types="study.xlsx", budget=1) == [
        "study.xlsx, sheet 'Demand': the column Beds",
        "study.xlsx: the sheet Floods",
    ]


def test_files_of_a_pattern_share_a_line():
    for day in range(5):
        Path(f"day{day}.csv").write_text(f"id,weight,Notes\nT{day},1,x\n")
    assert lines("day*.csv") == ["day0.csv, day1.csv, day2.csv and 2 more: the column Notes"]


def test_files_of_an_archive_but_not_its_read_me():
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.writestr("demand.csv", TOWNS)
        archive.writestr("types.csv", "id,cost\nA,1\n")
        archive.writestr("floods.csv", "river\nAare\n")
        archive.writestr("README.txt", "")
    assert lines("all.zip", types="all.zip", budget=1) == [
        "all.zip/demand.csv: the columns Beds and Notes",
        "all.zip: the file floods.csv",
    ]


def test_layers_and_attributes_of_shapes():
    for layer in ("area", "floods"):
        frame = gpd.GeoDataFrame({"Depth": [2]}, geometry=[SQUARE], crs=4326)
        frame.to_file("site.gpkg", layer=layer)
    expected = ["site.gpkg, layer 'area': the column Depth", "site.gpkg: the layer floods"]
    assert lines(area="site.gpkg") == expected
    assert lines(floor={"file": "site.gpkg", "layer": "area"}) == expected


def test_folders_of_kml():
    mark = "<Placemark><name>A</name><Point><coordinates>8,47</coordinates></Point></Placemark>"
    folders = "".join(f"<Folder><name>{name}</name>{mark}</Folder>" for name in ("New", "Old"))
    Path("sites.kml").write_text(f"<kml>{folders}</kml>")
    demand = {"file": "sites.kml", "layer": "new", "id": "Name", "weight": {"value": 1}}
    assert lines(demand) == ["sites.kml: the folder Old"]


def test_layers_of_a_drawing():
    import ezdxf

    drawing = ezdxf.new(units=6)
    for layer in ("WALLS", "FURN", "TEXT"):
        drawing.modelspace().add_line((0, 0), (9, 9), dxfattribs={"layer": layer})
    drawing.saveas("plan.dxf")
    walls = {"file": "plan.dxf", "layers": ["WALLS"]}
    assert lines(map=walls) == ["plan.dxf: the layers FURN and TEXT"]


def test_columns_of_a_network_in_every_form():
    Path("links.csv").write_text("from,to,length,Bridge\na,b,1,yes\n")
    Path("nodes.csv").write_text("id,x,y,Height\na,0,0,1\nb,500,0,2\n")
    assert lines(network={"file": "links.csv", "nodes": "nodes.csv"}) == [
        "links.csv: the column Bridge",
        "nodes.csv: the column Height",
    ]
    Path("lines.csv").write_text('from,to,geometry\na,b,"LINESTRING (0 0, 500 0)"\n')
    assert lines(network="lines.csv") == []
    drawn = {"file": "lines.csv", "join": "lines"}
    assert lines(network=drawn) == ["lines.csv: the columns from and to"]
    graph = nx.Graph([("a", "b", {"length": 1.0, "lanes": 2, "id": "B1"})])
    graph.nodes["a"]["signal"] = True
    nx.write_graphml(graph, "roads.graphml")
    assert lines(network="roads.graphml") == [
        "roads.graphml: the link attribute lanes",
        "roads.graphml: the node attribute signal",
    ]


def test_data_files_beside_the_scenario():
    others = ("plan.csv", "result.json", "README.txt", "~$book.xlsx", "a.dbf", "pyproject.toml")
    for name in ("floods.csv", "mine.csv", *others):
        Path(name).touch()
    problem = scenario()
    assert unused_inputs(problem)[1:] == ["Beside the scenario: floods.csv and mine.csv"]
    assert unused_inputs(problem, [Path("mine.csv")])[1:] == ["Beside the scenario: floods.csv"]
    assert unused_inputs(problem.replace(demand=PLAIN)) == [
        "Beside the scenario: floods.csv, mine.csv and towns.csv"
    ]


def test_files_beside_two_scenarios_may_be_the_others():
    Path("floods.csv").touch()
    Path("other.toml").touch()
    assert unused_inputs(scenario()) == ["towns.csv: the columns Beds and Notes"]


def test_it_survives_pickling_and_changes_and_opens_nothing(monkeypatch):
    Path("floods.csv").touch()
    problem = pickle.loads(pickle.dumps(scenario())).replace(losses=2)
    with monkeypatch.context() as patch:
        for owner, name in ((builtins, "open"), (Path, "open"), (os, "scandir"), (os, "listdir")):
            patch.setattr(owner, name, None)
        found = unused_inputs(problem)
    assert found == ["towns.csv: the columns Beds and Notes", "Beside the scenario: floods.csv"]


def test_what_is_not_used_leaves_the_fingerprint_alone():
    bare = [{"id": "A", "weight": 1}, {"id": "B", "weight": 3}]
    assert fingerprint(scenario()) == fingerprint(Wider(demand=bare, losses=1))


@pytest.mark.parametrize("name", examples.names())
def test_the_examples_leave_only_the_columns_that_a_variation_turns_on(name):
    waiting = {
        "fortify": ["depots.csv: the column cost"],  # for budget
        "voyages": ["incidents.csv: the column date"],  # for incidents_from
    }
    waiting["voyages-replan"] = waiting["voyages"]
    assert unused_inputs(stockade.load(examples.scenario_path(name))) == waiting.get(name, [])


@pytest.mark.parametrize("traffic", ["day1.csv", "day*.csv"])
def test_a_vessels_type_is_used_even_without_weights_since_it_bars_buoys(traffic):
    for day in (1, 2):
        Path(f"day{day}.csv").write_text("vessel,lon,lat,vessel_type,Speed\n100,-20.02,47,80,9\n")
    changes = {"traffic": str(Path.cwd() / traffic), "vessel_weights": None, "periods": None}
    found = unused_inputs(stockade.load(examples.scenario_path("sonar"), changes))
    assert found[0].endswith(".csv: the column Speed")
