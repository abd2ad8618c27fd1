"""Puts rows of timings into words, and keeps them in `results/`, a file for each suite."""

import csv
import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import Row, Timing
from stockade.schema.words import percent

RESULTS = Path(__file__).with_name("results")
COLUMNS = ["Model", "Instance", "auto (s)", "Gap", "MB"]
COLUMNS += ["Beside", "Its (s)", "Ratio", "Its plan", "Note"]


def cells(row: Row) -> dict[str, str]:
    auto, other = row.auto, row.other
    texts = [row.model, row.instance, _seconds(auto, "stopped at"), _gap(auto)]
    texts.append("" if auto.megabytes is None else f"{auto.megabytes:.0f}")
    if other is None:
        texts += [""] * 4
    else:
        texts += [other.method, _seconds(other, "more than"), _ratio(row), _plan(row)]
    return dict(zip(COLUMNS, [*texts, row.note], strict=True))


def line(texts: Iterable[str]) -> str:
    return "| " + " | ".join(texts) + " |"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{float(f'{value:.2g}'):g}"


def _seconds(timing: Timing, cut_short: str) -> str:
    if timing.refused:
        return "too large"
    return f"{'' if timing.finished else cut_short} {_figure(timing.seconds)}".strip()


def _gap(timing: Timing) -> str:
    if timing.gap is None:
        return ""
    return "proved" if timing.gap <= 1e-6 else percent(timing.gap)


def _ratio(row: Row) -> str:
    if row.other.refused or not row.auto.finished:
        return ""
    ratio = _figure(row.other.seconds / row.auto.seconds)
    return ratio if row.other.finished else f"more than {ratio}"


def _plan(row: Row) -> str:
    ours, theirs = row.auto.objective, row.other.objective
    if ours is None or theirs is None:
        return "none" if ours is not None and not row.other.refused else ""
    if abs(theirs - ours) <= 2e-6 * abs(ours):
        return "same"
    maximised = row.auto.result is not None and row.auto.result.sense == "max"
    verdict = "worse" if (theirs > ours) != maximised else "better"
    return f"{percent(abs(theirs - ours) / abs(ours))} {verdict}" if ours else verdict


def hardware() -> str:
    cpu = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "highspy"))
    return (
        f"Measured on {os.cpu_count()} cores of {named[1] if named else platform.processor()} with "
        f"{memory:.0f} GB, {platform.system()}, Python {platform.python_version()}, {libraries}."
    )


def saved(suite: str) -> list[dict[str, str]]:
    file = RESULTS / f"{suite}.csv"
    return list(csv.DictReader(file.read_text("utf-8").splitlines())) if file.exists() else []


def save(suite: str, rows: list[dict[str, str]], *, whole: bool) -> None:
    """Until the suite is `whole`, older rows that it has not yet measured again are kept."""
    fresh = {(row["Instance"], row["Beside"]) for row in rows}
    kept = [row for row in saved(suite) if (row["Instance"], row["Beside"]) not in fresh]
    with (RESULTS / f"{suite}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows if whole else rows + kept)
