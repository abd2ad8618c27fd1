"""What a plan buys."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.schema.arrays import Ints


@dataclass(frozen=True, eq=False)
class Plan:
    """New detectors, and upgrades of barriers. As rows of a table, the detectors come first."""

    detectors: Layout
    upgrades: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # rows of `upgrades`
