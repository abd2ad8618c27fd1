"""Random scenarios for the soak, of five kinds, so that each part of the search really runs."""

import datetime as dt
from functools import partial

import stockade
from stockade.models.voyages.core.preparing import prepare
from stockade.solving.run import Run
from tests.soak.case import Case
from tests.voyages import brute, brute_replan

NOT_DRAWN = {"cost_unit": "It is a label."}

START = dt.date(2027, 1, 1)
PORTS = {"P": (32.36, 29.6), "A": (12.59, 45.09), "B": (27.98, 40.99)}
SEASONS = 103  # over a hundred cargoes make a scenario large for the search
BUSY = (0, 50)  # the seasons that have more than one
SEASON_DAYS = 130


def draw(rng):
    """Half of all draws have no schedule, so most of those are drawn again."""
    case = _any_kind(rng)
    return _any_kind(rng) if case.optimum is None and rng.random() < 0.8 else case


def _any_kind(rng):
    kind = rng.random()
    if kind < 0.03:
        return _at_sea(rng)
    if kind < 0.045:
        return _many_seasons(rng)
    if kind > 0.65:
        return replan_case(rng, replan_keys(rng))
    return _case(rng, _long_voyages(rng) if kind < 0.11 else _listed(rng))


def _listed(rng):
    """A few cargoes on listed routes, with or without the keys of a real fleet."""
    seed = rng.randrange(2**32)
    objective = rng.choice(["blend", "cost", "profit"])
    if rng.random() < 0.6:
        keys = brute.fleet_keys(seed, objective=objective)
    else:
        production = rng.random() < 0.3
        cargoes = rng.choice([1, 2, 3] if production else [3, 4, 4])
        stops = rng.choice([1, 2, 3] if cargoes < 4 else [1, 2])
        keys = brute.random_keys(
            seed, cargoes=cargoes, objective=objective, production=production, max_stops=stops
        )
    if rng.random() < 0.1:
        keys["closed"] = ["canal"]
    if rng.random() < 0.1:
        keys["routes"][0]["distance"] = 0
    if rng.random() < 0.05 and "ships" not in keys:
        rng.choice(keys["vessels"])["count"] = 0
    return keys


def _long_voyages(rng):
    """Five small cargoes fit one ship, which brings in local search and the ng-routes."""
    objective = rng.choice(["blend", "blend", "cost", "profit"])
    cargoes = rng.choice([5, 5, 6])  # five must be left after any is fixed
    keys = brute.random_keys(
        rng.randrange(2**32), cargoes=cargoes, max_stops=5, objective=objective, production=False
    )
    keys["routes"] = [route for route in keys["routes"] if not route["id"].endswith("1")]
    keys["vessels"] = [keys["vessels"][0] | {"min_fill": 0, "barred": ""}]
    for cargo in keys["cargoes"]:
        cargo |= {"quantity": rng.choice([15, 20]), "day": rng.randint(3, 7), "window": 4}
    if rng.random() < 0.4:  # with the blend, time then plays no part but in the windows
        keys |= {"boil_off": 0, "reuse": False}
    return keys


def _fixed(rng, keys, voyages):
    """Up to three lawful voyages, which mostly share no cargo, and may clash in any other way."""
    fixed = []
    with_ships = rng.random() < 0.6
    for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
        taken = {cargo for one in fixed for cargo in one.cargoes} if rng.random() < 0.95 else set()
        if not (left := [one for one in voyages if not one.cargoes & taken]):
            break
        voyage = min(rng.choices(left, k=3), key=lambda one: one.back - one.day)
        vessel = keys["vessels"][voyage.vessel]
        ships = [ship["id"] for ship in keys.get("ships", ()) if ship["vessel"] == vessel["id"]]
        ships = ships or [f"{vessel['id']}-{n + 1}" for n in range(max(vessel["count"], 1))]
        fixed.append(voyage._replace(ship=rng.choice(ships) if with_ships else ""))
    return fixed


def _fixed_rows(keys, fixed):
    return [row for n, one in enumerate(fixed) for row in brute.rows_of(keys, one, f"V{2 * n + 1}")]


def _case(rng, keys, given=None):
    """`keys` are the brute force's. The product is `given` others, or the same in other words."""
    given = dict(given or keys)
    if rng.random() < 0.2:
        given["price"] = keys["cargoes"][0]["price"]
        given["cargoes"] = [keys["cargoes"][0] | {"price": None}, *keys["cargoes"][1:]]
    if rng.random() < 0.2:
        given["start"] = START
        given["cargoes"] = [
            cargo | {"day": START + dt.timedelta(cargo["day"])} for cargo in given["cargoes"]
        ]
    voyages = brute.all_voyages(keys)
    if len(keys["cargoes"]) > 5:
        fixed = _fixed(rng, keys, [one for one in voyages if len(one.order) == 1])[:1]
    else:
        fixed = _fixed(rng, keys, voyages)
    if fixed:
        given["fixed"] = _fixed_rows(keys, fixed)
    published = keys["objective"] == "blend" and not keys["reuse"] and keys["max_stops"] < 5
    published = published and not given.keys() & {"speeds", "ships", "berths", "fixed"}
    return Case(
        keys=given,
        optimum=brute.optimum(keys, fixed, voyages),
        score=partial(brute.score, keys, fixed=fixed),
        methods=("auto", "arc-flow") if published else ("auto",),
    )


def replan_keys(rng):
    """A small scenario that has been planned, and then disturbed."""
    if rng.random() < 0.04:
        keys = _long_voyages(rng)
        keys["vessels"][0]["count"] = min(keys["vessels"][0]["count"], 2)
        keys["cargoes"] = keys["cargoes"][:5]
        return brute_replan.disturbed(rng, keys)
    keys = _listed(rng)
    keys["cargoes"] = keys["cargoes"][:3]
    return brute_replan.disturbed(rng, keys)


def replan_case(rng, keys):
    given = brute_replan.given(rng, keys)
    voyages = brute.all_voyages(keys)
    fixed = []
    if rng.random() < 0.3:
        ends = brute_replan.endings(keys)
        taken = {cargo for own in ends for one in own for cargo in one.order}
        ahead = [one for one in voyages if one.day >= keys.get("today", 0) - (rng.random() < 0.02)]
        fixed = brute_replan.on_any_ship(
            rng, keys, [one for one in ahead if not one.cargoes & taken]
        )
        fixed += [rng.choice(own) for own in ends if own and rng.random() < 0.3]
    if fixed:
        given["fixed"] = _fixed_rows(keys, fixed)
    if rng.random() < 0.2 and "today" in keys:
        given |= {"start": START, "today": START + dt.timedelta(keys["today"])}
    return Case(
        keys=given,
        optimum=brute_replan.optimum(keys, fixed, voyages)[0],
        score=partial(brute_replan.score, keys, fixed=fixed),
    )


def _at_sea(rng):
    """The proof is over the routes that are found, so the brute force is handed those."""
    keys = brute.random_keys(rng.randrange(2**32), cargoes=2, max_stops=1, production=False)
    keys["vessels"] = [one | {"speed": 2 * one["speed"], "barred": ""} for one in keys["vessels"]]
    west, south = rng.uniform(19, 28), rng.uniform(32, 35)
    corners = [(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]
    ring = ", ".join(f"{west + x} {south + y}" for x, y in corners)
    given = keys | {
        "routes": None,
        "ports": [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in PORTS.items()],
        "incidents": [
            {"lon": rng.uniform(16, 32), "lat": rng.uniform(32, 39), "date": f"{year}-06-01"}
            for year in range(2010, 2016)
        ],
        "incidents_from": dt.date(rng.randint(2010, 2012), 1, 1),
        "incidents_to": dt.date(rng.randint(2014, 2016), 1, 1),
        "zones": [{"geometry": f"POLYGON (({ring}))", "weight": rng.choice([0, 1, 50])}],
        "zone_degrees": rng.choice([2, 5]),
        "exposure": rng.choice(["time", "zone"]),
        "breach": {"frequency": rng.choice([0, 0.0095, 0.5])},
        "arctic": rng.random() < 0.5,
        "opened": rng.choice([[], ["corinth"]]),
        "max_snap": rng.choice([100, 150]),
    }
    classes = [vessel["id"] for vessel in keys["vessels"]]
    keys["routes"] = [
        {"id": route.id, "from": route.ends[0], "to": route.ends[1], "distance": route.distance}
        | {"risk": route.risk.max(), "risks": dict(zip(classes, route.risk, strict=True))}
        | {"passages": ""}
        for route in prepare(stockade.voyages.Problem(**given), Run()).routes
    ]
    return _case(rng, keys, given)


def _many_seasons(rng):
    """A small scenario twice, and its first cargo alone in all the other seasons.

    Seasons lie so far apart that a load would boil off between two. With no filling limit nothing
    gains by leaving long before its window, so the seasons' optima add up. Every day costs money,
    since ties in all of them would make a proof take many seconds.
    """
    usual = {"production": False, "reuse": True, "boil_off": 0.01}
    keys = brute.fleet_keys(rng.randrange(2**32), objective=rng.choice(["cost", "profit"]), **usual)
    for vessel in keys["vessels"]:
        vessel |= {"min_fill": 0, "daily_cost": vessel["daily_cost"] + 10}
    for cargo in keys["cargoes"]:
        cargo["day"] += 12
    for ship in keys.get("ships", ()):
        ship |= {"open_day": 0, "open_port": ""}
    for dock in keys.get("off_hire", ()):
        dock |= {"from": dock["from"] + 12, "to": dock["to"] + 12}
    voyages = brute.all_voyages(keys)
    fixed = _fixed(rng, keys, voyages)[:1]

    def repeated(rows, seasons, days, names=()):
        return [
            row
            | {column: row[column] + season * SEASON_DAYS for column in days}
            | {column: row[column] and f"{row[column]}/{season}" for column in names}
            for season in seasons
            for row in rows
        ]

    first, *others = keys["cargoes"]
    cargoes = repeated([first], range(SEASONS), ["day"], ["id"])
    given = keys | {"cargoes": cargoes + repeated(others, BUSY, ["day"], ["id"])}
    if "off_hire" in keys:
        given["off_hire"] = repeated(keys["off_hire"], BUSY, ["from", "to"])
    if fixed:
        given["fixed"] = repeated(_fixed_rows(keys, fixed), BUSY, ["depart"], ["voyage", "cargo"])
    busy = brute.optimum(keys, fixed, voyages)
    quiet = brute.optimum(keys | {"cargoes": [first], "off_hire": []})
    if busy is None or quiet is None:
        return Case(given, None)
    return Case(given, len(BUSY) * busy + (SEASONS - len(BUSY)) * quiet)
