"""How long a dragged sensor's value takes to show, in Chromium: python -m benchmarks.dragging

The page's own clock runs from the pointer's release to the frame that follows the new value.
"""

import os
import shutil
import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from stockade import examples
from tests.app.planner import Planner, Server

_EXAMPLES = ("detectors", "monitors", "sonar")
_DRAGS = 8
_PIXELS = 45
_WATCH = """() => {
  const value = () => document.querySelector(".answer .figures")?.innerText;
  const before = value();
  window.took = new Promise((done) => addEventListener("pointerup", ({ timeStamp }) => {
    const look = () => (value() === before ? requestAnimationFrame(look) : shown());
    const shown = () => requestAnimationFrame(() => done((performance.now() - timeStamp) / 1000));
    look();
    setTimeout(() => done(null), 5000);  // the move was refused, or changed nothing
  }, { once: true, capture: true }));
}"""


def _drags(planner, example):
    """The seconds of each drag that changed the key figures."""
    planner.page.goto(planner.server.address)
    planner.begin(examples.description(example))
    planner.result(1)
    planner.page.locator(".proof").wait_for()
    handles = planner.page.locator(".handle")
    handles.first.wait_for()
    names = [handle.get_attribute("aria-label") for handle in handles.all()]
    for turn in range(_DRAGS):
        planner.page.wait_for_timeout(1000)
        planner.page.evaluate(_WATCH)
        planner.drag(names[turn % len(names)], _PIXELS * (-1) ** turn, _PIXELS / 2)
        if seconds := planner.page.evaluate("took"):
            yield seconds


def main():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        with Server(Path(folder, "studies")) as server, Planner(browser, server, None) as planner:
            for example in _EXAMPLES:
                seconds = list(_drags(planner, example))
                print(
                    f"{example}: median {statistics.median(seconds):.2f} s, "
                    f"longest {max(seconds):.2f} s, of {len(seconds)} drags",
                    flush=True,
                )


if __name__ == "__main__":
    main()
