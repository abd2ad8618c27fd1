"""Run the benchmark suites: python -m benchmarks [--quick] [--write PAGE] [SUITE ...]"""

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks import table
from stockade.models.registry import MODELS

# A suite's rows bear its name in their first column.
SUITES = [MODELS[0], "siting", *MODELS[1:], "sweeps"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--quick", action="store_true", help="small sizes and short limits")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="put the table in this page")
    arguments = parser.parse_args()
    print(table.hardware(), table.HEADER, sep="\n\n", flush=True)
    for suite in arguments.suites or SUITES:
        lines = []
        for row in import_module(f"benchmarks.{suite}").rows(arguments.quick):
            lines.append(table.line(row))
            print(lines[-1], flush=True)
        if arguments.write:
            table.write(arguments.write, lines, SUITES)


if __name__ == "__main__":
    main()
