"""Proposes a role for each dropped file, or each sheet of it. The rules are tried in this order:

1. A new version of a file in use takes its place, for every key that read the old one.
2. If the user chose the files for one key, the best fit goes to that key.
3. The others fill keys that have no table of their own, the best fit first.
4. A key that is still empty borrows the table that its stand-in has just been given.

No guess takes over a key that has a table of its own, or whose rival has.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from stockade import inputs
from stockade.app.edits import Keys, origin_of, twin_of
from stockade.app.levels import LEVELS
from stockade.app.messages import Description
from stockade.app.proposals import Piece, Proposal, is_series
from stockade.app.scenario_text import file_names
from stockade.app.tasks.fitting import GOOD_SCORE, Fit, Place, fits_of, name_points, sources_of
from stockade.app.tasks.pictures import level_pieces
from stockade.app.tasks.reading import describe

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qmd", ".shp.xml")


def propose(scenario: Path, names: Sequence[str], key: str | None) -> Proposal:
    """What these files of the study's folder seem to be. With `key`, the user has said so."""
    keys, _ = inputs.read_scenario(scenario)
    model = describe(keys["model"])
    names = [name for name in names if not name.lower().endswith(_SIDECARS)] or names
    pictures = level_pieces(keys, names, key) if LEVELS in model.tables else []
    names = [name for name in names if all(name != one.file for one in pictures)]
    fits = [fit for name in names for fit in fits_of(model, keys, scenario.parent, name, names)]
    fits.sort(key=lambda fit: -fit.score)
    casting = _Casting(model, keys, fits)
    casting.renew()
    if key:
        casting.obey(key)
    casting.fill()
    casting.lend()
    places = sorted({fit.place for fit in fits}, key=lambda one: (names.index(one.file), one.order))
    return Proposal([*pictures, *map(casting.piece, places)])


class _Casting:
    """Gives out roles. `fits` come best first, and `given` holds those that were taken."""

    def __init__(self, model: Description, keys: Keys, fits: Sequence[Fit]) -> None:
        self.model = model
        self.keys = keys
        self.fits = fits
        self.sources = sources_of(keys, model)
        self.given: list[Fit] = []

    def _roles(self, place: Place) -> tuple[str, ...]:
        return tuple(fit.key for fit in self.given if fit.place == place)

    def _is_given(self, key: str) -> bool:
        return any(fit.key == key for fit in self.given)

    def _may_join(self, fit: Fit) -> bool:
        """A key takes a second file only if the two are of one series."""
        earlier = [one.place.file for one in self.given if one.key == fit.key]
        slot = self.model.slot(fit.key)
        earlier = [file for file in earlier if not slot.lists(file)]
        return not earlier or slot.lists(fit.place.file) or is_series(earlier, fit.place.file)

    def renew(self) -> None:
        """A sheet that has kept its name is surely the same. Another must fit well."""
        versions = [fit for fit in self.fits if fit.is_version]
        for fit in sorted(versions, key=lambda fit: not fit.is_same_sheet):
            others = set(self._roles(fit.place)) - {twin_of(fit.key, self.keys, self.model)}
            is_meant = fit.is_same_sheet or (fit.score >= GOOD_SCORE and not others)
            if is_meant and not self._is_given(fit.key):
                self.given.append(fit)

    def obey(self, key: str) -> None:
        """Other keys that read the old file come along, if the new one has their table."""
        own = [fit for fit in self.fits if fit.key.partition(".")[0] == key]
        for fit in sorted(own, key=lambda fit: not (fit.is_same_sheet and fit.place.sheet)):
            is_cast = any(one.place.file == fit.place.file for one in own if one in self.given)
            if not is_cast and self._may_join(fit):
                self.given.append(fit)
        old_files = file_names(self.keys.get(key))
        chosen = [fit.place for fit in self.given if fit.key == key]
        twin = twin_of(key, self.keys, self.model)
        only_borrowed = twin and self._borrows(key) and not self._borrows(twin)
        for fit in self.fits:
            shared = old_files and file_names(self.sources.get(fit.key)) == old_files
            if fit.key == twin:
                follows = fit.place in chosen and not only_borrowed
            else:
                follows = bool(shared and fit.place.sheet) and fit.is_same_sheet
            if follows and not self._is_given(fit.key):
                self.given.append(fit)

    def fill(self) -> None:
        """A file that fits nothing well goes to a main key that is empty, where it is judged."""
        for fit in sorted(self.fits, key=lambda fit: not fit.is_likely):
            if self._roles(fit.place) or not self._may_join(fit) or self._belongs_elsewhere(fit):
                continue
            if fit.key == LEVELS or (fit.key in ("map", "floor") and LEVELS in self.keys):
                continue  # `level_pieces` has taken their drawings
            is_unplaced = all(one.place.file != fit.place.file for one in self.given)
            is_awaited = self.model.slot(fit.key).main and fit.key not in self.sources
            is_wanted = fit.is_likely or (is_awaited and is_unplaced and not fit.place.sheet)
            if fit.key in self.sources and not (fit.is_plain or fit.is_telling):
                is_wanted = False  # a borrowed table gives way only to one that is surely better
            if fit.extends or (is_wanted and self._is_free(fit.key)):
                self.given.append(fit)

    def lend(self) -> None:
        for fit in self.fits:
            lender = self.model.slot(fit.key).stand_in
            is_empty = fit.key not in self.keys and self._is_free(fit.key)
            if is_empty and lender in self._roles(fit.place) and self._may_join(fit):
                self.given.append(fit)

    def _is_free(self, key: str) -> bool:
        taken = {*self.sources, *(fit.key for fit in self.given)}
        if self.model.rivals(key) & taken:
            return False
        if key.partition(".")[0] not in (key, *taken):  # nodes need their network
            return False
        twin = twin_of(key, self.keys, self.model)
        return key not in self.sources or bool(twin and self._borrows(key))

    def _borrows(self, key: str) -> bool:
        """Whether a table that two keys share may be only lent to this one.

        Its name tells, or else a column that one of them has had to make up.
        """

        def claim(one: str) -> tuple[int, bool]:
            slot = self.model.slot(one)
            source = self.keys[one]
            mapping = source if isinstance(source, dict) else {}
            made_up = any(isinstance(mapping.get(column), dict) for column in slot.fills)
            return name_points(slot, origin_of(source)), not made_up

        return claim(key) <= claim(self.model.slot(key).stand_in)

    def _belongs_elsewhere(self, fit: Fit) -> bool:
        """Whether the piece is plainly for another key, even if that one is filled."""
        best = next(one for one in self.fits if one.place == fit.place)
        return best.is_plain and best.key != fit.key and not fit.is_plain

    def piece(self, place: Place) -> Piece:
        own = [fit for fit in self.fits if fit.place == place]
        note = "What this holds is not clear. Choose its role, or leave it out."
        if best := next((fit for fit in own if fit.is_likely and not self._is_free(fit.key)), None):
            title = self.model.title(best.key)
            note = f"This looks like {title}, which is taken. Choose that role to replace it."
        piece = Piece(file=place.file, sheet=place.sheet, uses={fit.key: fit.use for fit in own})
        roles = self._roles(place)
        return replace(piece, roles=roles, note="" if roles else note)
