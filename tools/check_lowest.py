"""Solves the examples on the lowest version that is declared of each dependency.

With --tests, it runs the whole test suite there too: do so before you lower a bound.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from check_install import CHECKOUT, check


def main() -> None:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["cluster"]
    pins = [re.sub(r">=([^,]*).*", r"==\1", one) for one in declared]
    tests = "--tests" in sys.argv
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tools = check(f"{CHECKOUT}[test]" if tests else str(CHECKOUT), folder, pins)
        # Some releases of typer and click, together, let a required option be left out.
        scenario = CHECKOUT / "src/stockade/examples/fortify/scenario.toml"
        sweep = [tools / "stockade", "sweep", scenario, "--vary", "protect=1"]
        if "--out" not in subprocess.run(sweep, cwd=folder, capture_output=True, text=True).stderr:
            sys.exit("A sweep with nowhere to save was not refused.")
        if tests:
            options = ["-q", "-n", "auto", "--dist", "loadgroup"]
            subprocess.run([tools / "pytest", *options], cwd=CHECKOUT, check=True)


if __name__ == "__main__":
    main()
