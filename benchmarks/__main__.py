"""Run the benchmark suites: python -m benchmarks [--quick] [--save] [SUITE ...]"""

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks import table

MODULES = sorted(Path(__file__).parent.glob("[a-z]*.py"))
SUITES = [file.stem for file in MODULES if "\ndef rows(quick" in file.read_text(encoding="utf-8")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--quick", action="store_true", help="small sizes and short limits")
    parser.add_argument("--save", action="store_true", help="keep the rows in benchmarks/results")
    arguments = parser.parse_args()
    print(table.hardware(), table.line(table.COLUMNS), sep="\n\n", flush=True)
    for suite in arguments.suites or SUITES:
        rows = []
        for row in import_module(f"benchmarks.{suite}").rows(arguments.quick):
            rows.append(table.cells(row))
            print(table.line(rows[-1].values()), flush=True)
            if arguments.save:
                table.save(suite, rows, whole=False)
        if arguments.save and not arguments.quick:
            table.save(suite, rows, whole=True)


if __name__ == "__main__":
    main()
