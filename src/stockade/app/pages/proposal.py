"""The panel that shows what dropped files are taken to be, until the user accepts or declines."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from nicegui import ui

from stockade.app.edits import differences, edited, reading_words
from stockade.app.levels import LEVELS, levels_in
from stockade.app.messages import label_of
from stockade.app.pages.page import Page
from stockade.app.pages.parts import Part, button, labelled, select, tag
from stockade.app.proposals import Piece, Proposal, meanings
from stockade.schema.errors import InputError
from stockade.schema.words import count, headed, series

_UNUSED = "Not used"
_SAME_PICTURE = "It is the same picture, at the same size: keep the scale and all that is drawn"
_SAME_SCALE = "It has the same scale as the picture that it replaces"
_STAYS = (
    "All that is drawn on this level stays, at the same metres from the picture's top left, or at "
    "the same coordinates of a CAD drawing. Check that it lines up, once the level has its scale."
)
_MOST_COLUMNS = 40  # besides those that are read
_LONGEST_SAMPLE = 40


class ProposalPanel:
    """Every tab shows the session's proposal, so that none is lost by leaving a step."""

    def __init__(self, page: Page) -> None:
        self.page = page
        self.session = page.session
        self.model = page.model
        self._dialog: ui.dialog | None = None
        self._body: Part
        self.show()

    def show(self) -> None:
        if self.session.proposal is None:
            if self._dialog:
                self._dialog.close()
            self._dialog = None
        elif self._dialog:
            self._body.redraw()
        else:
            with self.page.dialog("Check what these files hold", "proposal") as self._dialog:
                self._dialog.props["persistent"] = True
                self._body = Part(self._draw_body, "pieces")
                with tag("div", "buttons"):
                    button("Use these", partial(self.page.later, self._accept), "button primary")
                    button("Cancel", self._decline)

    def _decline(self) -> None:
        with self.page.excusing():
            self.session.decline()

    async def _accept(self) -> None:
        if proposal := self.session.proposal:
            roles = [role for piece in proposal.pieces for role in piece.roles]
            if not roles:
                raise InputError("No file has a role yet. Choose one, or cancel.")
            self.page.table = roles[0]
            if LEVELS in roles:
                self.page.go("draw")
            elif self.page.step not in ("data", "set"):
                self.page.go("data")
            await self.session.accept()

    def _draw_body(self) -> None:
        if (proposal := self.session.proposal) is None:
            return
        self._draw_outcome(proposal)
        for place, piece in enumerate(proposal.pieces):
            with tag("div", "source", role="group", aria_label=piece.title):
                self._draw_piece(proposal, place, piece)

    def _draw_outcome(self, proposal: Proposal) -> None:
        """What accepting would take away. What it would add stands below."""
        before = self.page.study.setup()
        try:
            after = edited(before, proposal.changes(before.keys, self.model), self.model)
        except InputError as error:
            tag("p", "issue fault", self.page.words.line(error.faults[0]), role="alert")
            return
        lines = differences(before, after, self.model)
        if lost := [line for key, line in lines.items() if key in before.keys]:
            with tag("div", "issue doubt"):
                tag("strong", "", "This changes what the study has")
                for line in lost:
                    tag("p", "", line)
        of_a_level = any(piece.level and piece.roles for piece in proposal.pieces)
        if of_a_level or proposal.drawn(before.keys, self.model):
            ui.checkbox(
                _SAME_SCALE if of_a_level else _SAME_PICTURE,
                value=proposal.keeps_drawn,
                on_change=lambda event: self.session.propose(
                    replace(proposal, keeps_drawn=bool(event.value))
                ),
            ).props("dense")

    def _draw_piece(self, proposal: Proposal, place: int, piece: Piece) -> None:
        def cast(roles: str) -> None:
            self.session.propose(proposal.with_roles(place, tuple(roles.split())))

        uses = [piece.uses[role] for role in piece.roles]
        shown = uses[0] if uses else next(iter(piece.uses.values()))
        rows = f", {count(shown.rows, 'row')}" if shown.samples else ""
        with tag("div", "heading"):
            tag("h2", "", piece.title + rows)
            select(
                f"Role of {piece.title}", self._roles(piece), " ".join(sorted(piece.roles)), cast
            )
        if not uses:
            tag("p", "issue doubt", piece.note or "It is left out.")
            tag("p", "help", f"Its columns: {series(list(shown.samples))}." if rows else "")
            return
        if LEVELS in piece.roles:
            self._draw_level(proposal, place, piece)
            return
        for note in dict.fromkeys(note for use in uses for note in use.notes):
            tag("p", "issue doubt", note)
        for role, use in zip(piece.roles, uses, strict=True):
            for name, pick in use.source.items():
                if name in self.model.columns(role) and not isinstance(pick, str):
                    tag("p", "issue", f"{self.model.title(role)}: {reading_words(name, pick)}.")
        self._draw_columns(proposal, place, piece)

    def _draw_level(self, proposal: Proposal, place: int, piece: Piece) -> None:
        def choose(level: str) -> None:
            self.session.propose(proposal.with_level(place, level))

        levels = {
            one: f"Level {one}, in place of its picture" for one in levels_in(self.page.study.keys)
        }
        options = {"": "A new level"} | levels
        labelled("It shows", lambda: select("It shows", options, piece.level, choose))
        tag("p", "help", _STAYS if piece.level else "")

    def _roles(self, piece: Piece) -> dict[str, str]:
        """By their keys, the roles on offer: each alone, and two that can share a table."""
        offered: list[tuple[str, ...]] = [(key,) for key in piece.uses]
        offered += [(key, other) for key in piece.uses if (other := self.model.slot(key).stand_in)]
        roles = {"": _UNUSED}
        for keys in filter(None, (piece.roles, *offered)):
            roles.setdefault(" ".join(sorted(keys)), " and ".join(map(self.model.title, keys)))
        return roles

    def _draw_columns(self, proposal: Proposal, place: int, piece: Piece) -> None:
        def mean(header: str, name: str) -> None:
            self.session.propose(proposal.with_meaning(place, header, name, self.model))

        options = {"": _UNUSED} | {
            name: headed(label_of(name), self.page.unit(column.unit))
            for role in piece.roles
            for name, column in self.model.columns(role).items()
        }
        meant = meanings(piece, self.model)
        samples = piece.uses[piece.roles[0]].samples
        headers = [one for i, one in enumerate(samples) if i < _MOST_COLUMNS or one in meant]
        with tag("div", "columns"):
            for header in headers:
                name = meant.get(header, "")
                with tag("div", "" if name else "unread"):
                    labelled(header, partial(select, header, options, name, partial(mean, header)))
                    tag("p", "help", samples[header][:_LONGEST_SAMPLE])
        if more := len(samples) - len(headers):
            tag("p", "help", f"And {count(more, 'more column')}, not used.")
