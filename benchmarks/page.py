"""Writes the leading rows, and the plot of time against size, from `results/` into the docs."""

import re
from pathlib import Path

from benchmarks import table

DOCS = Path(__file__).parents[1] / "docs"
PLACE = re.compile(r"(<!-- rows: (\w+) -->\n).*?(<!-- end of rows -->)", re.DOTALL)
SHOWN = ["Model", "Instance", "auto (s)", "Gap", "Beside", "Its (s)", "Ratio", "Its plan"]
# The suite, and the start of the row's instance and of its rival's name.
LEADING = {
    "peers": [
        ("siting", "p-median: 133", "spopt"),
        ("tsplib", "rl1304: 10 ", "FasterPAM"),
        ("tsplib", "u1432: 300", "FasterPAM"),
        ("detectors", "plaza: 1,024 sites, 12", "SCIP"),
        ("detectors", "plaza: 1,024 sites, 12", "Chama"),
        ("voyages_routing", "routing, P-n60-k15, 1 s", "PyVRP"),
        ("voyages_routing", "routing, R104, 10 s", "PyVRP"),
    ],
    "papers": [
        ("fortify", "263 towns, 30 facilities, 7 protected, 7", "bilevel-search"),
        ("fortify", "263 towns, 30 facilities, 7 protected, 4", "rmcp"),
        ("fortify_service", "263 towns, 20 facilities", "dual-mip"),
        ("fortify_service", "5,000 towns, 200 facilities, 20 protected, 20 e", "listed"),
        ("monitors_sites", "streets of 64", "compact"),
        ("monitors", "20 by 15, 2 monitors, grid, once", "fdf"),
        ("sonar", "50 by 50, static, log", "mip"),
        ("voyages", "15 cargoes, 3 stops, one voyage a ship, seed 0", "arc-flow"),
    ],
    "studies": [
        ("fortify_scale", "20,000 census", "ten times"),
        ("fortify_scale", "5,000 towns, 200 facilities, 15 protected", ""),
        ("fortify_scale", "5,000 towns, 200 facilities, 20 protected", "one thread"),
        ("fortify_scale", "5,000 towns, 200 facilities, 25 protected", ""),
    ],
    "replans": [
        ("voyages_replan", f"replan, {kind}, {cost} a change, to 1%, seed {seed}", "")
        for kind in ("a third of routes by canal", "half the terminals behind it")
        for cost, seed in (("50,000", 0), ("50,000", 1), ("0", 0))
    ],
    "roads": [
        ("roads", "projects", "compact"),
        ("roads", "trips", "compact"),
        ("roads", "grid of 153 ", "compact"),
        ("roads", "grid of 363 ", "compact"),
        ("roads", "grid of 647 ", "compact"),
        ("roads", "depth overlay, quelimane", "rasterstats"),
        ("roads", "county, within", ""),
        ("roads", "county, by distance", ""),
    ],
}


def rows_text(group):
    lines = [table.line(SHOWN), "|---|---|--:|--:|---|--:|--:|--:|"]
    for suite, instance, rival in LEADING[group]:
        found = (row for row in table.saved(suite) if row["Instance"].startswith(instance))
        row = next(row for row in found if row["Beside"].startswith(rival))
        lines.append(table.line(row[column] for column in SHOWN))
    return "\n".join(lines) + "\n"


def plot():
    from matplotlib.figure import Figure

    rows = table.saved("scaling")
    rows += [row for row in table.saved("roads") if re.fullmatch(r"\d+ links", row["Instance"])]
    models = list(dict.fromkeys(row["Model"] for row in rows))
    figure = Figure(figsize=(2.4 * len(models), 2.9), layout="constrained")
    for model, axes in zip(models, figure.subplots(1, len(models), sharey=True), strict=True):
        own = [row for row in rows if row["Model"] == model]
        sizes = [int(row["Instance"].split()[0]) for row in own]
        seconds = [float(row["auto (s)"].split()[-1]) for row in own]
        axes.loglog(sizes, seconds, "o-", color="#0b63a6")
        for row, size, time in zip(own, sizes, seconds, strict=True):
            if row["auto (s)"].startswith("stopped"):
                note = f"stopped at a gap of {row['Gap']} "
                axes.annotate(note, (size, time), ha="right", va="bottom", fontsize=8)
        axes.set_title(f"{model}\n{own[0]['Note']}", fontsize=9)
        axes.set_xlabel(own[0]["Instance"].split()[1])
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes], fontsize=8)
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:g} s")
        axes.grid(color="#e3e7eb")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "images/scaling.png", dpi=110)


if __name__ == "__main__":
    page = DOCS / "benchmarks.md"
    text = page.read_text(encoding="utf-8")
    text = PLACE.sub(lambda place: place[1] + rows_text(place[2]) + place[3], text)
    page.write_text(text, encoding="utf-8")
    plot()
