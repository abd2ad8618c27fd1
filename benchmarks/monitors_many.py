"""More monitors than the paper places, where the proof is the hard part."""

from benchmarks.harness import Row, measure
from benchmarks.monitors import Size, field, name

SECONDS = 20


def rows(quick):
    for monitors in (6,) if quick else (8, 10):
        size = Size("", 20, 10, monitors, 100, 0.75, "grid", 10)
        problem = field(size, "once")
        yield Row("monitors", name(size, "once"), measure(problem, time_limit=SECONDS))
    size = Size("", 10, 10, 4 if quick else 8, 100, 0.75, "anywhere")
    for seed in range(1 if quick else 4):  # the gap depends much on the field
        timing = measure(field(size, "once", seed), gap=0.03, time_limit=SECONDS)
        yield Row("monitors", f"{name(size, 'once')}, seed {seed}", timing)
