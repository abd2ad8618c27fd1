"""Scenarios with round numbers: at 10 knots, 240 nm is a day."""

import stockade

SHIP = {"id": "ship", "count": 1, "capacity": 100, "speed": 10, "daily_cost": 5, "min_fill": 0}
ROUTES = [
    {"id": "short", "from": "P", "to": "A", "distance": 480, "risk": 0.02, "passages": "canal"},
    {"id": "long", "from": "A", "to": "P", "distance": 960, "risk": 0.01, "passages": ""},
    {"id": "hop", "from": "A", "to": "B", "distance": 240, "risk": 0.005, "passages": ""},
    {"id": "far", "from": "P", "to": "B", "distance": 600, "risk": 0.04, "passages": "canal"},
]
PORTS = {
    "Ras Laffan": (51.56, 25.91),
    "Wales": (-5.08, 51.71),
    "Sabine Pass": (-93.87, 29.75),
    "Tokyo": (139.82, 35.35),
    "Peru": (-76.3, -13.25),
    "Ain Sokhna": (32.36, 29.6),
    "Venice": (12.59, 45.09),
    "Istanbul": (27.98, 40.99),
    "Odesa": (30.8, 46.4),
    "Yamal": (72.06, 71.27),
    "Klaipeda": (21.14, 55.66),
    "Baku": (49.9, 40.3),
    "Boston": (-71.06, 42.39),
    "Cove Point": (-76.39, 38.4),
    "Colon": (-79.9, 9.357),
    "Balboa": (-79.57, 8.95),
    "Algeciras": (-5.42, 36.14),
    "Hamina": (27.161, 60.518),
    "Ust Luga": (28.441, 59.768),
    "Ulaanbaatar": (106.9, 47.9),
}


def cargo(name="C1", terminal="A", quantity=50, day=10, window=2, **more):
    return {"id": name, "terminal": terminal, "quantity": quantity, "day": day} | {
        "window": window,
        **more,
    }


def problem(*cargoes, ship=None, **keys):
    usual = {"plant": "P", "routes": ROUTES, "vessels": [SHIP | (ship or {})], "max_stops": 2}
    return stockade.voyages.Problem(**usual | {"cargoes": list(cargoes or [cargo()])} | keys)


def at_sea(*terminals, plant="Ras Laffan", ship=None, **keys):
    """One cargo to each terminal, and a cluster of incidents in the Gulf of Aden."""
    cargoes = [cargo(f"C{n}", name, day=100 * n) for n, name in enumerate(terminals, 1)]
    usual = {
        "ports": [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in PORTS.items()],
        "incidents": [{"lon": 47, "lat": 12.5, "date": f"{2010 + n}-06-01"} for n in range(4)],
        "routes": None,
        "max_stops": 1,
    }
    return problem(*cargoes, plant=plant, ship={"speed": 19} | (ship or {}), **usual | keys)


def solved(scenario, **options):
    return stockade.solve(scenario, threads=1, **options)


def reasons(scenario, **options):
    result = solved(scenario, **options)
    assert result.status == "infeasible"
    return " ".join(result.details["reasons"])
