"""What a release promises. Add to these lists and fixtures; never change or remove an entry.

The lists are exact, so that nothing becomes public by accident.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
import typer

import stockade
from stockade.cli.commands import app
from stockade.inputs import fingerprint
from stockade.models.registry import MODELS, find_model

FORMAT_1 = Path(__file__).with_name("format1")
PER_MODEL = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in MODELS]

NAMES = """Check Evaluator InputError PlanError Progress Result StockadeError Sweep __version__
    check detectors evaluate fortify load monitors roads solve sonar sweep voyages"""
ARGUMENTS = {
    "load": "path changes",
    "solve": "problem method time_limit gap threads seed start export progress stop absolute_gap",
    "evaluate": "problem plan time_limit threads progress stop over_budget",
    "check": "scenario changes time_limit",
    "Evaluator": "problem time_limit",
    "sweep": """problem vary perturb samples changes out workers executor method time_limit gap
        threads seed progress stop absolute_gap""",
}
MEMBERS = {
    "Result": """format model method version name sense status stopped_by objective bound gap
        baseline plan plan_columns details seconds settings warnings assumptions history view
        load save to_dict to_frame to_json to_xlsx""",
    "Sweep": "rows summary assumptions unused reused interrupted result to_frame",
    "Progress": "stage seconds objective bound gap",
    "Check": "problem faults warnings unused readings headline save",
}
FLAGS = {
    "app": "--port --no-browser",
    "check": "--set --out",
    "compile": "",
    "schema": "",
    "demo": "--out",
    "example": "",
    "solve": """--method --time-limit --gap --absolute-gap --threads --seed --set --start --export
        --out --json""",
    "evaluate": "--time-limit --threads --set --out --json --over-budget",
    "sweep": """--out --vary --perturb --samples --workers --scheduler --method --time-limit --gap
        --absolute-gap --threads --seed --set""",
    "report": "--out --xlsx",
}
KEYS = {
    "fortify": """demand facilities distances network protect budget max_increase losses tail open
        unserved_distance distance_unit weight_unit events service spare within max_snap snap""",
    "detectors": """map cell_size metres_per_pixel entrances targets threats detectors types
        budget radius rate neutralize standoff body_width target_radius refine installed forbidden
        response speed barriers upgrades failures levels stairs harm_unit
        line_of_sight objective floor wall_shade walls doors arc headings attacker sites
        chance walk pixel_density lens""",
    "monitors": """width height columns rows arcs network entries exits monitors radius
        min_evasion curve norm placement sites_per_column sites installed arc_factor improve
        distance_unit rate arc headings types budget obstacles absolute_gap max_snap chance walk
        pixel_density lens""",
    "sonar": """cells grid area resolution traffic assets vessel_weights periods types budget
        cost_unit min_mobile_share objective max_cover coverage_tradeoff attacks attack_success
        robust installed forbidden detection_by sites headings""",
    "voyages": """plant vessels cargoes routes ports closed boil_off max_stops start port_days
        reuse objective risk_weight price cost_unit production storage incidents incidents_from
        incidents_to zones zone_degrees exposure breach arctic max_snap fees speeds fuel_price
        boil_off_price ships off_hire berths opened standing today change_cost late_cost max_late
        closures""",
    "roads": """network demand facilities trips events depths options budget within
        unserved_distance withstands value damage_per_km years discount_rate max_snap distance_unit
        weight_unit currency""",
}


def test_public_names():
    assert stockade.__all__ == NAMES.split()
    assert all(getattr(stockade, name) for name in stockade.__all__)
    assert [getattr(stockade, name).__all__ for name in MODELS] == [["Problem"]] * len(MODELS)


@pytest.mark.parametrize("function", ARGUMENTS)
def test_arguments(function):
    signature = inspect.signature(getattr(stockade, function))
    assert list(signature.parameters) == ARGUMENTS[function].split()


@pytest.mark.parametrize("name", MEMBERS)
def test_members(name):
    kind = getattr(stockade, name)
    members = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    assert {member for member in members if member[0] != "_"} == {*MEMBERS[name].split()}


def test_commands_and_flags():
    found = {
        name: [flag for param in command.params for flag in param.opts if flag.startswith("--")]
        for name, command in typer.main.get_command(app).commands.items()
    }
    assert found == {name: flags.split() for name, flags in FLAGS.items()}


@pytest.mark.parametrize("name", MODELS)
def test_scenario_keys(name):
    expected = {"model", "name", "credits", "format", "fixed", *KEYS[name].split()}
    assert set(find_model(name).problem.model_fields) == expected


@pytest.mark.parametrize("name", PER_MODEL)
def test_files_of_format_1_still_open_and_mean_the_same(name, cli, tmp_path):
    folder = FORMAT_1 / name
    saved = stockade.Result.load(folder / "result.json")
    assert saved.to_dict() == json.loads((folder / "result.json").read_text())
    problem = stockade.load(folder / "scenario.toml")
    fresh = stockade.solve(problem, gap=1e-6)
    scored = [stockade.evaluate(problem, folder / plan) for plan in ("plan.csv", "result.json")]
    assert [one.objective for one in (fresh, *scored)] == pytest.approx([saved.objective] * 3)
    assert set(saved.details) <= set(fresh.details)
    assert set(saved.plan_columns) <= set(fresh.plan_columns)
    assert cli("report", folder / "result.json", "--out", tmp_path).status == 0


# A saved workbench run holds this hash, and would open as out of date if it changed.
FINGERPRINTS = {
    "fortify": "e767cdbe6960c7fe",
    "detectors": "e9e471155993ce43",
    "monitors": "9fe72df35b1bc178",
    "sonar": "a24e88d22e08fc99",
    "voyages": "9edb5a309e625251",
}


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_a_released_scenario_keeps_its_fingerprint(name):
    problem = stockade.load(FORMAT_1 / name / "scenario.toml")
    assert fingerprint(problem).startswith(FINGERPRINTS[name])
