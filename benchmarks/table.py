"""Writes rows of timings as Markdown."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import Row, Timing
from stockade.schema.words import percent

HEADER = (
    "| Model | Instance | `auto` (s) | Gap | MB | Beside | Its (s) | Ratio | Its plan | Note |\n"
    "|---|---|--:|--:|--:|---|--:|--:|--:|---|"
)
START, END = "<!-- table -->", "<!-- end of table -->"


def line(row: Row) -> str:
    auto, other = row.auto, row.other
    cells = [row.model, row.instance, _seconds(auto, "stopped at"), _gap(auto)]
    cells.append("" if auto.megabytes is None else f"{auto.megabytes:.0f}")
    if other is None:
        cells += [""] * 4
    else:
        cells += [other.method, _seconds(other, "more than"), _ratio(row), _plan(row)]
    return "| " + " | ".join([*cells, row.note]) + " |"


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


def write(page: Path, lines: list[str], models: list[str]) -> None:
    """Replace the page's table. Rows of suites that did not run are kept."""
    before, _, rest = page.read_text(encoding="utf-8").partition(START)
    old, _, after = rest.partition(END)
    rows = [text for text in old.splitlines() if text.startswith("| ")][1:] + lines
    fresh = {_model(text) for text in lines}
    kept = [text for text in rows[: len(rows) - len(lines)] if _model(text) not in fresh]
    ordered = sorted(kept + lines, key=lambda text: models.index(_model(text)))
    body = "\n".join([START, hardware(), "", HEADER, *ordered, END])
    page.write_text(before + body + after, encoding="utf-8")


def _model(text: str) -> str:
    return text.split("|")[1].strip()
