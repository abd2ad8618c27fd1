"""Small random scenarios, and their optima by trying everything. Shares no code with the model."""

import math
from functools import cache
from itertools import accumulate, combinations, groupby, pairwise, permutations, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog


class Sailed(NamedTuple):
    """A lawful voyage. Cargoes and classes are places in their tables."""

    value: float  # to minimise
    cargoes: frozenset
    vessel: int
    day: int
    free: int
    load: float
    back: float
    order: tuple
    ways: tuple
    ship: str = ""


def random_keys(seed, *, cargoes=4, **changes):
    """Short seas and fast boil-off, so that windows, fills, fleet and stock all come to bind."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    objective = changes.get("objective", pick("blend", "profit"))
    routes = [
        {"id": f"{a}{b}{n}", "from": a, "to": b, "distance": 240 * pick(1, 1.5, 2, 2.7, 3.2)}
        | {"risk": pick(0, 0.01, 0.03, 0.08), "passages": pick("", "", "canal")}
        for a, b in combinations("PAB", 2)
        for n in range(pick(1, 2) if a == "P" else pick(0, 1, 2))
    ]
    routes[0]["passages"] = ""
    routes.append({**routes[0], "id": "far", "to": "Z", "distance": 900, "passages": "canal"})
    keys = {
        "plant": "P",
        "routes": routes,
        "vessels": [
            {"id": name, "count": pick(1, 1, 2, 3), "capacity": size, "speed": pick(10, 12)}
            | {"daily_cost": pick(0, 10, 25), "min_fill": fill, "barred": barred}
            for name, size, fill, barred in (
                ("big", 120, pick(0, 0.3, 0.45), pick("", "", "canal")),
                ("small", 70, pick(0, 0, 0.45), ""),
            )
        ],
        "cargoes": [
            {"id": f"C{n}", "terminal": pick("A", "B"), "quantity": pick(15, 20, 30, 50, 80)}
            | {"day": int(rng.integers(3, 14)), "window": pick(0, 1, 3, 4)}
            | {"spot": objective == "profit" and pick(True, False), "price": pick(1, 3, 6)}
            for n in range(cargoes)
        ],
        "boil_off": pick(0, 0.01, 0.03),
        "max_stops": pick(1, 2, 2, 3),
        "port_days": pick(0, 0, 0.5),
        "reuse": pick(True, True, False),
        "objective": objective,
        "risk_weight": pick(0, 0.3, 1),
    }
    if changes.pop("production", pick(True, False)):
        keys["production"] = [
            {"day": day, "capacity": pick(30, 80, 200), "cost": pick(0, 0.5, 2)}
            | {"storage_cost": pick(0, 0.2, 3)}
            for day in (0, 4, 7.5)
        ]
        keys["storage"] = {"initial": pick(0, 60, 90), "min": pick(0, 10), "max": pick(90, 300)}
    return keys | changes


def fleet_keys(seed, *, cargoes=3, **changes):
    """The same, with each key of a real fleet in most scenarios."""
    rng = np.random.default_rng([seed, 1])

    def pick(*options):
        return options[rng.integers(len(options))]

    objective = changes.pop("objective", pick("cost", "cost", "profit", "blend"))
    usual = {"production": pick(False, False, True), "max_stops": pick(1, 2)}
    keys = random_keys(seed, cargoes=cargoes, objective=objective, **usual | changes)
    ships = [
        {"id": f"S{n}", "vessel": vessel, "open_day": pick(0, 0, -2, 1.5, 5)}
        | {"open_port": pick("", "", "A")}
        for n, vessel in enumerate(pick(["big"] * 2, ["big"] * 3, ["big", "small", "small"]))
    ]
    starts = [pick(2, 4, 6.5, 8, 11) for _ in range(pick(1, 2, 3))]
    more = {
        "fees": [
            {
                "place": place,
                "vessel": pick("", "big"),
                "laden": pick(0, 30),
                "ballast": pick(0, 20),
            }
            for place in ("canal", "canal", "P", "A")
        ],
        "speeds": [
            {"vessel": "big", "speed": speed, "laden_fuel": fuel, "ballast_fuel": 0.7 * fuel}
            for speed, fuel in ((7, 4), (13, 25))
        ],
        "fuel_price": pick(0.2, 2),
        "boil_off_price": pick(1, 20),
        "berths": pick(1, 1, 2),
        "ships": ships,
    }
    keys |= {name: value for name, value in more.items() if pick(True, True, True, False)}
    if "ships" in keys:
        keys["off_hire"] = [
            {"ship": pick(*ships)["id"], "from": start, "to": start + pick(0, 1, 2.5, 4)}
            for start in starts
        ]
    return keys


def _extras(keys, ship, way, end):
    """A leg's fuel and fees."""
    kind = "ballast" if end == "P" else "laden"
    fees = sum(
        fee[kind]
        for fee in keys.get("fees", ())
        if fee["vessel"] in ("", ship["id"]) and fee["place"] in (end, way.get("passages"))
    )
    fuel = way.get(f"{kind}_fuel", 0) * way["distance"] / 24 / way["speed"]
    return fees + fuel * keys.get("fuel_price", 0) if way["distance"] else 0


def _is_shut(keys, way, leave):
    """Whether a dated closure bars a leg that leaves at this time."""
    arrive = leave + way["distance"] / 24 / way["speed"]
    return any(
        way.get("passages") == one["passage"] and leave < one["to"] - 1e-9
        for one in keys.get("closures", ())
        if arrive > one["from"] + 1e-9
    )


def voyage_facts(keys, ship, day, stops, ways, kept_legs=0):
    """(value to minimise, day free, load, time back), or None. No rule binds the `kept_legs`."""
    now, days, late = day, [], 0
    for cargo, way in zip(stops, ways, strict=False):
        arrive = now + way["distance"] / 24 / way["speed"]
        past_window = max(arrive - cargo["day"] - cargo["window"] / 2, 0)
        too_late = past_window > keys.get("max_late", 0) + 1e-9
        if not kept_legs and (too_late or _is_shut(keys, way, now)):
            return None
        late += past_window
        days.append(max(arrive, cargo["day"] - cargo["window"] / 2) + keys["port_days"] - now)
        now += days[-1]
    if kept_legs < len(ways) and _is_shut(keys, ways[-1], now):
        return None
    now += ways[-1]["distance"] / 24 / ways[-1]["speed"]
    load = worth = lost = 0
    for cargo, way, span in reversed(list(zip(stops, ways, days, strict=False))):
        load = (load + cargo["quantity"]) / (1 - keys["boil_off"] * span)
        worth = (worth + cargo["quantity"] * cargo["price"]) / (1 - keys["boil_off"] * span)
        lost += way["risk"] * worth
        if not kept_legs and not ship["min_fill"] - 1e-9 <= load / ship["capacity"] <= 1 + 1e-9:
            return None
    facts = max(math.ceil(now - 1e-9), day + 1), load, now
    if keys["objective"] != "blend":
        ends = [*(cargo["terminal"] for cargo in stops), "P"]
        cost = sum(_extras(keys, ship, *leg) for leg in zip(ways, ends, strict=True))
        cost += keys.get("boil_off_price", 0) * (load - sum(cargo["quantity"] for cargo in stops))
        cost += keys.get("late_cost", 0) * late
        if keys["objective"] == "profit":
            cost -= sum(cargo["quantity"] * cargo["price"] for cargo in stops)
        return ship["daily_cost"] * (now - day) + lost + cost, *facts
    dearest = max(one["daily_cost"] for one in keys["vessels"])
    value = sum(
        weight * way[key] / (max(route[key] for route in keys["routes"]) or 1)
        for way in ways
        for key, weight in (("distance", 1 - keys["risk_weight"]), ("risk", keys["risk_weight"]))
    )
    return value * (ship["daily_cost"] / dearest if dearest else 1), *facts


def _is_open(keys, vessel, route):
    """The only passage is the canal."""
    return not (route["passages"] and (vessel["barred"] or keys.get("closed")))


def ways_between(keys, vessel, start, end):
    """Each open route between two ports at each speed, with this class's risk."""
    if start == end:
        return [{"id": None, "distance": 0, "risk": 0, "speed": vessel["speed"]}]
    paces = [one for one in keys.get("speeds", ()) if one["vessel"] == vessel["id"]]
    return [
        route | pace | {"risk": route.get("risks", {}).get(vessel["id"], route["risk"])}
        for pace in paces or [{"speed": vessel["speed"]}]
        for route in keys["routes"]
        if {route["from"], route["to"]} == {start, end} and _is_open(keys, vessel, route)
    ]


def all_voyages(keys, days_late=3):
    """Every lawful voyage."""
    found, cargoes = [], keys["cargoes"]
    orders = [
        order
        for stops in range(keys["max_stops"])
        for order in permutations(range(len(cargoes)), stops + 1)
    ]
    for (number, ship), order in product(enumerate(keys["vessels"]), orders):
        stops = [cargoes[cargo] for cargo in order]
        if sum(cargo["quantity"] for cargo in stops) > ship["capacity"]:
            continue
        ports = ["P", *(cargo["terminal"] for cargo in stops), "P"]
        for ways in product(*(ways_between(keys, ship, *leg) for leg in pairwise(ports))):
            for day in range(stops[0]["day"] + days_late + math.ceil(keys.get("max_late", 0))):
                if sailed := voyage_facts(keys, ship, day, stops, ways):
                    value, *facts = sailed
                    found.append(Sailed(value, frozenset(order), number, day, *facts, order, ways))
    return found


def rows_of(keys, voyage, name):
    """A voyage as the rows of a plan."""
    cargoes = [*(keys["cargoes"][cargo]["id"] for cargo in voyage.order), None]
    common = {"voyage": name, "vessel": keys["vessels"][voyage.vessel]["id"], "ship": voyage.ship}
    return [
        common | {"cargo": cargo, "depart": voyage.day, "route": way["id"], "speed": way["speed"]}
        for cargo, way in zip(cargoes, voyage.ways, strict=True)
    ]


def read_voyage(keys, legs):
    """The voyage of these rows of a result, which must be lawful."""
    number = [vessel["id"] for vessel in keys["vessels"]].index(legs[0]["vessel"])
    vessel = keys["vessels"][number]
    ids = [cargo["id"] for cargo in keys["cargoes"]]
    order = tuple(ids.index(leg["cargo"]) for leg in legs[:-1])
    stops = [keys["cargoes"][cargo] for cargo in order]
    ports = ["P", *(cargo["terminal"] for cargo in stops), "P"]
    ways = tuple(
        next(
            way
            for way in ways_between(keys, vessel, *ends)
            if way["id"] == leg["route"] and leg.get("speed") in (None, way["speed"])
        )
        for leg, ends in zip(legs, pairwise(ports), strict=True)
    )
    day = legs[0]["depart"]
    sailed = voyage_facts(keys, vessel, day, stops, ways)
    assert sailed, f"an unlawful voyage: {legs}"
    assert len(order) <= keys["max_stops"]
    value, *facts = sailed
    return Sailed(value, frozenset(order), number, day, *facts, order, ways, legs[0]["ship"])


def score(keys, rows, fixed=()):
    """The objective of a result's rows, which must keep every rule and mark the fixed voyages."""
    voyages = [list(legs) for _, legs in groupby(rows, lambda row: row["voyage"])]
    plan = [read_voyage(keys, legs) for legs in voyages]
    served = [cargo for voyage in plan for cargo in voyage.order]
    required = {n for n, cargo in enumerate(keys["cargoes"]) if not cargo["spot"]}
    assert len(served) == len(set(served))
    assert required <= set(served)
    assert _fits(keys, plan), "too few ships or berths, or too little gas"
    marked = [voyage for voyage, legs in zip(plan, voyages, strict=True) if legs[0].get("fixed")]
    assert len(marked) == len(fixed)
    for wanted in fixed:
        assert any(one._replace(ship=wanted.ship and one.ship) == wanted for one in marked)
    value = sum(voyage.value for voyage in plan)
    if "production" in keys and keys["objective"] != "blend":
        value += plant_cost(keys, loaded(keys, plan))
    return -value if keys["objective"] == "profit" else value


def plant_cost(keys, loads):
    """By an LP in production alone; infinite if the stock cannot be kept."""
    periods, tanks = keys["production"], keys["storage"]
    before = np.tri(len(periods))
    level = tanks["initial"] - before @ loads
    holding = np.array([period["storage_cost"] for period in periods])
    solved = linprog(
        np.array([period["cost"] for period in periods]) + holding @ before,
        np.vstack([before, -before]),
        np.r_[tanks["max"] - level, level - tanks["min"]],
        bounds=[(0, period["capacity"]) for period in periods],
    )
    return solved.fun + holding @ level if solved.status == 0 else math.inf


def _ready(keys, ship, vessel):
    """It waits for a closure if that is sooner, unless the standing plan shows that it got by."""
    if not ship["open_port"]:
        return ship["open_day"]
    closures = keys.get("closures", ())
    opens = ship["open_day"]
    as_planned = soonest = math.inf
    for route in keys["routes"]:
        if {route["from"], route["to"]} != {"P", ship["open_port"]}:
            continue
        days = route["distance"] / 24 / vessel["speed"]
        as_planned = min(as_planned, opens + days)
        spans = [(c["from"], c["to"]) for c in closures if c["passage"] == route["passages"]]
        for day in [opens, *(end for _, end in spans if end > opens)]:
            shut = any(day < end - 1e-9 and day + days > start + 1e-9 for start, end in spans)
            if _is_open(keys, vessel, route) and not shut:
                soonest = min(soonest, day + days)
    booked = [one.day for one in keys.get("standing", ()) if one.ship == ship["id"]]
    got_by = opens < keys.get("today", 0) and booked and as_planned <= min(booked) + 1e-9 < soonest
    return as_planned if got_by else soonest


def can_sail(keys, ship, voyage):
    """Whether a named ship's own dates allow a voyage."""
    ready = _ready(keys, ship, keys["vessels"][voyage.vessel])
    return voyage.day >= ready - 1e-9 and all(
        (voyage.day < dock["from"] and voyage.back <= dock["from"] + 1e-9)
        or voyage.day >= dock["to"]
        for dock in keys["off_hire"]
        if dock["ship"] == ship["id"]
    )


def _has_ships(keys, number, own):
    """Tries every way to share a class's voyages among its ships. A named ship is kept."""
    vessel = keys["vessels"][number]

    def clash(one, other):
        return not keys["reuse"] or (one.day < other.free and other.day < one.free)

    ships = [ship for ship in keys.get("ships", ()) if ship["vessel"] == vessel["id"]]
    if ships:
        able = [[ship["id"] for ship in ships if can_sail(keys, ship, one)] for one in own]
    else:
        named = sorted({one.ship for one in own} - {""})
        if len(named) > vessel["count"]:
            return False
        able = [[*named, *range(vessel["count"] - len(named))]] * len(own)
    able = [
        [name for name in names if one.ship in ("", name)]
        for one, names in zip(own, able, strict=True)
    ]
    pairs = [(a, b) for a, b in combinations(range(len(own)), 2) if clash(own[a], own[b])]
    return any(all(names[a] != names[b] for a, b in pairs) for names in product(*able))


def _fits(keys, plan):
    """Whether the berths, the fleet, and production at full tilt, can cope."""
    days = [voyage.day for voyage in plan]
    if max(map(days.count, days), default=0) > keys.get("berths", math.inf):
        return False
    for number in range(len(keys["vessels"])):
        if not _has_ships(keys, number, [one for one in plan if one.vessel == number]):
            return False
    if "production" not in keys:
        return True
    tanks = keys["storage"]
    gains = [p["capacity"] - x for p, x in zip(keys["production"], loaded(keys, plan), strict=True)]
    fullest = accumulate(gains, lambda a, b: min(a + b, tanks["max"]), initial=tanks["initial"])
    return min(list(fullest)[1:]) >= tanks["min"] - 1e-9


def loaded(keys, plan):
    loads = [0.0] * len(keys["production"])
    for voyage in plan:
        loads[sum(period["day"] <= voyage.day for period in keys["production"]) - 1] += voyage.load
    return tuple(loads)


def _cheapest_of_each_kind(keys, voyages):
    """Of voyages that no rule in use can tell apart, the cheapest will do."""
    dated = keys["reuse"] or bool(keys.keys() & {"ships", "berths", "production"})
    kinds = {}
    for one in sorted(voyages, key=lambda one: one.value):
        times = (dated and one.day, keys["reuse"] and one.free, "ships" in keys and one.back)
        kinds.setdefault((one.cargoes, one.vessel, *times, "production" in keys and one.load), one)
    return list(kinds.values())


def optimum(keys, fixed=(), voyages=None):
    """The best objective of a schedule with the `fixed` voyages; None if there is none."""
    voyages = _cheapest_of_each_kind(keys, all_voyages(keys) if voyages is None else voyages)
    size, best = len(keys["cargoes"]), math.inf
    priced = "production" in keys and keys["objective"] != "blend"
    cost_of = cache(lambda loads: plant_cost(keys, loads))
    by_first = [[one for one in voyages if min(one.cargoes) == cargo] for cargo in range(size)]
    least = [
        min(
            [
                0 if keys["cargoes"][cargo]["spot"] else math.inf,
                *(one.value / len(one.cargoes) for one in voyages if cargo in one.cargoes),
            ]
        )
        for cargo in range(size)
    ]

    def extend(plan, value, left):
        nonlocal best
        if value + sum(least[cargo] for cargo in left) >= best or not _fits(keys, plan):
            return
        if not left:
            best = min(best, value + (cost_of(loaded(keys, plan)) if priced else 0))
            return
        for voyage in by_first[min(left)]:
            if voyage.cargoes <= left:
                extend([*plan, voyage], value + voyage.value, left - voyage.cargoes)
        if keys["cargoes"][min(left)]["spot"]:
            extend(plan, value, left - {min(left)})

    taken = [cargo for voyage in fixed for cargo in voyage.order]
    if len(taken) == len(set(taken)):
        extend(list(fixed), sum(one.value for one in fixed), frozenset(range(size)) - set(taken))
    return None if best == math.inf else -best if keys["objective"] == "profit" else best
