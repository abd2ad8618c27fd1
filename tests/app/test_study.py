"""Edits reach the scenario as its author would have made them, and none is lost."""

import datetime as dt
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stockade
from stockade import examples
from stockade.app.edits import edited
from stockade.app.folder import Folder
from stockade.app.scenario_text import _comments, rewritten
from stockade.app.study import ChangedOutsideError, Study
from stockade.app.tasks.reading import describe
from stockade.app.values import loosely, written

TEXT = """# Our depots
model = "fortify"
demand = "towns #1.csv"  # from the census
protect = 5  # the board's figure
losses = 2

[[facilities]]
id = "A"  # the old one
x = 0
[[facilities]]
id = "B"
x = 1  # surveyed
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "scenario.toml").write_text(TEXT)
    return Study(Folder(tmp_path), tmp_path)


def edit(study, changes, typing=None):
    study.set_up(edited(study.setup(typing), changes, describe("fortify")), typing)
    return study.scenario.read_text()


def test_only_what_changed_is_rewritten(study):
    assert edit(study, {"protect": 7}) == TEXT.replace("protect = 5", "protect = 7")
    mapped = 'demand = { file = "towns #1.csv", weight = { value = 1 } }  # from the census'
    assert mapped in edit(study, {"demand.weight": 1})
    assert 'demand = "towns #1.csv"  #' in edit(study, {"demand.weight": None})
    assert "x = 9  # surveyed" in edit(
        study, {"facilities": [{"id": "A", "x": 0}, {"id": "B", "x": 9}]}
    )


def test_a_rival_key_goes_and_its_comment_stays(study):
    text = edit(study, {"budget": 12.5})
    assert (tomllib.loads(text)["budget"], "protect" in tomllib.loads(text)) == (12.5, False)
    assert "# the board's figure" in text


def test_clearing_a_field_to_retype_it_is_one_edit(study):
    for value in (None, 1, 12):
        text = edit(study, {"protect": value}, "protect")
    assert text == TEXT.replace("protect = 5", "protect = 12")
    study.undo()
    assert study.scenario.read_text() == TEXT


def test_undo_outlives_the_server(study):
    edit(study, {"protect": 6})
    last = edit(study, {"losses": 3})
    again = Study(study.folder, study.path)
    again.undo()
    again.undo()
    assert study.scenario.read_text() == TEXT
    again.redo()
    again.redo()
    assert study.scenario.read_text() == last


@pytest.mark.parametrize("act", [Study.undo, lambda study: edit(study, {"protect": 1})])
def test_a_change_made_outside_is_not_overwritten(study, act):
    theirs = edit(study, {"protect": 6}).replace("losses = 2", "losses = 4")
    study.scenario.write_text(theirs)
    with pytest.raises(ChangedOutsideError):
        act(study)
    study.undo()
    assert (study.scenario.read_text(), study.keys["losses"]) == (theirs, 4)


def test_a_scenario_that_is_half_written_is_left_alone(study):
    study.scenario.write_text("model = ")
    study.follow_disk()
    with pytest.raises(stockade.InputError, match="cannot be read"):
        edit(study, {"protect": 1})
    assert study.scenario.read_text() == "model = "


CELLS = st.integers(-9, 9) | st.floats(-9, 9) | st.text(max_size=6) | st.just(dt.date(2027, 1, 1))
ROWS = st.lists(st.dictionaries(st.sampled_from(["id", "x", "a b"]), CELLS), max_size=3)


@settings(max_examples=40)
@given(st.sampled_from(examples.names()), st.data())
def test_any_edit_of_any_example_reads_back_with_every_comment(name, data):
    text = examples.scenario_path(name).read_text(encoding="utf-8")
    keys = tomllib.loads(text)
    key = data.draw(st.sampled_from([*keys, "new"]))
    keys[key] = data.draw(st.none() | CELLS | ROWS | st.fixed_dictionaries({"data": ROWS}))
    keys = {key: value for key, value in keys.items() if value is not None}
    new = rewritten(text, keys)
    assert tomllib.loads(new) == keys
    assert _comments(new) == _comments(text)


@pytest.mark.parametrize(
    "value", [3, 0.25, [0.9, 0.5], {"1": 0.6, "2": 0.4}, {"up_to": 4, "shape": "decreasing"}]
)
def test_a_field_reads_back_what_it_shows(value):
    assert loosely(written(value)) == value
