"""`auto`'s time against the size of each model's instance, for the plot in the docs.

An instance's name begins with its size, and the note says what stays the same.
"""

from benchmarks import detectors, fortify, monitors, sonar, voyages
from benchmarks.harness import Row, measure

_SECONDS = 20


def _fortify(size):
    return fortify.towns(5000, size, protect=size // 10, losses=6)


def _detectors(size):
    return detectors.plaza(refine=round((size / 64) ** 0.5), detectors=12)


def _monitors(size):
    return monitors.field(monitors.Size("", size // 15, 15, 4, 200, 0.75, "grid", 6), "once")


def _sonar(size):
    return sonar.harbour(round(size**0.5))


def _voyages(size):
    return voyages.scenario(size, 12, max(12, size // 7), 365, objective="profit")


FAMILIES = {
    "fortify": (
        _fortify,
        "facilities",
        (25, 50, 100, 200, 400),
        "5,000 towns, a tenth protected, 6 lost",
    ),
    "detectors": (_detectors, "sites", (64, 256, 1024, 4096, 16384), "12 detectors on a plaza"),
    "monitors": (_monitors, "nodes", (75, 150, 375, 750, 1500), "4 monitors on a grid of sites"),
    "sonar": (_sonar, "cells", (25, 625, 2500, 10000), "static sonars, to 1%"),
    "voyages": (_voyages, "cargoes", (30, 60, 150, 300, 600), "a year's profit, to 1%"),
}


def rows(quick):
    for model, (make, noun, sizes, note) in FAMILIES.items():
        for size in sizes[: 2 if quick else None]:
            gap = 0.01 if note.endswith("1%") else 1e-6
            timing = measure(make(size), gap=gap, time_limit=_SECONDS)
            yield Row(model, f"{size} {noun}", timing, note=note)
