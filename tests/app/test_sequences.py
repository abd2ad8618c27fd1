"""Random sequences of drop, replace, edit, draw, set the scale, pin, undo and redo.

After each step, only what the user was told has changed, and undo restores the study exactly.
What is handed over is what is shown, and a run is called stale just when it is.
"""

import contextlib
import html
import shutil
import tempfile
from pathlib import Path

import pytest
import shapely
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    precondition,
    rule,
    run_state_machine_as_test,
)
from PIL import Image, ImageDraw

import stockade
from stockade.app.edits import heads
from stockade.app.scenario_text import file_names, inline_rows
from stockade.app.tasks import handover
from stockade.inputs import fingerprint
from tests.app.desk import Desk
from tests.app.twins import storey

SITES = "id,x,y,staff,cost\nA,0,0,5,1\nB,900,0,7,2\nC,0,700,9,1\nD,800,800,2,3\n"
TABLES = {
    "depots.csv": SITES,
    "depots v2.csv": SITES.replace("900", "1900"),
    "list.csv": "Address,x,y,Households\nElm,100,300,50\nOak,700,900,9\n",
    "list (1).csv": "Address,x,y,Households\nElm,100,300,5\nOak,700,900,90\n",
    "floods.csv": "id,probability,facilities\nWest,0.1,A;C\nEast,0.2,B\n",
}
TOWN = {
    "roads.csv": 'id,geometry\nLow,"LINESTRING (5 52, 5.01 52)"\n'
    'Ford,"LINESTRING (5.01 52, 5.01 52.008)"\n',
    "homes.csv": "id,lon,lat,population\nElm,5.01,52,70\nOak,5.01,52.008,30\n",
    "clinics.csv": "id,lon,lat\nClinic,5,52\n",
}


class Planning(RuleBasedStateMachine):
    """`states` is the oracle's own history, and `place` the state that the study must be in."""

    examples = 6

    def __init__(self, model):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.desk = Desk(self.folder, model)
        self.session = self.desk.session
        self.prepare()
        self.states = [self.state()]
        self.place = 0

    def teardown(self):
        shutil.rmtree(self.folder)

    def state(self):
        study = self.desk.study
        tried = {run.number: study.tried(run.number) for run in self.session.runs}
        tried = {number: marks for number, marks in tried.items() if marks is not None}
        return study.scenario.read_text(), study.setup().aside, study.limits, tried

    @contextlib.contextmanager
    def step(self, *seen):
        """One act of the user's, who has the keys `seen` before them. It may be refused whole."""
        keys = self.desk.keys
        try:
            yield
        except stockade.StockadeError:
            assert self.state() == self.states[self.place]
        now = self.desk.keys
        changed = {key for key in {*keys, *now} if keys.get(key) != now.get(key)}
        assert changed <= {*seen, *self.desk.told}
        if self.state() != self.states[self.place]:
            self.states[self.place + 1 :] = [self.state()]
            self.place += 1

    def bring(self, file, key):
        keys = self.desk.keys
        self.desk.offer(file, key=key)
        assert self.state() == self.states[self.place]
        proposed = heads(self.session.proposal.changes(keys, self.desk.model))
        with self.step(
            *proposed, *(one for key in proposed for one in self.desk.model.rivals(key))
        ):
            self.desk.accept()

    @precondition(lambda self: self.place > 0)
    @rule()
    def undo(self):
        self.desk.undo()
        self.place -= 1
        assert self.state() == self.states[self.place]
        assert self.desk.told

    @precondition(lambda self: self.place < len(self.states) - 1)
    @rule()
    def redo(self):
        self.desk.redo()
        self.place += 1
        assert self.state() == self.states[self.place]

    @rule(gap=st.sampled_from([None, 0, 0.01]))
    def set_a_limit(self, gap):
        with self.step():
            self.desk.do(self.session.set_limit, "gap", gap)
            self.desk.study.end_typing()

    @precondition(lambda self: not self.desk.faults)
    @rule()
    def solve(self):
        self.desk.do(self.session.solve)

    @precondition(lambda self: self.session.runs)
    @rule(which=st.integers(0, 3), change=st.sampled_from(["pin", "remove"]))
    def try_a_plan(self, which, change):
        run = self.session.runs[-1]
        if not (chosen := [mark for mark in self.desk.trial(run).marks if mark.on]):
            return
        name = chosen[which % len(chosen)].name
        is_offer = chosen[which % len(chosen)].offer
        removal = {"on": False, "gone": self.desk.model.challenge == "move" and not is_offer}
        with self.step():
            self.desk.change_mark(run, name, **({"pinned": True} if change == "pin" else removal))
            left = {mark.name for mark in self.desk.trial(run).marks if mark.on}
            assert left == {mark.name for mark in chosen} - (
                {name} if change == "remove" else set()
            )

    @precondition(lambda self: self.session.runs)
    @rule(how=st.sampled_from(["keep", "solve for the rest"]))
    def hand_over(self, how):
        run = self.session.runs[-1]
        trial = self.desk.trial(run)
        pinned = [mark for mark in trial.marks if mark.pinned]
        if how == "keep":
            shown = trial.answer or self.desk.do(self.session.answer, run)
            new = self.desk.do(self.session.run, "challenge.keep", run, trial.marks)
            assert stockade.Result.load(new.folder).objective == pytest.approx(shown.objective)
        else:
            new = self.desk.do(self.session.run, "challenge.solve_rest", run, pinned, {})
        result = stockade.Result.load(new.folder)
        assert sum(bool(row.get("fixed")) for row in result.plan) == len(pinned)
        handover.report(new, self.folder / "report.html")
        report = html.unescape((self.folder / "report.html").read_text(encoding="utf-8"))
        assert self.session.answers[new.number].headline in report

        problem = stockade.check(self.desk.scenario, time_limit=0).problem
        then = fingerprint(stockade.load(new.folder / new.scenario))
        is_current = problem is not None and fingerprint(problem) == then
        assert bool(self.session.changes_since(new)) != is_current


class Facilities(Planning):
    def __init__(self):
        super().__init__("fortify")

    def prepare(self):
        self.desk.drop(self.desk.write("depots.csv", SITES))

    @rule(name=st.sampled_from(list(TABLES)), key=st.sampled_from([None, "facilities", "demand"]))
    def drop_or_replace(self, name, key):
        self.bring(self.desk.write(name, TABLES[name]), key)
        if key is None:
            assert file_names(self.desk.keys["facilities"]) != ["floods.csv"] or self.chose_floods
        self.chose_floods |= (name, key) in (("floods.csv", "facilities"), ("floods.csv", "demand"))

    chose_floods = False

    @rule(key=st.sampled_from(["protect", "budget", "losses"]), value=st.integers(1, 2))
    def edit(self, key, value):
        with self.step(key):
            self.desk.edit({key: value})

    @rule(key=st.sampled_from(["protect", "budget", "losses", "events"]))
    def switch_and_back(self, key):
        keys = self.desk.keys
        with self.step():
            self.desk.switch(key)
        for rival in self.desk.model.rivals(key) & keys.keys():
            with self.step():
                self.desk.switch(rival)
            assert self.desk.keys == keys

    @rule(tool=st.sampled_from(["Facility", "Demand point"]), x=st.sampled_from([200, 500]))
    def draw(self, tool, x):
        if self.session.survey.tools:
            with self.step("facilities" if tool == "Facility" else "demand"):
                self.desk.draw(tool, (x, 450))


class Floor(Planning):
    def __init__(self):
        super().__init__("detectors")

    def picture(self, name, wall):
        image = Image.new("L", (60, 40), "white")
        ImageDraw.Draw(image).rectangle((wall, 0, wall + 2, 24), "black")
        file = self.desk.write(name, "")
        image.save(file)
        return file

    def prepare(self):
        self.desk.drop(self.picture("hall.png", 30))
        self.desk.edit({"metres_per_pixel": 0.5, "cell_size": 2, "attacker": "direct"})
        self.desk.edit({"detectors": 2, "standoff": 0})
        self.desk.draw("Entrance", (3, 3))
        self.desk.draw("Target", (27, 3), answer=20)

    def on_the_picture(self):
        keys = self.desk.keys
        rows = [row for key in ("entrances", "targets", "doors") for row in keys.get(key, ())]
        lengths = [row[name] for row in rows for name in ("x", "y", "x1", "width") if name in row]
        return [length / keys["metres_per_pixel"] for length in (keys["cell_size"], *lengths)]

    @precondition(lambda self: "cell_size" in self.desk.keys)
    @rule(scale=st.sampled_from([0.25, 0.5, 0.7]), by_tool=st.booleans())
    def set_the_scale(self, scale, by_tool):
        before = self.on_the_picture()
        with self.step("metres_per_pixel"):
            if by_tool:
                self.desk.draw("Scale", (0, 0), (10, 0), answer=20 * scale)
            else:
                self.desk.edit({"metres_per_pixel": scale})
        assert self.on_the_picture() == pytest.approx(before, rel=1e-4)

    @precondition(lambda self: "cell_size" in self.desk.keys)
    @rule(y=st.sampled_from([5, 15]))
    def draw_a_door(self, y):
        pixel = self.desk.keys["metres_per_pixel"]
        with self.step("doors"):
            self.desk.draw("Opening", (26 * pixel, y * pixel), (36 * pixel, y * pixel))

    @rule(key=st.sampled_from([None, "map"]))
    def drop_or_replace(self, key):
        self.bring(self.picture("annex.png", 20), key)


class Town(Planning):
    """Two roads that flood, between a clinic and two homes."""

    examples = 2

    def __init__(self):
        super().__init__("roads")

    def prepare(self):
        files = [self.desk.write(name, text) for name, text in TOWN.items()]
        self.desk.drop(*files)
        floods = [{"id": "Spring", "probability": 0.1}]
        depths = [{"event": "Spring", "asset": link, "depth": 0.5} for link in ("Low", "Ford")]
        options = [{"id": "raise", "cost_per_km": 10, "withstands": 2}]
        self.desk.edit({"events": floods, "depths": depths, "options": options})
        self.desk.edit({"budget": 10, "within": 3000})
        assert self.desk.faults == ()

    @rule(name=st.sampled_from(["homes.csv", "homes v2.csv"]), people=st.sampled_from([5, 900]))
    def drop_a_new_version(self, name, people):
        self.bring(self.desk.write(name, TOWN["homes.csv"].replace("70", str(people))), None)

    @rule(change=st.sampled_from([{"budget": 20}, {"within": 2500}, {"withstands": 0.6}]))
    def edit(self, change):
        with self.step(*change):
            self.desk.edit(change)


class Levels(Planning):
    """Each level's picture is 300 units wide, whatever its pixels and its scale."""

    examples = 2

    def __init__(self):
        super().__init__("detectors")

    def prepare(self):
        self.outside = self.desk.write("notes.txt", "").parent
        self.desk.drop(storey(self.outside, "A.png"), storey(self.outside, "B.png"))
        levels = [row | {"metres_per_pixel": 0.1} for row in self.rows("levels")]
        ends = [{"id": "Up", "level": one, "x": 27, "y": 5, "length": 5} for one in "AB"]
        self.desk.edit(
            {
                "levels": levels,
                "stairs": ends,
                "entrances": [{"id": "In", "level": "A", "x": 22, "y": 5}],
                "targets": [{"id": "Safe", "level": "B", "x": 5, "y": 5}],
                "types": [{"id": "dome", "cost": 1, "radius": 3, "rate": 0.1}],
                "budget": 1,
                "cell_size": 2,
                "response": 5,
            }
        )

    def rows(self, key):
        return inline_rows(self.desk.keys.get(key, []))

    def units(self):
        """By level, the metres of one unit of its picture."""
        zoom = {row["id"]: 2 if "v2" in row["map"] else 1 for row in self.rows("levels")}
        return {
            row["id"]: row.get("metres_per_pixel", 0) * zoom[row["id"]]
            for row in self.rows("levels")
        }

    def on_the_pictures(self):
        units = self.units()
        numbers = []
        for row in (
            r for k in ("entrances", "targets", "stairs", "barriers") for r in self.rows(k)
        ):
            shape = shapely.from_wkt(row.get("geometry")) or shapely.Point(row["x"], row["y"])
            numbers += (shapely.get_coordinates(shape).ravel() / units[row["level"]]).tolist()
        return numbers

    def use(self, tool, *points, answer=None):
        """At points of the shown level's picture, if that has the tool."""
        found = [one for one in self.session.survey.tools if one.label == tool]
        if found:
            unit = self.units()[self.session.survey.level]
            with self.step(found[0].key):
                self.desk.draw(tool, *((x * unit, y * unit) for x, y in points), answer=answer)

    @rule(place=st.integers(0, 1))
    def switch_level(self, place):
        with self.step():
            self.desk.do(self.session.show_level, self.rows("levels")[place]["id"])

    @rule(x=st.sampled_from([90, 200]))
    def draw_a_fence(self, x):
        self.use("Fence", (x, 1), (x + 9, 60), (x, 119), answer={"delay": 4, "detection": "20%"})

    @rule()
    def offer_an_upgrade(self):
        self.use("Upgrade", (100, 60), answer={"cost": 1, "delay": 9})

    @rule()
    def link_stairs(self):
        self.use("Stairs", (230, 70), (60, 70), answer={"length": 6})

    @precondition(lambda self: all(self.units().values()))
    @rule(metres=st.sampled_from([28, 30, 36]))
    def set_the_scale(self, metres):
        before = self.on_the_pictures()
        unit = self.units()[self.session.survey.level]
        with self.step("levels"):
            self.desk.draw("Scale", (0, 0), (300 * unit, 0), answer=metres)
        assert self.on_the_pictures() == pytest.approx(before, rel=1e-4)

    @precondition(lambda self: all(self.units().values()))
    @rule()
    def replace_a_picture_by_a_finer_scan(self):
        before = self.on_the_pictures()
        level = self.session.survey.level
        metres = 300 * self.units()[level]
        self.bring(storey(self.outside, "scan v2.png", zoom=2), f"levels.{level}")
        with self.step("levels"):
            self.desk.draw("Scale", (0, 0), (600, 0), answer=metres)
        assert self.on_the_pictures() == pytest.approx(before, rel=1e-3)

    @rule(name=st.sampled_from(["A", "Ground"]))
    def rename_a_level(self, name):
        first, second = self.rows("levels")
        with self.step("levels"):
            self.desk.edit({"levels": [first | {"id": name}, second]})
        assert self.rows("entrances")[0]["level"] == name


@pytest.mark.parametrize(
    "machine",
    [
        pytest.param(Facilities, marks=pytest.mark.xdist_group("fortify")),
        pytest.param(Floor, marks=pytest.mark.xdist_group("detectors")),
        pytest.param(Town, marks=pytest.mark.xdist_group("roads")),
        pytest.param(Levels, marks=pytest.mark.xdist_group("detectors")),
    ],
)
def test_nothing_changes_unseen_in_any_sequence(machine):
    effort = settings(max_examples=machine.examples, stateful_step_count=25)
    run_state_machine_as_test(machine, settings=effort)
