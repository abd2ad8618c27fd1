"""Raises the bound for risk with an intruder, by branching on each period's threshold.

Covering a lane pays only once it is done, and the relaxation takes half the pay for half the
sonars. So each branch decides, for one period, on which side of that barrier the threshold lies.
Where no threshold is in doubt, it branches on a static unit.

The open nodes, those being worked on and the pruned ones cover every plan between them, so the
least of their bounds is a bound on all.
"""

from __future__ import annotations

import math
import threading

from stockade.models.sonar.core.placing.incumbent import BestRoutes
from stockade.models.sonar.search.minimax import MinimaxRelaxation, Workspace

_MOST_BYTES = 300e6  # of all open nodes
_STEPS = 30  # in an ascent
_COOLING = 3  # one ascent's temperature over the next one's
_USUAL_ASCENTS = 2  # at a node
_MOST_ASCENTS = 4
_WORTH_DROPPING = 0.4  # of a node's options. Until then, it shares its parent's arrays


class ThresholdTree:
    """A best-first tree that only raises the bound. Several threads may grow it at once."""

    def __init__(self, root: MinimaxRelaxation) -> None:
        """The tree works on a fork of `root`, which may go on changing."""
        self._root = root.fork()
        self._open = [self._root]
        self._busy: list[MinimaxRelaxation] = []  # being branched
        self._closed_bound = math.inf  # the least among the nodes that are pruned, or cannot branch
        self._workspaces: list[Workspace] = []  # that no thread is using
        self._lock = threading.Lock()

    @property
    def weakest(self) -> MinimaxRelaxation | None:
        """The open node of least bound."""
        return min(self._open, key=lambda node: node.bound, default=None)

    def branch(self, incumbent: BestRoutes, temperature: float) -> bool:
        """Branch the weakest node, and raise the incumbent's bound. False if there is none to take.

        If this raises `OutOfTimeError`, the node stays among the busy ones, and the bound holds.
        """
        with self._lock:
            parent = self.weakest
            if parent is None or incumbent.finished or self._bytes > _MOST_BYTES:
                return False
            self._open.remove(parent)
            self._busy.append(parent)
            workspace = self._workspaces.pop() if self._workspaces else self._root.new_workspace()
        children = parent.working_in(workspace).branch(temperature / _COOLING)
        for child in children if len(children) > 1 else ():
            _tighten(child, incumbent, temperature)
        with self._lock:
            self._workspaces.append(workspace)
            self._busy.remove(parent)
            for child in children:
                if child.bound < incumbent.cutoff and len(children) > 1:
                    self._open.append(child)
                else:
                    self._closed_bound = min(self._closed_bound, child.bound)
            bounds = [node.bound for node in self._open + self._busy]
            incumbent.raise_bound(min([self._closed_bound, *bounds]))
            return len(children) > 1

    @property
    def _bytes(self) -> int:
        """What the open nodes hold. Many share their options."""
        options = {id(node.options): 2 * node.options.pose.nbytes for node in self._open}
        return sum(options.values()) + sum(node.bytes for node in self._open)


def _tighten(node: MinimaxRelaxation, incumbent: BestRoutes, temperature: float) -> None:
    """Raise a new node's bound by ever cooler ascents, and park it.

    Past the usual ones, it goes on only if as much gain again would prune it, and save branching.
    """
    gain = 0.0
    for ascent in range(_MOST_ASCENTS):
        cutoff = incumbent.cutoff
        before = node.bound
        if before >= cutoff or (ascent >= _USUAL_ASCENTS and before + gain < cutoff):
            break
        if node.share_above(cutoff) > _WORTH_DROPPING:
            node.drop_by_reduced_cost(cutoff, incumbent.task.no_routes)
        node.ascend(temperature / _COOLING**ascent, _STEPS, incumbent.run)
        gain = node.bound - before
    node.park()
