"""Sweeps agree with single solves, survive failures, and resume."""

import csv
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import stockade
from stockade import examples
from stockade.sweeps.executors import LocalWorkers
from stockade.sweeps.noise import perturbed

pytestmark = pytest.mark.xdist_group("fortify")


def sweep(*given, **options):
    with ThreadPoolExecutor(1) as serial:
        return stockade.sweep(*given, executor=serial, **options)


def table(folder):
    with (folder / "sweep.csv").open(encoding="utf-8-sig") as file:
        return [{**row, "seconds": None} for row in csv.DictReader(file)]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_product_of_keys_matches_single_solves(scenario, tmp_path):
    problem = stockade.load(scenario, {"losses": {"up_to": 2, "shape": "increasing"}})
    study = sweep(problem, {"protect": range(3), "losses.up_to": "2,3"}, out=tmp_path / "out")
    assert len(study.to_frame()) == 6
    for index, row in enumerate(study.rows):
        alone = stockade.solve(problem.replace({key: row[key] for key in list(row)[:2]}))
        assert (row["objective"], row["status"]) == (pytest.approx(alone.objective), "optimal")
        assert stockade.Result.load(tmp_path / "out" / row["result"]) == study.result(index)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for title in ("by protect and losses.up_to", "one more unit of protect", "each site is chosen"):
        assert title in page


def test_regret_is_the_base_plan_scored_under_each_sample(scenario):
    problem, noise = stockade.load(scenario), {"demand.weight": 0.9}
    study = sweep(problem, perturb=noise, samples=6, seed=3)
    assert [row["sample"] for row in study.rows] == list(range(7))
    for row in study.rows[1:]:
        noisy = perturbed(problem, noise, 3, row["sample"])
        best, base = stockade.solve(noisy), stockade.evaluate(noisy, study.result(0))
        assert row["regret"] == pytest.approx(base.objective / best.objective - 1, abs=1e-9)
    assert max(row["regret"] for row in study.rows[1:]) > 0


def test_failing_runs_do_not_end_the_others(cli, scenario, tmp_path):
    flags = "--vary", "protect=-1,2,29", "--vary", "method=auto,greedy,nonsense", "--workers", 2
    ran = cli("sweep", scenario, *flags, "--out", tmp_path / "out")
    rows = table(tmp_path / "out")
    assert ran.status == 0
    assert [row["status"][0] for row in rows] == list("eee" + "ofe" + "oee")
    assert "protect + losses" in rows[7]["error"]


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ([], "nothing to sweep"),
        (["--vary", "protcet=1,2"], "Did you mean 'protect'"),
        (["--vary", "protect="], "no values"),
        (["--vary", "protect=1", "--vary", "protect=2"], "twice"),
        (["--vary", "protect=0..999", "--vary", "losses=0..999"], "1,000,000 runs"),
        (["--vary", "protect=1", "--samples", "3"], "samples"),
        (["--vary", "protect=1", "--workers", "0"], "workers"),
        (["--vary", "protect=1", "--workers", "1", "--scheduler", "x"], "cannot go with"),
        (["--perturb", "demand.wieght=0.1"], "demand.weight"),
        (["--perturb", "demand.weight=10"], "0.1 for up to 10%"),
    ],
)
def test_bad_sweep_is_refused_before_anything_is_written(cli, scenario, tmp_path, flags, named):
    ran = cli("sweep", scenario, *flags, "--out", tmp_path / "out")
    assert ran.status == 2
    assert named in ran.err
    assert not (tmp_path / "out").exists()


def test_only_missing_damaged_or_changed_runs_are_solved_again(scenario, tmp_path):
    out = tmp_path / "out"
    first = sweep(scenario, {"protect": "1..3"}, out=out)
    (out / first.rows[0]["result"]).write_text("{")
    assert sweep(scenario, {"protect": "0..3"}, out=out).reused == 2
    assert sweep(scenario, {"protect": "0..3"}, out=out, gap=0.1).reused == 0
    towns = scenario.with_name("towns.csv")
    towns.write_bytes(b"\n".join(towns.read_bytes().splitlines()[:-20]))
    changed = sweep(scenario, {"protect": "1..3"}, out=out)
    assert changed.reused == 0
    assert changed.rows[1]["objective"] < first.rows[1]["objective"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_same_command_finishes_a_sweep_that_was_stopped(cli, scenario, tmp_path, how):
    out = tmp_path / "out"
    flags = ["sweep", scenario, "--perturb", "demand.weight=0.2", "--samples", "40", "--out", out]
    flags += ["--workers", "1"]
    # A test runner in the background hands an ignored Ctrl-C down.
    start = "import signal; signal.signal(2, signal.default_int_handler); "
    start += "import stockade.cli; stockade.cli.main()"
    with subprocess.Popen(
        [sys.executable, "-c", start, *flags], stdout=subprocess.DEVNULL
    ) as first:
        wait_until(lambda: len(list(out.glob("runs/*/run.json"))) >= 2)
        first.send_signal(how)
    saved = {path: path.stat().st_mtime_ns for path in out.glob("runs/*/run.json")}
    assert len(saved) < 41
    if how == signal.SIGINT:
        assert first.returncode == 130
        assert table(out)[-1]["status"] == "pending"
    assert f"already had {len(saved)} runs" in cli(*flags).out
    assert {path: path.stat().st_mtime_ns for path in saved} == saved
    assert [row["status"] for row in table(out)] == ["optimal"] * 41


def test_worker_that_dies_fails_its_own_run_alone():
    with LocalWorkers(1) as workers:
        doomed, after = workers.submit(os._exit, 1), workers.submit(abs, -2)
        assert "worker was killed" in str(doomed.exception())
        assert after.result() == 2


def test_cluster_that_loses_a_worker_gives_the_serial_table(scenario, tmp_path):
    """The user's files are gone before any worker runs, as if it were on another machine."""
    import distributed

    from stockade.sweeps.executors import cluster

    problem, options = stockade.load(scenario), {"perturb": {"demand.weight": 0.2}, "samples": 5}
    sweep(problem, {"protect": "1..4"}, out=tmp_path / "serial", **options)
    scenario.parent.rename(tmp_path / "elsewhere")
    settings = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "processes": True}
    with distributed.LocalCluster(**settings) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in "ab"]
        try:
            wait_until(lambda: len(scheduler.scheduler.workers) == 2)
            with cluster(address) as (executor, slots):
                stockade.sweep(
                    problem,
                    {"protect": "1..4"},
                    out=tmp_path / "cluster",
                    executor=executor,
                    workers=slots,
                    progress=lambda done, _: done == 6 and workers[0].kill(),
                    **options,
                )
            assert (slots, workers[0].wait(), workers[1].poll()) == (2, -signal.SIGKILL, None)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert table(tmp_path / "cluster") == table(tmp_path / "serial")


@pytest.fixture
def one_worker():
    import distributed

    settings = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    settings["protocol"] = "tcp"
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as local:
        yield local


def test_cluster_that_loses_its_last_worker_says_so(one_worker, scenario, monkeypatch):
    from stockade.sweeps.executors import cluster

    def lose_it(done, _):
        if done == 1:
            monkeypatch.setattr("stockade.sweeps.executors._CONNECT_SECONDS", 0.5)
            one_worker.scale(0)
            wait_until(lambda: not one_worker.scheduler.workers)

    with cluster(one_worker.scheduler_address) as (executor, slots):
        options = {"executor": executor, "workers": slots, "progress": lose_it}
        rows = stockade.sweep(scenario, {"protect": "1..5"}, **options).rows
    assert "optimal" in [row["status"] for row in rows]
    assert "lost its last worker" in rows[-1]["error"]


def test_worker_of_another_version_is_refused(one_worker, cli, scenario, tmp_path, monkeypatch):
    monkeypatch.setattr("stockade.__version__", "0.0.7")
    flags = "--vary", "protect=1", "--out", tmp_path / "out", "--scheduler"
    ran = cli("sweep", scenario, *flags, one_worker.scheduler_address)
    assert (ran.status, "has Stockade 0.0.7" in ran.err) == (2, True)


def test_worker_of_another_version_that_joins_later_does_no_run(scenario):
    from stockade.sweeps.job import Job, run_job

    finding = run_job(Job(stockade.load(scenario), {}, version="9.9"))
    assert "started with 9.9" in finding.summary["error"]


def test_scheduler_without_workers_or_answer_is_named(cli, scenario, tmp_path, monkeypatch):
    import distributed

    monkeypatch.setattr("stockade.sweeps.executors._CONNECT_SECONDS", 1)
    flags = "sweep", scenario, "--vary", "protect=1", "--out", tmp_path / "out", "--scheduler"
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as idle:
        address = idle.scheduler_address
        assert "no workers" in cli(*flags, address).err
    assert "No Dask scheduler answers" in cli(*flags, address).err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "cluster extra" in cli(*flags, address).err


@pytest.mark.parametrize("read", [str, stockade.load])
def test_fixed_change_outlives_a_varied_table(scenario, read):
    scenario.with_name("same.csv").write_bytes(scenario.with_name("towns.csv").read_bytes())
    study = sweep(read(scenario), {"demand": "towns.csv,same.csv"}, changes={"demand.weight": 1})
    alone = stockade.solve(stockade.load(scenario, {"demand.weight": 1}))
    assert [row["objective"] for row in study.rows] == pytest.approx([alone.objective] * 2)


def test_report_of_a_solve_is_not_replaced(cli, scenario, tmp_path):
    cli("solve", scenario, "--out", tmp_path / "out")
    ran = cli("sweep", scenario, "--vary", "protect=1,2", "--out", tmp_path / "out")
    assert (ran.status, "holds a solve" in ran.err) == (2, True)


def test_weight_on_risk_is_told_as_a_trade_and_not_as_a_gain(tmp_path):
    path = examples.scenario_path("voyages-dissertation")
    study = sweep(path, {"risk_weight": [0, 0.5, 1]}, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "cuts the risk by" in study.summary[0]
    assert "Risk against distance" in page
    assert "buys" not in page


def test_data_that_some_runs_use_is_not_called_unused_by_all(scenario):
    scenario.with_name("2040.csv").write_bytes(scenario.with_name("towns.csv").read_bytes())
    study = sweep(scenario, {"demand": "towns.csv,2040.csv"})
    assert set(study.unused) == {
        "depots.csv: the column cost",
        "Beside the scenario: 2040.csv (in 1 of 2 plans)",
        "Beside the scenario: towns.csv (in 1 of 2 plans)",
    }


def test_the_printed_sweep_says_what_it_assumes_and_that_runs_differ(scenario, tmp_path, cli):
    options = ("--vary", "losses=1,2", "--workers", "1", "--out", tmp_path / "out")
    printed = " ".join(cli("sweep", scenario, *options).out.split())
    assert "Each facility can take any load." in printed
    assert "Some assumptions differ between runs." in printed
    assert "depots.csv: the column cost" in printed


def test_a_fixed_choice_is_not_passed_off_as_a_finding(scenario):
    problem = stockade.load(scenario, {"fixed": [{"id": "D01"}]})
    text = " ".join(sweep(problem, {"protect": [0, 1, 2]}).summary)
    assert "Fixed beforehand: Madrid. The proofs are over the plans that keep them." in text
    assert "Every plan has" not in text
    assert "The fixed rows protect 1, and the limit is 0." in text
    assert "Some assumptions differ" not in text


def test_a_sweep_states_its_margin_in_the_readers_unit(scenario):
    study = sweep(scenario, {"protect": [4, 5]}, absolute_gap=1e30)
    loosest = study.result(0).view["claim"]["margin"]
    assert f"is within {loosest})" in study.summary[-1]
