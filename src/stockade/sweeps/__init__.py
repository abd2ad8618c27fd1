"""What-if studies: one scenario, solved under many changes and under noise."""

from stockade.sweeps.study import Sweep, sweep

__all__ = ["Sweep", "sweep"]
