"""What a mock can show of the ways in which Windows differs."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from stockade import InputError
from stockade.inputs import writing
from stockade.solving import child, memory
from stockade.sweeps.executors import LocalWorkers

WINDOWS = SimpleNamespace(platform="win32", executable=sys.executable, path=[])


def test_child_does_not_listen_on_the_stdin_that_libraries_look_at():
    with LocalWorkers(1) as workers:
        assert os.path.samestat(workers.submit(os.fstat, 0).result(), Path(os.devnull).stat())


def test_child_gets_a_process_group_of_its_own(monkeypatch):
    given = {}
    monkeypatch.setattr(child, "sys", WINDOWS)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: given.update(options))
    child.Child(print)
    assert (given["creationflags"], "start_new_session" in given) == (512, False)


def test_memory_is_measured_where_there_is_no_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=6000))
    assert memory.usable_bytes() == 3000


def lock(monkeypatch, method, name):
    """Makes `Path.method` fail on a file of this name, as it does while Excel has it open."""
    real = getattr(Path, method)

    def locked(path, argument, **options):
        if name in (path.name, getattr(argument, "name", None)):
            raise PermissionError(13, "Permission denied", str(path.with_name(name)))
        return real(path, argument, **options)

    monkeypatch.setattr(Path, method, locked)


def test_a_plan_that_is_open_in_excel_is_named_before_the_solve(tmp_path, monkeypatch):
    (tmp_path / "plan.csv").touch()
    monkeypatch.setattr(writing, "sys", WINDOWS)
    lock(monkeypatch, "open", "plan.csv")
    with pytest.raises(InputError, match=r"plan\.csv.*Close it"):
        writing.check_writable(tmp_path, ["result.json", "plan.csv"])


def test_a_plan_that_is_opened_during_the_solve_keeps_its_own_result(tmp_path, monkeypatch):
    old = {"result.json": "old", "plan.csv": "old"}
    writing.write_files(tmp_path, old)
    lock(monkeypatch, "replace", "plan.csv")
    with pytest.raises(InputError, match="Close it"):
        writing.write_files(tmp_path, dict.fromkeys(["report.html", *old], "new"))
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == old


def test_saving_again_on_a_share_that_has_no_file_modes(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "chmod", refuse)
    for text in "old", "new":
        writing.write_files(tmp_path, {"result.json": text, "plan.csv": text})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new", "new"]
