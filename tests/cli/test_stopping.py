"""Ctrl-C, and the ways in which saving can fail."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from stockade import InputError
from stockade.inputs.writing import write_files
from stockade.solving.interrupts import catching_interrupt
from stockade.solving.run import Clock, Run


def test_ctrl_c_prints_and_saves_the_best_plan(cli, scenario, monkeypatch):
    report = Run.report

    def press_once(run, *values):
        if not run.interrupted:
            signal.raise_signal(signal.SIGINT)
        report(run, *values)

    monkeypatch.setattr(Run, "report", press_once)
    ran = cli("solve", scenario, "--out", "out")
    saved = json.loads(Path("out/result.json").read_text())
    assert (ran.status, saved["stopped_by"]) == (130, "interrupt")
    assert saved["view"]["headline"] in ran.out
    assert saved["bound"] <= saved["objective"]


def test_second_ctrl_c_does_not_wait():
    clock = Clock()
    with catching_interrupt(clock):
        signal.raise_signal(signal.SIGINT)
        assert Run(clock=clock).stopped
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_full_disk_leaves_earlier_output_whole_and_still_prints(cli, scenario, monkeypatch):
    cli("solve", scenario, "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    written = []

    def fill_up(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    ran = cli("solve", scenario, "--out", "out", "--set", "protect=2")
    assert ran.status == 2
    assert "No space left" in ran.err
    assert ran.out
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_map_file_of_an_earlier_plan_does_not_linger(cli, scenario):
    cli("solve", scenario, "--out", "out")
    Path("towns.csv").write_text("id,x,y,weight\nA,0,0,1\nB,1,0,1\nC,5,0,1\n")
    assert cli("solve", scenario, "--out", "out").status == 0
    assert not Path("out/plan.geojson").exists()


def test_folder_in_a_files_place_is_named(tmp_path):
    (tmp_path / "plan.csv").mkdir()
    with pytest.raises(InputError, match="A folder has this name"):
        write_files(tmp_path, {"plan.csv": ""})


def test_full_disk_under_stdout_is_a_message_and_the_plan_is_saved(scenario):
    command = [sys.executable, "-m", "stockade", "solve", scenario, "--json", "--out", "out"]
    with Path("/dev/full").open("w") as full:
        ran = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ran.returncode == 2
    assert ran.stderr.endswith("No space left on device. Check the disk.\n")
    assert Path("out/plan.csv").exists()
