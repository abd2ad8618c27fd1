"""A map's first frame as a static SVG picture, for the index page and for notebooks."""

from collections import defaultdict
from html import escape

import numpy as np

from stockade.report import style
from stockade.report.projection import Paths
from stockade.report.scene import Marks, Scene, scene_of
from stockade.report.view import Map, Points
from stockade.schema.arrays import Floats

WIDTH, HEIGHT = 720, 450
_MARGIN = 22


def picture(map_: Map, *, labelled: bool) -> tuple[str, list[tuple[str, str]]]:
    """The picture, and its legend as (SVG swatch, text) pairs."""
    scene = scene_of(map_, pixels=WIDTH)
    shown = [m for m in scene.marks if not m.layer.hidden and m.layer.frame in (None, 0)]
    shapes = [_outlines(scene), *(_layer(scene, marks) for marks in shown)]
    shapes.append(_labels(scene, shown) if labelled else "")
    svg = (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{escape(map_.title)}" '
        f'stroke-linejoin="round" fill-rule="evenodd" style="display:block;width:100%">'
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="{scene.ground}"/>{"".join(shapes)}</svg>'
    )
    by_name = {marks.layer.name: marks for marks in shown}
    return svg, [_legend_entry(marks) for marks in by_name.values()]


def _pixels(scene: Scene, paths: Paths) -> list[Floats]:
    size = np.array([scene.projection.width, scene.projection.height])
    frame = np.array([WIDTH, HEIGHT])
    left, _, right, _ = scene.reach
    filling = min(WIDTH / (right - left), HEIGHT / size[1])
    zoom = max(((frame - 2 * _MARGIN) / size).min(), filling)
    points = ((paths.points - size / 2) * zoom + frame / 2).round(1)
    pieces = np.split(points, paths.starts[1:])
    return pieces if len(points) else []


def _trace(paths: list[Floats], *, closed: bool) -> str:
    end = "Z" if closed else ""
    return "".join("M" + " ".join(map(str, path.ravel().tolist())) + end for path in paths)


def _outlines(scene: Scene) -> str:
    paints = {
        "land": f'fill="{style.LAND}" stroke="{style.COAST}" stroke-width=".6"',
        "lakes": f'fill="{style.SEA}"',
        "states": f'fill="none" stroke="{style.BORDER}" stroke-width=".4"',
        "borders": f'fill="none" stroke="{style.BORDER}" stroke-width=".8"',
    }
    shapes = []
    for name, paths in scene.outlines.items():
        seen = [
            path
            for path in _pixels(scene, paths)
            if (path.max(axis=0) > 0).all() and (path.min(axis=0) < (WIDTH, HEIGHT)).all()
        ]
        shapes.append(
            f'<path {paints[name]} d="{_trace(seen, closed=name in ("land", "lakes"))}"/>'
        )
    return "".join(shapes)


def _layer(scene: Scene, marks: Marks) -> str:
    look, shading = marks.style, marks.layer.shading
    colours: list[str | None] = [look.colour] * len(marks.paths.items)
    if marks.scale and shading:
        colours = marks.scale.colours_of(np.atleast_2d(shading.values)[0][marks.paths.items])
    paths = _pixels(scene, marks.paths)
    if marks.kind == "points":
        radii = (
            [look.radius] * len(paths) if marks.radii is None else marks.radii[marks.paths.items]
        )
        points = "".join(
            _point(look.shape, path[0, 0], path[0, 1], radius, colour or style.BORDER)
            for path, radius, colour in zip(paths, radii, colours, strict=True)
        )
        return f'<g opacity="{look.opacity}" stroke="#fff" stroke-width=".15">{points}</g>'
    by_colour = defaultdict(list)
    for path, colour in zip(paths, colours, strict=True):
        if colour:
            by_colour[colour].append(path)
    return "".join(_shapes(marks, colour, group) for colour, group in by_colour.items())


def _labels(scene: Scene, shown: list[Marks]) -> str:
    """Upper layers first. A label that would run into an earlier one is left out."""
    taken: list[tuple[float, float, float]] = []
    texts = []
    for marks in reversed(shown):
        if not (isinstance(marks.layer, Points) and marks.layer.labels):
            continue
        for path, item in zip(_pixels(scene, marks.paths), marks.paths.items, strict=True):
            text, (x, y) = marks.layer.labels[item], path[0]
            width, gap = 6.5 * len(text), marks.style.radius + 3
            left = x + gap if x + gap + width < WIDTH else x - gap - width
            if text and all(abs(y - at) > 13 or left > b or left + width < a for a, b, at in taken):
                taken.append((left - gap, left + width + gap, y))
                texts.append(f'<text x="{left:.0f}" y="{y + 4:.0f}">{escape(text)}</text>')
    halo = 'stroke="#fff" stroke-width="3" paint-order="stroke"'
    return f'<g font-size="12" font-family="sans-serif" fill="#1b2733" {halo}>{"".join(texts)}</g>'


def _point(shape: str, x: float, y: float, radius: float, colour: str) -> str:
    if shape == "circle":
        return f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{colour}"/>'
    place = f"translate({x} {y})scale({radius})"
    return f'<path transform="{place}" fill="{colour}" d="{style.SHAPES[shape]}"/>'


def _shapes(marks: Marks, colour: str, paths: list[Floats]) -> str:
    look = marks.style
    if marks.kind == "lines":
        dash = " ".join(map(str, look.dash)) or "none"
        paint = f'fill="none" stroke-width="{look.width}" stroke-dasharray="{dash}"'
        paint += f' opacity="{look.opacity}"'
    elif marks.kind == "ranges":
        paint = f'fill="{colour}" fill-opacity=".14" fill-rule="nonzero" stroke-opacity=".7"'
    else:
        paint = f'fill="{colour}" fill-opacity="{0.85 if marks.scale else look.fill}"'
        paint += ' stroke-width=".4"'
    return f'<path stroke="{colour}" {paint} d="{_trace(paths, closed=marks.kind != "lines")}"/>'


def _legend_entry(marks: Marks) -> tuple[str, str]:
    look, scale, text = marks.style, marks.scale, marks.layer.name
    if scale:
        steps = enumerate(scale.colours[::11])
        shape = "".join(f'<path d="M{i * 4} 4h4v12h-4Z" fill="{colour}"/>' for i, colour in steps)
        text += f" (darker is more: {scale.label})"
    elif marks.kind == "points":
        shape = _point(look.shape, 10, 10, min(look.radius + 1, 7), look.colour)
    elif marks.kind == "lines":
        shape = _shapes(marks, look.colour, [np.array([[0, 10], [20, 10]])])
    else:
        shape = _shapes(marks, look.colour, [np.array([[2, 4], [18, 4], [18, 16], [2, 16]])])
    return f'<svg width="20" height="20" style="vertical-align:middle">{shape}</svg>', text
