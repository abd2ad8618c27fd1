"""The commands that work on the bundled examples."""

from __future__ import annotations

import shlex
from pathlib import Path

import stockade
from stockade import examples
from stockade.cli.exits import SUCCESS
from stockade.cli.terminal import say
from stockade.inputs.writing import check_writable, write_files


def list_examples() -> None:
    width = max(map(len, examples.names()))
    for name in examples.names():
        say(f"{name:{width}}  {examples.description(name)}")
    say("\nCopy one to edit: stockade example NAME")


def copy_example(name: str, folder: Path) -> None:
    scenario = examples.copy(name, folder)
    command = shlex.join(["stockade", "solve", scenario.as_posix(), "--out"])
    say(f"Copied to {folder}. Edit it, then run:")
    say(f"  {command} {shlex.quote((folder / 'out').as_posix())}")


def run_demo(out: Path) -> int:
    from stockade.cli.answer import exit_status
    from stockade.cli.progress import compile_with_progress, showing_progress
    from stockade.report import render_index
    from stockade.result import as_mapping

    check_writable(out, ["index.html"])
    compile_with_progress(examples.names().__contains__)
    entries = []
    status = SUCCESS
    for name in examples.names():
        with showing_progress() as progress:
            result = stockade.solve(stockade.load(examples.scenario_path(name)), progress=progress)
        result.save(out / name)
        say(f"{name}: {result.view['headline']}\n")
        entries.append((f"{name}/report.html", as_mapping(result)))
        if status := exit_status(result):
            break
    (index,) = write_files(out, {"index.html": render_index(entries)})
    say(f"Open {index} in a browser.")
    return status
