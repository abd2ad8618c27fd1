"""Small random scenarios, and their optima by trying everything. Shares no code with the model."""

import math
from functools import cache
from itertools import accumulate, combinations, pairwise, permutations, product

import numpy as np
from scipy.optimize import linprog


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


def _voyage(keys, ship, day, stops, ways):
    """(value to minimise, day free, load, time back), or None."""
    now, days = day, []
    for cargo, way in zip(stops, ways, strict=False):
        arrive = now + way["distance"] / 24 / way["speed"]
        if arrive > cargo["day"] + cargo["window"] / 2 + 1e-9:
            return None
        days.append(max(arrive, cargo["day"] - cargo["window"] / 2) + keys["port_days"] - now)
        now += days[-1]
    now += ways[-1]["distance"] / 24 / ways[-1]["speed"]
    load = worth = lost = 0
    for cargo, way, span in reversed(list(zip(stops, ways, days, strict=False))):
        load = (load + cargo["quantity"]) / (1 - keys["boil_off"] * span)
        worth = (worth + cargo["quantity"] * cargo["price"]) / (1 - keys["boil_off"] * span)
        lost += way["risk"] * worth
        if not ship["min_fill"] - 1e-9 <= load / ship["capacity"] <= 1 + 1e-9:
            return None
    facts = math.ceil(now - 1e-9), load, now
    if keys["objective"] != "blend":
        ends = [*(cargo["terminal"] for cargo in stops), "P"]
        cost = sum(_extras(keys, ship, *leg) for leg in zip(ways, ends, strict=True))
        cost += keys.get("boil_off_price", 0) * (load - sum(cargo["quantity"] for cargo in stops))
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


def all_voyages(keys, days_late=3):
    """(value, cargoes, class, day, day free, load, time back) of every lawful voyage."""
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
        paces = [one for one in keys.get("speeds", ()) if one["vessel"] == ship["id"]]
        choices = [
            [
                route | pace
                for pace in paces or [{"speed": ship["speed"]}]
                for route in keys["routes"]
                if {route["from"], route["to"]} == {a, b}
                and not (ship["barred"] and route["passages"])
            ]
            if a != b
            else [{"distance": 0, "risk": 0, "speed": 1}]
            for a, b in pairwise(ports)
        ]
        for ways, day in product(product(*choices), range(stops[0]["day"] + days_late)):
            if sailed := _voyage(keys, ship, day, stops, ways):
                found.append((sailed[0], frozenset(order), number, day, *sailed[1:]))
    return found


def plant_cost(keys, loaded):
    """By an LP in production alone; infinite if the stock cannot be kept."""
    periods, tanks = keys["production"], keys["storage"]
    before = np.tri(len(periods))
    level = tanks["initial"] - before @ loaded
    holding = np.array([period["storage_cost"] for period in periods])
    solved = linprog(
        np.array([period["cost"] for period in periods]) + holding @ before,
        np.vstack([before, -before]),
        np.r_[tanks["max"] - level, level - tanks["min"]],
        bounds=[(0, period["capacity"]) for period in periods],
    )
    return solved.fun + holding @ level if solved.status == 0 else math.inf


def _ready(keys, ship, vessel):
    ways = [
        route["distance"]
        for route in keys["routes"]
        if {route["from"], route["to"]} == {"P", ship["open_port"]}
        and not (vessel["barred"] and route["passages"])
    ]
    miles = min(ways, default=math.inf) if ship["open_port"] else 0
    return ship["open_day"] + miles / 24 / vessel["speed"]


def _has_ships(keys, number, own):
    """Tries every way to share a class's voyages among its ships."""
    vessel = keys["vessels"][number]

    def clash(one, other):
        return not keys["reuse"] or one[3] <= other[3] < one[4] or other[3] <= one[3] < other[4]

    ships = [ship for ship in keys.get("ships", ()) if ship["vessel"] == vessel["id"]]
    if not ships:
        busy = ([o for o in own if o[3] <= one[3] and clash(one, o)] for one in own)
        return max(map(len, busy), default=0) <= vessel["count"]
    able = [
        [
            ship["id"]
            for ship in ships
            if one[3] >= _ready(keys, ship, vessel) - 1e-9
            and all(
                dock["ship"] != ship["id"] or one[6] <= dock["from"] + 1e-9 or one[3] >= dock["to"]
                for dock in keys["off_hire"]
            )
        ]
        for one in own
    ]
    pairs = [(a, b) for a, b in combinations(range(len(own)), 2) if clash(own[a], own[b])]
    return any(all(names[a] != names[b] for a, b in pairs) for names in product(*able))


def _fits(keys, plan):
    """Whether the berths, the fleet, and production at full tilt, can cope."""
    days = [voyage[3] for voyage in plan]
    if max(map(days.count, days), default=0) > keys.get("berths", math.inf):
        return False
    for number in range(len(keys["vessels"])):
        if not _has_ships(keys, number, [one for one in plan if one[2] == number]):
            return False
    if "production" not in keys:
        return True
    tanks = keys["storage"]
    gains = [
        p["capacity"] - x for p, x in zip(keys["production"], _loaded(keys, plan), strict=True)
    ]
    fullest = accumulate(gains, lambda a, b: min(a + b, tanks["max"]), initial=tanks["initial"])
    return min(list(fullest)[1:]) >= tanks["min"] - 1e-9


def _loaded(keys, plan):
    loaded = [0.0] * len(keys["production"])
    for voyage in plan:
        loaded[sum(period["day"] <= voyage[3] for period in keys["production"]) - 1] += voyage[5]
    return tuple(loaded)


def optimum(keys):
    """The best objective, or None if there is no schedule."""
    voyages, size, best = sorted(all_voyages(keys)), len(keys["cargoes"]), math.inf
    priced = "production" in keys and keys["objective"] != "blend"
    cost_of = cache(lambda loaded: plant_cost(keys, loaded))
    by_first = [[one for one in voyages if min(one[1]) == cargo] for cargo in range(size)]
    least = [
        min(
            [
                0 if keys["cargoes"][cargo]["spot"] else math.inf,
                *(one[0] / len(one[1]) for one in voyages if cargo in one[1]),
            ]
        )
        for cargo in range(size)
    ]

    def extend(plan, value, left):
        nonlocal best
        if value + sum(least[cargo] for cargo in left) >= best or not _fits(keys, plan):
            return
        if not left:
            best = min(best, value + (cost_of(_loaded(keys, plan)) if priced else 0))
            return
        for voyage in by_first[min(left)]:
            if voyage[1] <= left:
                extend([*plan, voyage], value + voyage[0], left - voyage[1])
        if keys["cargoes"][min(left)]["spot"]:
            extend(plan, value, left - {min(left)})

    extend([], 0, frozenset(range(size)))
    return None if best == math.inf else -best if keys["objective"] == "profit" else best
