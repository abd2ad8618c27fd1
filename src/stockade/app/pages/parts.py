"""What the pages are made of. Text enters as text, and attributes as data, never as markup."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from nicegui import ui
from nicegui.elements.mixins.text_element import TextElement

from stockade.app.guard import MOST_UPLOAD_BYTES
from stockade.app.messages import Answer, Section
from stockade.app.transfers import LIMIT, TOO_LARGE
from stockade.report.caveats import ASSUMES, UNUSED
from stockade.report.view import Figure

# The cell that has the focus keeps its text when new rows come from the server.
_CELL = """
<q-td :props="props" :class="{faulty: props.row.faults[props.col.name]}"
      :title="props.row.faults[props.col.name]">
  <button v-if="props.col.name === 'remove'" type="button" class="link"
          :aria-label="'Remove row ' + props.row.number"
          @click="$event.detail < 2 && $parent.$emit('remove', props.row.index)">Remove</button>
  <input v-else-if="props.col.edits" class="cell" :title="props.col.meaning"
         :placeholder="props.col.sample"
         :ref="cell => cell && !cell.matches(':focus') && (cell.value = props.value)"
         :aria-label="props.col.label + ', row ' + props.row.number"
         @input="props.row[props.col.name] = $event.target.value"
         @change="$parent.$emit('cell', props.row.index, props.col.edits, $event.target.value)">
  <template v-else>{{ props.value }}</template>
</q-td>
"""


def tag(name: str, classes: str = "", text: str | None = None, **attributes: Any) -> ui.element:
    element = ui.element(name) if text is None else TextElement(tag=name, text=text)
    element.props.update({key.replace("_", "-"): value for key, value in attributes.items()})
    return element.classes(classes)


def button(
    text: str,
    act: Callable[[], Any],
    classes: str = "button",
    *,
    repeats: bool = False,
    **attributes: Any,
) -> ui.element:
    """Unless it `repeats`, a double click is one: the second may land on what the first brought."""
    made = tag("button", classes, text, type="button", **attributes)
    once = "event => event.detail < 2 && emit()"
    return made.on("click", lambda: act(), js_handler="() => emit()" if repeats else once)


def file_button(label: str, key: str = "", classes: str = "link") -> None:
    """Opens the browser's file chooser. The page's `Catcher` takes the files, for this `key`."""
    with tag("label", f"pick {classes}", label):
        tag("input", type="file", multiple=True, data_key=key)


def drop_zone(label: str, note: str) -> None:
    with tag("div", "drop"):
        file_button(label, classes="button primary")
        tag("span", "help", f"{note} Up to {LIMIT} each.")


def fold(title: str, opened: set[str], name: str = "") -> ui.element:
    """A part that folds away. `opened` remembers which are open while the page is redrawn."""
    name = name or title
    details = tag("details", open=name in opened)

    def toggled(event: Any) -> None:
        (opened.add if event.args else opened.discard)(name)
        details.props["open"] = bool(event.args)

    details.on("toggle", toggled, js_handler="event => emit(event.target.open)")
    with details:
        tag("summary", "", title)
    return details


def select(
    label: str, options: Mapping[Any, str], value: Any, chosen: Callable[[Any], Any], **more: Any
) -> ui.select:
    """A list to choose from. One that is long can be searched."""
    more = {"with_input": len(options) > 20} | more
    known = value if more.get("multiple") or value in options else None
    field = ui.select(dict(options), value=known, on_change=lambda e: chosen(e.value), **more)
    field.props["aria-label"] = label
    return field.props("outlined dense options-dense hide-bottom-space transition-duration=0")


def labelled(label: str, field: Callable[[], ui.element], classes: str = "field") -> ui.element:
    with tag("div", classes):
        caption = tag("label", "", label)
        made = field()
    name = f"field-{made.id}"
    caption.props["for"] = made.props["for"] = name
    made.props["aria-label"] = label  # else its unit would become a part of its name
    return made


class Part(ui.element):
    """A region that can be drawn again. A click on it is lost then, so `follow` does it rarely."""

    def __init__(self, draw: Callable[[], object], classes: str = "", state: object = None) -> None:
        super().__init__()
        self._draw, self._state = draw, state
        self.classes(classes).redraw()

    def follow(self, state: object) -> None:
        """Draw again only if `state`, which is all that the region shows, has changed."""
        if state != self._state:
            self._state = state
            self.redraw()

    def redraw(self) -> None:
        if not self.is_deleted:
            with self.clear():
                self._draw()


class Drawing(ui.element, component="../assets/drawing.js"):
    """A map or a chart, drawn by the reports' own code."""

    def __init__(self, label: str, picture: str = "", **props: Any) -> None:
        super().__init__()
        self.props.update(label=label, picture=picture, **props)

    def show(self, **props: Any) -> None:
        if any(self.props.get(name) != value for name, value in props.items()):
            self.props.update(props)
            self.update()


class Catcher(ui.element, component="../assets/drop.js"):
    """Takes the files that are dropped anywhere on the page, or chosen by a `file_button`."""

    def __init__(self, take: Callable[[Any, str | None], Any]) -> None:
        super().__init__()
        self.props.update(most=MOST_UPLOAD_BYTES, refusal=TOO_LARGE)
        self.on("sent", lambda event: take(event.args["files"], event.args["key"]))


def grid(label: str, columns: Sequence[Mapping[str, Any]], rows: list[dict[str, Any]]) -> ui.table:
    """Each row has an `index`, its `number` and `faults` by column. A column may have `edits`."""
    paged = len(rows) > 50
    table = ui.table(
        rows=rows,
        columns=[{"field": column["name"], "align": "left", **column} for column in columns],
        row_key="index",
        pagination=50 if paged else None,
    )
    table.props("flat dense").classes("grid").add_slot("body-cell", _CELL)
    table.props.update({"aria-label": label, "role": "group", "rows-per-page-options": [50]})
    return table


def show_figures(figures: Sequence[Figure], unit: str = "") -> None:
    with tag("dl", "figures"):
        for figure in figures:
            with tag("div"):
                tag("dt", "", figure.label)
                number = figure.value.removesuffix(f" {unit}")
                with tag("dd", "value", f"{number} "):
                    tag("small", "", figure.value[len(number) :].strip())
                tag("dd", "note", figure.note)


def show_warnings(answer: Answer) -> None:
    if answer.warnings:
        with tag("aside", "warnings"):
            tag("strong", "", "Take note")
            with tag("ul"):
                for warning in answer.warnings:
                    tag("li", "", warning)


def show_caveats(answer: Answer) -> None:
    """What the answer assumes, and which data it did not use."""
    lists = {ASSUMES: answer.assumptions, UNUSED: answer.unused}
    with tag("aside", "caveats"):
        for title, lines in lists.items():
            if lines:
                tag("h2", "", title)
                with tag("ul"):
                    for line in lines:
                        tag("li", "", line)


def show_section(section: Section) -> None:
    with tag("section"):
        tag("h2", "", section.title)
        tag("p", "caption", section.caption)
        if section.picture:
            Drawing(section.title, section.picture)
        elif section.rows:
            columns = [
                {"name": str(place), "label": header, "align": "right" if numeric else "left"}
                for place, (header, numeric) in enumerate(section.columns)
            ]
            rows = [
                {"index": index, "faults": {}, **{str(i): cell for i, cell in enumerate(row)}}
                for index, row in enumerate(section.rows)
            ]
            grid(section.title, columns, rows)


def go_back_button(act: Callable[[], Any]) -> None:
    """For a scenario that an editor has made unreadable."""
    button("Go back to the last readable version", act, "button small")
