"""Reports: saved results and views as pages that need no network. Nothing here knows a model.

The parts load on first use, so that the terminal can import `proof` without them.
"""

from collections.abc import Mapping, Sequence
from typing import Any

__all__ = ["render_index", "render_notebook", "render_result", "render_view"]


def render_result(result: Mapping[str, Any]) -> str:
    """The text of `report.html`, from a result as `result.json` holds it."""
    from stockade.report import pages

    return pages.result_page(result)


def render_view(title: str, view: Mapping[str, Any], warnings: Sequence[str] = ()) -> str:
    """The same page for a saved view that has no result, such as a sweep's."""
    from stockade.report import pages

    return pages.view_page(title, view, warnings)


def render_index(entries: Sequence[tuple[str, Mapping[str, Any]]]) -> str:
    """A page of links to reports, each with its picture, from (relative link, result) pairs."""
    from stockade.report import pages

    return pages.index_page(entries)


def render_notebook(result: Mapping[str, Any]) -> str:
    """A fragment without scripts: the answer, a picture of the map, the proof and the plan."""
    from stockade.report import pages

    return pages.notebook_fragment(result)
