"""The switch between a site's levels, for any map."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial

from stockade.app.messages import Answer
from stockade.app.pages.parts import Drawing, Part, button, tag
from stockade.schema.words import named


def level_tabs(levels: Collection[str], shown: str, show: Callable[[str], object]) -> None:
    """Nothing, for a site of one floor."""
    if levels:
        with tag("div", "tabs levels", role="group", aria_label="Levels"):
            for level in levels:
                pressed = str(level == shown).lower()
                button(named("Level", level), partial(show, level), "", aria_pressed=pressed)


class LevelMaps:
    """An answer's map of each level, one at a time."""

    def __init__(self, answer: Answer, **props: object) -> None:
        self._maps = answer.levels
        self._level = next(iter(self._maps))
        self._tabs = Part(lambda: level_tabs(self._maps, self._level, self._show))
        self._map = Drawing("Map of the plan", "", **props)
        self._show(self._level)

    def _show(self, level: str) -> None:
        self._level = level
        self._tabs.redraw()
        self._map.show(picture=self._maps[level].picture, scene=level)
