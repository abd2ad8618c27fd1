"""The table of methods."""

from __future__ import annotations

from stockade.models.contract import Method
from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.published.exact import exact
from stockade.models.monitors.published.fdf import fdf
from stockade.models.monitors.search.auto import auto

METHODS: dict[str, Method[Instance, Plan]] = {
    "auto": Method(auto),
    "exact": Method(exact),
    "fdf": Method(fdf, exports=True),
}
