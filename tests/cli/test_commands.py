"""The commands as a user types them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from stockade import examples


def snapshot(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_solve_prints_the_answer_and_saves_four_files(cli, scenario):
    ran = cli("solve", scenario, "--out", "out")
    saved = json.loads(Path("out/result.json").read_text())
    assert ran.status == 0
    assert ran.out.startswith(saved["view"]["headline"])
    assert set(snapshot("out")) == {"result.json", "plan.csv", "report.html", "plan.geojson"}
    (feature,) = json.loads(Path("out/plan.geojson").read_text())["features"]
    assert feature["properties"] == saved["plan"][0]


def test_json_is_all_that_stdout_holds(cli, scenario):
    ran = cli("solve", scenario, "--json", "--out", "out", "--set", "protect=2")
    result = json.loads(ran.out)
    assert (result["status"], result["stopped_by"], len(result["plan"])) == ("optimal", "proof", 2)


@pytest.mark.parametrize("plan", ["result.json", "plan.csv", "plan.geojson", ""])
def test_every_saved_form_of_a_plan_reads_back_with_its_ids(cli, scenario, plan):
    everything = ("--set", "protect=4", "--json")
    solved = json.loads(cli("solve", scenario, "--out", "out", *everything).out)
    scored = json.loads(cli("evaluate", scenario, Path("out", plan), *everything).out)
    assert {row["id"] for row in scored["plan"]} == {"007", "NA", "=1+1", "Åre"}
    assert scored["objective"] == solved["objective"]
    assert "'=1+1" in Path("out/plan.csv").read_text(encoding="utf-8-sig").splitlines()


def test_plan_that_breaks_a_rule_exits_3_and_names_it(cli, scenario):
    Path("mine.csv").write_text("id\n007\nNA\n")
    for ran in cli("evaluate", scenario, "mine.csv"), cli("solve", scenario, "--start", "mine.csv"):
        assert (ran.status, ran.out) == (3, "")
        assert "protect" in ran.err


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("scenario.toml", 'demand = "towns', 'demand = "gone', ["gone.csv"]),
        ("scenario.toml", "losses", "losess", ["losess", "losses"]),
        ("scenario.toml", "fortify", "fortfy", ["fortfy", "fortify"]),
        ("towns.csv", "weight", "size", ["towns.csv", "weight"]),
        ("towns.csv", "lon,lat", "lat,lon", ["towns.csv", "lat", "swap"]),
        ("towns.csv", "NA,", "007,", ["towns.csv", "row 3", "007"]),
        ("towns.csv", ",20", ",-20", ["towns.csv", "row 3", "weight", "-20"]),
    ],
)
def test_bad_input_exits_2_and_spares_earlier_output(cli, scenario, file, old, new, named):
    cli("solve", scenario, "--out", "out")
    before = snapshot("out")
    Path(file).write_bytes(Path(file).read_bytes().replace(old.encode(), new.encode()))
    ran = cli("solve", scenario, "--out", "out", "--json")
    assert (ran.status, ran.out) == (2, "")
    assert [word for word in named if word not in ran.err] == []
    assert snapshot("out") == before


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--method", "atuo"], "auto"),
        (["--time-limit", "-1"], "time_limit"),
        (["--time-limit", "nan"], "time_limit"),
        (["--gap", "5"], "0.01 for 1%"),
        (["--threads", "0"], "threads"),
        (["--seed", "-1"], "seed"),
        (["--set", "protect"], "KEY=VALUE"),
        (["--export", "model.mps"], "no single MIP"),
        (["--method", "mcp", "--export", "model.txt"], ".mps"),
        (["--out", "towns.csv"], "This is a file"),
        (["--start", "gone.json"], "gone.json"),
    ],
)
def test_bad_flag_is_named(cli, scenario, flags, named):
    ran = cli("solve", scenario, *flags)
    assert ran.status == 2
    assert named in ran.err


def test_no_input_is_overwritten(cli, scenario):
    cli("solve", scenario, "--out", "out")
    Path("plan.csv").write_bytes(Path("towns.csv").read_bytes())
    before = snapshot("out")
    for ran in (
        cli("evaluate", scenario, "out/plan.csv", "--out", "out"),
        cli("solve", scenario, "--start", "out/result.json", "--out", "out/../out"),
        cli("solve", scenario, "--set", "demand=plan.csv", "--out", "."),
    ):
        assert ran.status == 2
        assert "is an input" in ran.err
    assert snapshot("out") == before
    assert Path("plan.csv").read_bytes() == Path("towns.csv").read_bytes()


def test_report_is_drawn_again_from_the_result_alone(cli, scenario):
    cli("solve", scenario, "--out", "out")
    page = Path("out/report.html").read_bytes()
    for path in (scenario, Path("towns.csv"), Path("out/report.html")):
        path.unlink()
    assert cli("report", "out/result.json").status == 0
    assert Path("out/report.html").read_bytes() == page


def test_example_is_listed_copied_and_never_copied_over(cli, tmp_path):
    assert examples.description("fortify") in cli("example").out
    assert cli("example", "fortify", tmp_path / "mine").status == 0
    assert cli("solve", tmp_path / "mine/scenario.toml").status == 0
    assert "already there" in cli("example", "fortify", tmp_path / "mine").err
    assert "Did you mean 'fortify'" in cli("example", "fortfy").err


def test_demo_writes_a_report_per_example_and_an_index(cli, tmp_path):
    assert cli("demo", "--out", tmp_path).status == 0
    index = (tmp_path / "index.html").read_text(encoding="utf-8")
    for name in examples.names():
        assert f"{name}/report.html" in index
        assert (tmp_path / name / "report.html").exists()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "stockade", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "pydantic", "jinja2"}
