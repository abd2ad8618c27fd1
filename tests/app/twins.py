"""Invented data, in the forms in which real files come."""

import datetime as dt
import json

import networkx as nx
import numpy as np
import xlsxwriter
from PIL import Image, ImageDraw

WATER = [(-74.06, 40.62), (-74.0, 40.62), (-74.0, 40.66), (-74.02, 40.69), (-74.06, 40.69)]


def stations(folder, count=30):
    """An ArcGIS portal's export: degrees under X and Y, no weights, and no column named id."""
    points = np.random.default_rng(1).uniform((-77.45, 38.68), (-77.08, 39.0), (count, 2))
    lines = ["X,Y,OBJECTID,FACILITY_NAME,TYPE,ADDRESS"]
    lines += [
        f'{x},{y},{i},STATION {i},Station,"{i} Main Street, Anytown"'
        for i, (x, y) in enumerate(points, 1)
    ]
    (folder / "fire-stations.csv").write_text("\n".join(lines), encoding="utf-8-sig")
    return folder / "fire-stations.csv"


def floor_plan(folder):
    """40 by 24 m at 20 pixels to the metre. The middle wall has a door, and a stray gap."""
    image = Image.new("RGB", (800, 480), "white")
    pen = ImageDraw.Draw(image)
    pen.rectangle((0, 0, 799, 479), outline="black", width=6)
    for top, bottom in ((0, 60), (120, 340), (420, 480)):
        pen.line((400, top, 400, bottom), "black", 6)
    pen.rectangle((180, 200, 240, 280), "black")
    pen.rectangle((600, 330, 700, 380), "black")
    image.save(folder / "hall.png")
    return folder / "hall.png"


def yard(folder):
    """60 by 40 m at 10 pixels to the metre: a hut with a doorway, and a transformer."""
    image = Image.new("RGB", (600, 400), "white")
    pen = ImageDraw.Draw(image)
    pen.rectangle((60, 60, 540, 340), outline="silver", width=2)
    pen.rectangle((120, 120, 260, 240), outline="black", width=6)
    pen.rectangle((170, 230, 210, 245), "white")
    pen.rectangle((400, 150, 460, 200), "black")
    image.save(folder / "yard.png")
    return folder / "yard.png"


def storey(folder, name, zoom=1):
    """30 by 12 m at 10 pixels to the metre, times `zoom`: two rooms, with a doorway between."""
    image = Image.new("L", (300, 120), "white")
    pen = ImageDraw.Draw(image)
    pen.rectangle((0, 0, 299, 119), outline="black", width=4)
    for top, bottom in ((0, 40), (80, 120)):
        pen.line((155, top, 155, bottom), "black", 4)
    image.resize((300 * zoom, 120 * zoom), Image.Resampling.NEAREST).save(folder / name)
    return folder / name


def junction(column, row):
    return -122.24 + 0.0012 * column, 37.82 + 0.0009 * row


def streets(folder):
    """As OSMnx saves them."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for ends in nx.grid_2d_graph(7, 5).edges:
        ids = [5300 + 10 * column + row for column, row in ends]
        for name, (x, y) in zip(ids, (junction(*end) for end in ends), strict=True):
            graph.add_node(name, x=x, y=y)
        graph.add_edges_from([ids, ids[::-1]], length=100.0, highway="residential")
    nx.write_graphml(graph, folder / "streets.graphml")
    return folder / "streets.graphml"


def harbour(folder):
    """The water, and positions under NOAA's headers."""
    shape = {"type": "Polygon", "coordinates": [[*WATER, WATER[0]]]}
    feature = {"type": "Feature", "properties": {}, "geometry": shape}
    (folder / "bay.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    random, lines = np.random.default_rng(2), ["BaseDateTime,LON,LAT,MMSI,SOG,VesselType"]
    for vessel in range(40):
        ends = random.normal([(-74.035, 40.625), (-74.035, 40.685)], (0.008, 0.002))
        lines += [
            f"2020-06-30T00:{minute:02}:00,{lon:.5f},{lat:.5f},{367000100 + vessel},9.5,70"
            for minute, (lon, lat) in enumerate(np.linspace(*ends, 30))
        ]
    (folder / "AIS_2020_06_30.csv").write_text("\n".join(lines))
    return folder / "bay.geojson", folder / "AIS_2020_06_30.csv"


def shipping(folder):
    """A scheduler's workbook, with its own headers, and dates."""
    day = [dt.date(2027, 2, 15) + dt.timedelta(12 * i) for i in range(4)]
    terminals = ["Zeebrugge", "Dahej", "Barcelona", "Zeebrugge"]
    sheets = {
        "Cargoes": [
            ("Cargo no", "Discharge port", "Volume (m3)", "Delivery date", "Window (days)"),
            *((f"C{i + 1}", terminals[i], 140_000, day[i], 10) for i in range(4)),
        ],
        "Classes": [
            ("Class", "Capacity (m3)", "Speed (kn)", "Daily hire"),
            ("Conventional", 155_000, 19, 65_000),
        ],
        "Ships": [
            ("Ship", "Class"),
            *((name, "Conventional") for name in ("Alba", "Brisa", "Cora", "Duna")),
        ],
        "Ports": [
            ("Port", "Longitude", "Latitude"),
            ("Ras Laffan", 51.59, 25.93),
            ("Zeebrugge", 3.2, 51.35),
            ("Dahej", 72.53, 21.68),
            ("Barcelona", 2.16, 41.34),
        ],
    }
    return workbook(folder / "programme.xlsx", sheets)


def workbook(file, sheets):
    with xlsxwriter.Workbook(file, {"default_date_format": "d mmm yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file


def office(folder, name="plan.xlsx", people=41_000):
    """An emergency planner's workbook, with title rows. `people` live in its first town."""

    def titled(title, *rows):
        return [(f"Resilience plan: {title}",), ("Draft for comment",), (), *rows]

    sheets = {
        "Hospitals": titled(
            "hospitals",
            ("Hospital", "Latitude", "Longitude", "Beds"),
            ("Northgate", 53.86, -1.55, 400),
            ("Riverside", 53.79, -1.53, 650),
            ("Westfield", 53.80, -1.76, 300),
            ("Southmoor", 53.68, -1.49, 280),
        ),
        "Towns": titled(
            "towns",
            ("Town", "Latitude", "Longitude", "Residents", "Over 65"),
            ("Ashby", 53.90, -1.69, people, 9_000),
            ("Brook", 53.74, -1.60, 28_000, 4_000),
            ("Carlton", 53.72, -1.36, 39_000, 12_000),
            ("Denby", 53.83, -1.78, 15_000, 2_500),
        ),
        "Floods": titled(
            "floods",
            ("Flood", "Latitude", "Longitude", "Radius (km)", "Annual probability"),
            ("Aire flood", 53.79, -1.62, 11, 0.02),
            ("Calder flood", 53.68, -1.50, 5, 0.01),
        ),
    }
    return workbook(folder / name, sheets)


def schedule(folder):
    """Windows as two dates, short port names and a fleet on one sheet; and a register of ports."""
    date = dt.date
    sheets = {
        "Liftings": [
            ("Cargo no", "Discharge port", "Volume (m3)", "Earliest ETA", "Latest ETA"),
            ("C1", "Zeebrugge", 140_000, date(2027, 2, 10), date(2027, 2, 20)),
            ("C2", "Dahej", 140_000, date(2027, 4, 5), date(2027, 4, 9)),
        ],
        "Vessels": [
            ("Name", "Capacity (m3)", "Speed (kn)", "Hire (USD/day)", "Available from"),
            ("Alba", 155_000, 19, 85_000, date(2027, 1, 4)),
            ("Brisa", 160_000, 19.5, 60_000, date(2027, 3, 1)),
        ],
    }
    sheets["Key"] = [("Column", "Meaning"), ("Capacity", "What it can load"), ("ETA", "Arrival")]
    register = [
        "TerminalID,TerminalName,Country,Latitude,Longitude",
        "T1,Ras Laffan LNG Terminal,Qatar,25.93,51.59",
        "T2,Zeebrugge LNG Terminal,Belgium,51.35,3.2",
        "T3,Dahej LNG Terminal,India,21.68,72.53",
    ]
    (folder / "terminals.csv").write_text("\n".join(register))
    return workbook(folder / "Q1 schedule.xlsx", sheets), folder / "terminals.csv"
