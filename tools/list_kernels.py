"""Writes the list of kernels that `stockade compile` and a first run compile side by side.

It solves every example, and variants of them that between them call every kernel. With --check,
it fails if they call a kernel, or a signature, that the list lacks.
"""

import json
import multiprocessing
import sys

import stockade
from stockade import examples
from stockade.api.compiling import LIST
from stockade.models.monitors import methods
from stockade.solving.kernel_cache import KernelCache
from stockade.solving.signatures import describe

SITED = {"facilities": None, "open": 60}
LARGE_SHIPS = {"vessels.membrane.capacity": 1e6, "vessels.membrane.min_fill": 0}
VARIANTS = [
    ("fortify-storms", {"service": "nearest"}),
    ("fortify", {"service": "capacity", "spare": 1, "unserved_distance": 2000, "losses": 2}),
    ("fortify", {"losses": 2, "method": "rmcp"}),
    ("fortify", {**SITED, "protect": 16, "losses": 20, "gap": 0.1}),
    ("fortify", {**SITED, "protect": 0, "losses": 0, "demand.weight": {"value": 1}}),
    ("monitors-field", {"placement": "grid", "sites_per_column": 6, "monitors": 8, "gap": 0.02}),
    ("monitors", {"narrows": True, "gap": 0.1}),  # as if its network were large
    ("detectors", {"attacker": "direct", "objective": "expected"}),
    ("detectors-cameras", {"objective": "expected", "gap": 0.05}),
    ("sonar", {"attacks": 2, "gap": 0.05}),
    ("sonar", {"objective": "log", "attacks": 2, "gap": 0.05}),
    ("voyages-dissertation", {"max_stops": 5, **LARGE_SHIPS, "gap": 0.05}),
]


def called(name, changes):
    """The size of each kernel's machine code, by its signature as JSON."""
    files, load = {}, KernelCache.load_overload

    def noting(cache, kinds, context):
        if not context.typing_context.callstack:  # Python calls it, and not another kernel
            files[json.dumps(describe(cache._py_func, kinds))] = cache.file(
                kinds, context.codegen()
            )
        return load(cache, kinds, context)

    KernelCache.load_overload = noting
    if changes.pop("narrows", False):
        methods.LARGE_NETWORK = 0
    keys = {key: value for key, value in changes.items() if key not in ("method", "gap")}
    options = {key: changes[key] for key in changes.keys() - keys.keys()}
    stockade.solve(stockade.load(examples.scenario_path(name), keys), threads=1, **options)
    return {signature: file.stat().st_size for signature, file in files.items()}


def main():
    scenarios = [(name, {}) for name in examples.names()] + VARIANTS
    with multiprocessing.Pool(maxtasksperchild=1) as pool:
        found = pool.starmap(called, scenarios, chunksize=1)
    labels = [" ".join([name, *changes]) for name, changes in scenarios]
    sizes = {signature: size for one in found for signature, size in one.items()}
    lines = []
    for signature in sorted(sizes, key=lambda one: (-sizes[one].bit_length(), one)):
        callers = [label for label, one in zip(labels, found, strict=True) if signature in one]
        lines.append(f"[{json.dumps(callers)}, {signature}]")
    if "--check" not in sys.argv:
        LIST.write_text("[\n" + ",\n".join(lines) + "\n]\n")
    elif sizes.keys() - {json.dumps(one) for _, one in json.loads(LIST.read_text())}:
        sys.exit(f"{LIST.name} is out of date. Run make format.")


if __name__ == "__main__":
    main()
