"""The table of methods."""

from __future__ import annotations

from stockade.model import Method
from stockade.monitors.instance import Instance, Plan
from stockade.monitors.published.exact import exact
from stockade.monitors.published.fdf import fdf
from stockade.monitors.search.auto import auto

METHODS: dict[str, Method[Instance, Plan]] = {
    "auto": Method(auto),
    "exact": Method(exact),
    "fdf": Method(fdf, exports=True),
}
