"""Keys, scenario files and changes to them."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from shapely import box

import stockade
from stockade.inputs import (
    fingerprint,
    input_files,
    load_problem,
    parse_value,
    read_scenario,
    settings_of,
)
from tests.inputs.toy import Toy, refusal

ROWS = [{"id": "A", "weight": 1}, {"id": "B.1", "weight": 2}]
SCENARIO = 'model = "toy"\ndemand = "towns.csv"\nlosses = 1\n'
TYPES = '[[types]]\nid = "omni"\ncost = 18\n'


def toy(**keys):
    return Toy(**{"demand": ROWS, "losses": 1, **keys})


@pytest.fixture
def load(tmp_path):
    (tmp_path / "towns.csv").write_text("id,weight,POP\nA,1,10\nB.1,2,20\n")

    def save_and_load(text=SCENARIO, changes=None, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return load_problem(tmp_path / "s.toml", lambda model, file: Toy, changes)

    return save_and_load


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"protect": True}, "true or false"),
        ({"protect": 2.5}, "whole number"),
        ({"protect": "2"}, "no quotes"),
        ({"protect": -1}, "equal to 0"),
        ({"protect": 10**30}, "too large"),
        ({"budget": float("nan")}, "key 'budget'"),
        ({"reuse": 1}, "true or false"),
        ({"start": 0}, "not a date"),
        ({"entries": "A"}, "square brackets"),
        ({"robust": 3}, "group of keys"),
        ({"robust": {"gama": 1}}, "'robust.gama': There is no such key. Did you mean 'gamma'"),
        ({"losses": {"up_to": 2, "shape": "incresing"}}, "Did you mean 'increasing'"),
        ({"losses": {"1": "half"}}, "'losses.1'"),
        ({"losses": {"1": True}}, "'losses.1'"),
        ({"losses": 1.5}, "whole number"),
        ({"format": 2}, "Upgrade"),
        ({"demand": None}, "missing"),
        ({"protect": 1, "budget": 1}, "one of protect and budget"),
    ],
)
def test_a_bad_key_gives_one_plain_fault(keys, words):
    message = refusal(toy, **keys)
    assert words in message
    assert "\n" not in message


def test_a_typo_is_not_also_a_missing_key():
    message = refusal(Toy, demand=ROWS, losess=1)
    assert message == "key 'losess': There is no such key. Did you mean 'losses'?"


def test_faults_of_all_keys_and_tables_come_together():
    message = refusal(toy, demand="nowhere.csv", types=[{"id": "A", "cost": 0}], protect=-1)
    assert message.startswith("3 faults")


def test_numpy_values_are_welcome():
    problem = toy(protect=np.int64(2), reuse=np.False_, entries=np.array([1, 2]))
    assert (problem.protect, problem.reuse, problem.entries) == (2, False, ("1", "2"))
    assert toy(losses={np.int64(1): 0.5, 2: 0.5}).losses == {1: 0.5, 2: 0.5}


def test_a_problem_travels_and_changes_without_its_files(load, tmp_path):
    problem = load(SCENARIO + "protect = 1\nstart = 2026-01-01\n" + TYPES).replace(
        area=box(0, 0, 1, 1)
    )
    (tmp_path / "towns.csv").unlink()
    copy = pickle.loads(pickle.dumps(problem))
    assert len({copy, problem}) == 1
    changed = copy.replace(
        {"robust.gamma": 2, "types.omni.detection": [0.5], "demand.B.1.weight": 5}, budget=3
    )
    assert (changed.protect, changed.budget, changed.robust.gamma) == (None, 3, 2)
    assert (changed.types["detection"][0], changed.demand["weight"].tolist()) == ((0.5,), [1, 5])
    assert changed.replace({"robust.deviation": 0.3}).robust.gamma == 2
    assert changed.replace(types=None).types is None
    assert problem.demand["weight"].tolist() == [1, 2]
    assert [file.name for file in input_files(changed)] == ["s.toml", "towns.csv"]
    assert settings_of(changed)["demand"] == {"file": "towns.csv", "rows": 2}
    assert str(tmp_path) not in json.dumps(settings_of(changed))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"demand.weight": -1}, "negative"),
        ({"demand.AA.weight": 1}, "Did you mean 'A'"),
        ({"types.cost": 1}, "no 'types'"),
        ({"area.crs": "planar"}, "as a whole"),
        ({"protcet": 1}, "Did you mean 'protect'"),
    ],
)
def test_a_bad_change_is_refused(change, words):
    assert words in refusal(toy(area=box(0, 0, 1, 1)).replace, change)


def test_the_fingerprint_follows_content_and_not_files(load):
    assert fingerprint(load()) == fingerprint(toy())
    others = [toy(), toy(losses=2), toy().replace({"demand.A.weight": 3})]
    others += [toy(area=box(0, 0, 1, 1)), toy(area=box(0, 0, 1, 2))]
    assert len(set(map(fingerprint, others))) == 5


def test_changes_apply_before_any_check(load):
    changes = {"losses": 2, "demand.weight": "POP", "demand.A.weight": 7, "types.cost": 5}
    problem = load('model = "toy"\ndemand = "towns.csv"\n' + TYPES, changes)
    assert (problem.demand["weight"].tolist(), problem.types["cost"][0]) == ([7, 20], 5)
    assert load(changes={"demand.weight": 3}).demand["weight"].tolist() == [3, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows(load, encoding):
    text = (SCENARIO + 'name\xa0= "Zürich"\n').replace("\n", "\r\n")
    assert load(text, encoding=encoding).name == "Zürich"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('types = "C:\\Users\\a.csv"', "Line 4"),
        ('types = "data\\types.csv"', "single quotes"),
        ("name = \u201cA\u201d", "curly"),
        ("budget = 1,5", "decimal point"),
        ("types = types.csv", "Put text in quotes"),
        ("losses = 2", "twice"),
        (TYPES + "budget = 3", "Move it above"),
        ("[robust]\ngamma = 1\nprotect = 3", "Move it above"),
        ("format = 2\nnovelty = 1", "Upgrade"),
    ],
)
def test_a_scenario_fault_names_its_file_and_remedy(load, line, words):
    message = refusal(load, SCENARIO + line)
    assert message.startswith("s.toml")
    assert words in message


def test_a_file_that_is_no_scenario(load, tmp_path):
    assert "names no model" in refusal(load, "")
    assert "not a scenario" in refusal(load_problem, tmp_path / "towns.csv", None)


@pytest.mark.parametrize(
    ("text", "value"),
    [("3", 3), (".5", 0.5), ("007", "007"), ("False", False), ("{a=[1]}", {"a": [1]}), (" ", None)],
)
def test_parse_value(text, value):
    assert parse_value(text) == value


def test_reading_a_csv_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text("lon,lat\n1,2\n")
    code = (
        "import sys; from stockade.inputs import *;"
        "read_table('a.csv', Schema(position='required'), key='a');"
        "sys.exit(len({'pandas', 'pyogrio', 'pyproj', 'shapely', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_a_scenario_in_a_doubtful_code_page_is_refused_unless_only_comments_differ(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_bytes('name = "Plzeň"'.encode("cp1250"))
    assert "Save it as UTF-8" in refusal(read_scenario, path)
    path.write_bytes('name = "Pilsen"  # Plzeň'.encode("cp1250"))
    assert read_scenario(path)[0] == {"name": "Pilsen"}


def test_a_repeated_header_is_no_fault_until_a_key_turns_its_column_on(tmp_path):
    file = tmp_path / "depots.csv"
    file.write_text("id,x,y,weight,capacity,capacity\nA,0,0,1,5,6\nB,300,0,1,5,6\n")
    keys = {"demand": file, "facilities": file, "protect": 0, "losses": 1}
    assert stockade.solve(stockade.fortify.Problem(**keys)).objective == 300
    said = refusal(stockade.fortify.Problem, service="capacity", **keys)
    assert "Columns 5 and 6 both have this name" in said
