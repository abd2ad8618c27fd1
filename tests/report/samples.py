"""Invented views of every kind, and results that hold them, as `result.json` would."""

import json
from dataclasses import fields, is_dataclass

import numpy as np

from stockade.report import view as v

HOSTILE = ["<b>x</b>", "</script>", "<!--<script>", "\"'&amp;{{ 7 }}"]


def saved(part):
    if is_dataclass(part):
        given = {field.name: saved(getattr(part, field.name)) for field in fields(part)}
        return given | {"kind": type(part).__name__.lower()}
    if isinstance(part, np.ndarray | np.generic):
        return saved(part.tolist())
    if isinstance(part, list | tuple):
        return [saved(item) for item in part]
    return None if part != part else part


def result(*blocks, headline="Protect 3 depots to cut the worst-case cost by 41%.", **changes):
    view = v.View(
        headline=headline,
        summary=["The worst loss is then Depot 3 and Depot 4."],
        measure="worst-case cost",
        unit="person-km",
        figures=[
            v.Figure("With this plan", "1.941 billion", "person-km in the worst case"),
            v.Figure("With no protection", "3.290 billion", "person-km in the worst case"),
            v.Figure("Saved", "41%"),
        ],
        blocks=blocks,
        credits=["All sites are invented."],
    )
    steps = [(0.1, 2.6e9, None), (0.3, 2.2e9, 1.2e9), (0.9, 1.941e9, 1.6e9), (2, 1.941e9, 1.941e9)]
    whole = {
        "format": 1,
        "model": "sample",
        "method": "auto",
        "version": "0.1.0",
        "name": "An invented study",
        "sense": "min",
        "status": "optimal",
        "stopped_by": "proof",
        "objective": 1.941e9,
        "bound": 1.941e9,
        "gap": 0.0,
        "baseline": 3.29e9,
        "plan": [{"id": "007", "lon": -1.23456, "lat": 52.5}],
        "plan_columns": ["id", "lon", "lat"],
        "seconds": {"read": 0.02, "prepare": 0.001, "solve": 2.0},
        "settings": {"scenario": {"protect": 3, "demand": "towns.csv"}, "time_limit": 60},
        "warnings": [],
        "history": [{"seconds": s, "objective": best, "bound": bound} for s, best, bound in steps],
        "view": saved(view),
    }
    return json.loads(json.dumps(whole | changes))


def region(lon=8.0, lat=48.0, degrees=6.0, towns=300):
    random = np.random.default_rng(1)
    sites, homes = (random.uniform(-1, 1, (n, 2)) * (degrees, degrees / 2) for n in (12, towns))
    nearest = np.linalg.norm(homes[:, None] - sites, axis=2).argmin(axis=1)
    for points in (sites, homes):
        points += (lon, lat)
        points[:, 0] = (points[:, 0] + 180) % 360 - 180
    people, hit = random.pareto(1.5, towns) + 1, np.isin(nearest, (3, 4))

    def depots(name, role, numbers):
        labels = [f"Depot {i}" for i in numbers]
        x, y = sites[numbers].T
        return v.Points(name=name, role=role, x=x, y=y, labels=labels, hover=labels)

    def places(name, role, chosen):
        x, y = homes[chosen].T
        hover = [f"Town {i}\n{people[i]:.1f} thousand people" for i in np.flatnonzero(chosen)]
        return v.Points(name=name, role=role, x=x, y=y, sizes=people[chosen], hover=hover)

    links = np.stack([homes, sites[nearest]], axis=1)
    layers = [
        v.Lines(name="Usual service", role="context", paths=links[~hit]),
        v.Lines(name="Rerouted", role="affected", paths=links[hit]),
        places("Towns", "context", ~hit),
        places("Rerouted", "affected", hit),
        depots("Other depots", "asset", range(5, 12)),
        depots("Worst loss", "threat", [3, 4]),
        depots("Protected", "plan", [0, 1, 2]),
    ]
    return v.Map(title="The plan and its worst loss", space="lonlat", layers=layers)


def box(x, y, width, height):
    return [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]


def arc(x, y, radius, start=0, end=360, points=40):
    angles = np.radians(np.linspace(start, end, points))
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def floor():
    walls = [box(0, 0, 80, 44), box(1, 1, 78, 42), box(20, 12, 12, 8), box(48, 24, 14, 8)]
    routes = [[(2, y), (20, 22), (46, 22), (72, to)] for y, to in ((6, 8), (22, 18), (38, 12))]
    chance = v.Shading("Detection", [35, 60, 90], "%", 0, 100, "better")
    layers = [
        v.Areas(name="Walls", role="obstacle", rings=walls),
        v.Ranges(name="Detectors", role="plan", rings=[arc(18, 25, 7), arc(56, 16, 7)]),
        v.Lines(name="Routes", role="context", paths=routes, shading=chance),
        v.Lines(name="Weakest route", role="threat", paths=[[(2, 6), (40, 5), (72, 8)]]),
        v.Points(name="Entrances", role="entry", x=[2] * 3, y=[6, 22, 38], labels=list("ABC")),
        v.Points(name="Targets", role="asset", x=[72] * 3, y=[8, 18, 12], sizes=[1, 3, 2]),
        v.Points(name="Detectors", role="plan", x=[18, 56], y=[25, 16]),
    ]
    return v.Map(title="The hall", space="floor", unit="m", layers=layers)


def harbour(side=24):
    column, row = np.indices((side, side)).reshape(2, -1)
    x, y = (column + row % 2 / 2) * 100, row * 86.6
    cells = [arc(*centre, 57.74, 30, 330, 6) for centre in zip(x, y, strict=True)]
    far = side * 100
    risk = [np.exp(-np.hypot(x - far * month / 12, y - far / 2) / far * 3) for month in range(12)]
    layers = [
        v.Areas(name="Water", role="water", rings=[box(-150, -150, far + 250, far * 0.866 + 200)]),
        v.Areas(
            name="Remaining risk",
            role="context",
            rings=cells,
            hover=[f"Cell {i}\nDepth 12 m" for i in range(len(cells))],
            shading=v.Shading("Remaining risk", np.array(risk)),
        ),
    ]
    for month in range(12):
        for name, at in (
            ("Short range", (far * month / 14 + 300, 500)),
            ("Long range", (900, 1400)),
        ):
            sector = np.vstack([at, arc(*at, 500, 20 * month, 20 * month + 120)])
            layers.append(v.Ranges(name=name, role="plan", rings=[sector], frame=month))
            layers.append(v.Points(name=name, role="plan", x=at[:1], y=at[1:], frame=month))
    months = [f"Month {month + 1}" for month in range(12)]
    return v.Map(title="The harbour", space="plane", unit="m", layers=layers, frames=months)


def world():
    corners = [(lon, lat) for lon in range(40, 70, 5) for lat in range(-10, 15, 5)]
    incidents = v.Shading("Incidents", np.arange(len(corners)) % 11, "a year")
    pacific = [(140, 35), (170, 44), (-170, 46), (-140, 40), (-118, 33)]
    indian = [(52, 26), (60, 23), (79, 5), (97, 6), (104, 1), (120, 20), (140, 35)]
    cape = [(52, 26), (60, 22), (42, -20), (20, -37), (-20, 12), (-11, 44), (-5, 51)]
    ports = {"Gulf": (52, 26), "East": (140, 35), "West": (-118, 33), "North": (-5, 51)}
    x, y = zip(*ports.values(), strict=True)
    layers = [
        v.Areas(
            name="Incidents",
            role="threat",
            rings=[box(*c, 5, 5) for c in corners],
            shading=incidents,
        ),
        v.Lines(name="Rejected", role="before", paths=[cape]),
        v.Lines(name="Ship 1", role="plan", paths=[pacific]),
        v.Lines(name="Ship 2", role="plan", paths=[indian]),
        v.Points(name="Ports", role="asset", x=x, y=y, labels=list(ports)),
    ]
    return v.Map(title="Routes", space="lonlat", layers=layers)


def charts():
    budgets = np.arange(8)
    curve = v.Series(name="Best plan", x=budgets, y=3e9 / (1 + budgets / 4), role="plan")
    dots = v.Series(name="Samples", x=budgets, y=3.3e9 / (1 + budgets / 5), style="dots")
    names = [f"Depot {i}" for i in range(8)]
    bars = [
        v.Series(name=name, x=names, y=budgets * k, style="bars")
        for name, k in (("A", 3), ("B", 2))
    ]
    legs = [("Laden", 0, 11), ("In port", 11, 12), ("Ballast", 12, 22), ("Waiting", 22, 25)]
    spans = [
        v.Span(lane=f"Ship {n}", start=start + 4 * n, end=end + 4 * n, activity=name, label="C1")
        for n in range(3)
        for name, start, end in legs
    ]
    cost = v.Shading("Cost", [[1.5, 2, np.nan], [3, 4.25, 6]], "km")
    rows = [["Depot 10", 9.5, 1200], ["Depot 9", 100.25, None], ["007", -3.0, 35]]
    return [
        v.Chart(title="Cost by budget", x_label="Sites", y_label="Cost (km)", series=[curve, dots]),
        v.Chart(title="Chosen", x_label="Depot", y_label="Runs", series=bars),
        v.Gantt(title="Schedule", x_label="Day", spans=spans),
        v.HeatMap(
            title="Grid",
            x_label="Sites",
            y_label="Losses",
            x=list("123"),
            y=list("12"),
            shading=cost,
        ),
        v.Listing(title="Depots", columns=["Depot", "Detour (km)", "People"], rows=rows),
    ]


def hostile():
    """A result with markup in every place that holds the user's text."""
    text = " ".join(HOSTILE)
    shading = v.Shading(text, [[1.0]], text)
    point = v.Points(
        name=text, role="plan", x=[0], y=[0], labels=[text], hover=[text], shading=shading
    )
    series = v.Series(name=text, x=[text], y=[1], style="bars", hover=[text])
    span = v.Span(lane=text, start=0, end=1, activity=text, label=text, hover=text)
    return result(
        v.Map(title=text, space="plane", unit=text, layers=[point], caption=text),
        v.Chart(title=text, x_label=text, y_label=text, series=[series]),
        v.Gantt(title=text, x_label=text, spans=[span]),
        v.HeatMap(title=text, x_label=text, y_label=text, x=[text], y=[text], shading=shading),
        v.Listing(title=text, columns=[text], rows=[[each] for each in HOSTILE]),
        headline=text,
        name=text,
        model=text,
        warnings=[text],
        plan=[{text: text}],
        plan_columns=[text],
        settings={"scenario": {text: text}},
    )
