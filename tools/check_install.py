"""Installs Stockade as a stranger would, from the wheel and from git, and runs it."""

import json
import subprocess
import sys
import tempfile
import urllib.request
import venv
from collections.abc import Sequence
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PIP = ["-m", "pip", "--quiet", "--disable-pip-version-check"]


def check(source: str, folder: Path, pins: Sequence[str] = ()) -> Path:
    """Returns the folder of the installed commands."""
    venv.create(folder / "env", with_pip=True)
    tools = folder / "env" / "bin"
    subprocess.run([tools / "python", *PIP, "install", source, *pins], check=True, cwd=folder)
    subprocess.run([tools / "stockade", "demo", "--out", "out"], check=True, cwd=folder)
    for example in CHECKOUT.glob("src/stockade/examples/*/scenario.toml"):
        saved = folder / "out" / example.parent.name
        result = json.loads((saved / "result.json").read_text())
        if result["stopped_by"] not in ("proof", "gap") or not (saved / "report.html").exists():
            sys.exit(f"The example {saved.name} did not run to its end from {source}.")
    check_workbench(tools / "stockade", folder)
    print(f"The demo and the workbench run from {source}")
    return tools


def check_workbench(command: Path, folder: Path) -> None:
    """Its pages need the packaged scripts, and a study's page needs a worker."""
    subprocess.run([command, "example", "fortify", "studies/a"], check=True, cwd=folder)
    start = [command, "app", "studies", "--port", "0", "--no-browser"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    expected = {
        "?": "What do you need to decide",
        "study?name=a&": "Bring data",
        "assets/report.js?": "drawMap",
        "assets/editor.js?": "Editor",
        "assets/app.css?": ".steps",
    }
    with subprocess.Popen(start, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            site, secret = server.stdout.readline().strip().split("?")
            for path, words in expected.items():
                if words not in direct.open(f"{site}{path}{secret}").read().decode():
                    sys.exit(f"The installed workbench does not serve /{path}")
        finally:
            server.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        build = [sys.executable, *PIP, "wheel", "--no-deps", "--wheel-dir", scratch, CHECKOUT]
        subprocess.run(build, check=True)
        (wheel,) = scratch.glob("stockade-*.whl")
        check(str(wheel), scratch / "wheel")
        check(f"git+{CHECKOUT.as_uri()}", scratch / "git")


if __name__ == "__main__":
    main()
