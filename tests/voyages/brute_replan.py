"""Random replans, and their optima by trying every ship, day and way home. Built on `brute` alone.

Here `keys["standing"]` is a list of `brute.Sailed`, each with its ship, and `given` turns the keys
into the product's.
"""

import math
from functools import cache
from itertools import accumulate, groupby

from tests.voyages import brute

TIE = 1e-9


def _ships(keys, number):
    """The names of a class's ships that may take a new voyage."""
    vessel = keys["vessels"][number]
    if listed := [ship["id"] for ship in keys.get("ships", ()) if ship["vessel"] == vessel["id"]]:
        return listed
    in_order = sorted(keys.get("standing", ()), key=lambda one: one.day)
    known = dict.fromkeys(one.ship for one in in_order if one.vessel == number)
    return [*known, *(f"spare {vessel['id']} {n}" for n in range(3))][: vessel["count"]]


def _resailed(keys, voyage, ways, kept_legs):
    """A voyage under these keys, with its first `kept_legs` held to no rule. None if unlawful."""
    stops = [keys["cargoes"][cargo] for cargo in voyage.order]
    vessel = keys["vessels"][voyage.vessel]
    if facts := brute.voyage_facts(keys, vessel, voyage.day, stops, ways, kept_legs):
        value, free, load, back = facts
        return voyage._replace(value=value, free=free, load=load, back=back, ways=ways)
    return None


def endings(keys):
    """For each voyage that has sailed, the ways in which it may end."""
    found = []
    for voyage in (one for one in keys.get("standing", ()) if one.day < keys["today"]):
        kept = _resailed(keys, voyage, voyage.ways, len(voyage.ways))
        home = voyage.ways[-1]
        if kept.back - home["distance"] / 24 / home["speed"] < keys["today"] - 1e-9:
            found.append([kept])
            continue
        terminal = keys["cargoes"][voyage.order[-1]]["terminal"]
        homes = brute.ways_between(keys, keys["vessels"][voyage.vessel], terminal, "P")
        tried = (
            _resailed(keys, voyage, (*voyage.ways[:-1], way), len(voyage.order)) for way in homes
        )
        found.append([one for one in tried if one])
    return found


def changes(keys, plan):
    """The cargoes of the standing plan that this one declines, or has on another ship or day."""
    now = {cargo: (one.ship, one.day) for one in plan for cargo in one.order}
    booked = ((cargo, one) for one in keys.get("standing", ()) for cargo in one.order)
    return sum(now.get(cargo) != (one.ship, one.day) for cargo, one in booked)


def _may_sail(keys, voyage):
    """The rules that a new voyage keeps with its ship, whatever else sails."""
    listed = {ship["id"]: ship for ship in keys.get("ships", ())}
    wanted = {keys["cargoes"][cargo].get("assigned") for cargo in voyage.order}
    return (
        voyage.day >= keys.get("today", 0)
        and wanted <= {None, "", voyage.ship}
        and (voyage.ship not in listed or brute.can_sail(keys, listed[voyage.ship], voyage))
    )


def _joins(keys, voyage, others):
    """Whether a new voyage finds its ship and a berth free."""
    same_ship = [one for one in others if one.ship == voyage.ship]
    if any(
        not keys["reuse"] or (one.day < voyage.free and voyage.day < one.free) for one in same_ship
    ):
        return False
    return sum(one.day == voyage.day for one in others) < keys.get("berths", math.inf)


def _excused(keys, sailed):
    """By period, the gas that the sailed voyages took and the plant could not have given."""
    tanks = keys["storage"]
    level = tanks["initial"]
    excused = []
    for period, load in zip(keys["production"], brute.loaded(keys, sailed), strict=True):
        level += period["capacity"] - load
        excused.append(min(max(tanks["min"] - level, 0), load))
        level = min(max(level, tanks["min"]), tanks["max"])
    return excused


def _plant_costs(keys, sailed):
    """A function from a whole plan to the plant's cost, which is infinite if gas runs short."""
    if "production" not in keys:
        return lambda plan: 0
    tanks = keys["storage"]
    excused = _excused(keys, sailed)
    priced = cache(lambda loads: brute.plant_cost(keys, loads))

    def cost(plan):
        loads = tuple(a - b for a, b in zip(brute.loaded(keys, plan), excused, strict=True))
        gains = [p["capacity"] - x for p, x in zip(keys["production"], loads, strict=True)]
        levels = accumulate(gains, lambda a, b: min(a + b, tanks["max"]), initial=tanks["initial"])
        if min(list(levels)[1:]) < tanks["min"] - 1e-9:
            return math.inf
        return 0 if keys["objective"] == "blend" else priced(loads)

    return cost


def _candidates(keys, voyages, taken):
    """Every new voyage on every ship, cheapest first, less those that no rule tells apart."""
    kinds = {}
    for voyage in sorted(voyages, key=lambda one: one.value):
        for ship in () if voyage.cargoes & taken else _ships(keys, voyage.vessel):
            if _may_sail(keys, one := voyage._replace(ship=ship)):
                load = "production" in keys and one.load
                kinds.setdefault(
                    (one.cargoes, ship, one.day, keys["reuse"] and one.free, load), one
                )
    return list(kinds.values())


def _with_fixed(keys, ends, fixed):
    """The endings that the fixed voyages leave, and the fixed voyages that are new; or None."""
    ends = list(ends)
    new = []
    for voyage in fixed:
        sailed = [n for n, own in enumerate(ends) if own and own[0].cargoes & voyage.cargoes]
        for place in sailed:
            facts = (voyage.order, voyage.ship, voyage.day, voyage.ways)
            ends[place] = [e for e in ends[place] if (e.order, e.ship, e.day, e.ways) == facts]
        if not sailed:
            if not _may_sail(keys, voyage) or not _joins(keys, voyage, new):
                return None
            new.append(voyage)
    served = [cargo for voyage in fixed for cargo in voyage.order]
    return (ends, new) if all(ends) and len(served) == len(set(served)) else None


def optimum(keys, fixed=(), voyages=None):
    """The best objective, and the fewest changes of any plan that has it; or None, None."""
    if not (settled := _with_fixed(keys, endings(keys), fixed)):
        return None, None
    ends, fixed = settled
    taken = {cargo for one in (*fixed, *(own[0] for own in ends)) for cargo in one.order}
    candidates = _candidates(keys, voyages or brute.all_voyages(keys), taken)
    plant_cost = _plant_costs(keys, [own[0] for own in ends])
    soonest = [min(own, key=lambda one: one.free) for own in ends]
    least_sailed = sum(min(one.value for one in own) for own in ends)
    least = {
        cargo: min(
            [0 if row["spot"] else math.inf]
            + [one.value / len(one.order) for one in candidates if cargo in one.cargoes]
        )
        for cargo, row in enumerate(keys["cargoes"])
    }
    found = []  # each plan's value and changes
    best = math.inf

    def finish(plan):
        nonlocal best
        in_time = (
            [e for e in own if all(e.ship != one.ship or e.free <= one.day for one in plan)]
            for own in ends
        )
        whole = [*(min(own, key=lambda one: one.value) for own in in_time), *plan]
        changed = changes(keys, whole)
        value = sum(one.value for one in whole) + keys.get("change_cost", 0) * changed
        found.append((value + plant_cost(whole), changed))
        best = min(best, found[-1][0])

    def extend(plan, left):
        floor = least_sailed + sum(one.value for one in plan) + sum(least[cargo] for cargo in left)
        if floor == math.inf or floor > best + TIE * abs(best):
            return
        if not left:
            finish(plan)
            return
        for one in candidates:
            fits = min(left) in one.cargoes and one.cargoes <= left
            if fits and _joins(keys, one, [*soonest, *plan]):
                extend([*plan, one], left - one.cargoes)
        if keys["cargoes"][min(left)]["spot"]:
            extend(plan, left - {min(left)})

    if all(_joins(keys, one, soonest) for one in fixed):
        extend(fixed, frozenset(range(len(keys["cargoes"]))) - taken)
    if best == math.inf:
        return None, None
    fewest = min(changed for value, changed in found if value <= best + TIE * abs(best) / 10)
    return -best if keys["objective"] == "profit" else best, fewest


def read_plan(keys, rows):
    """A result's rows as voyages. They must hold what has sailed, and keep every rule."""
    ids = [cargo["id"] for cargo in keys["cargoes"]]
    ends = {own[0].order: own for own in endings(keys)}
    sailed = []
    new = []
    for _, group in groupby(rows, lambda row: row["voyage"]):
        legs = list(group)
        own = ends.pop(tuple(ids.index(leg["cargo"]) for leg in legs[:-1]), None)
        if own is None:
            new.append(brute.read_voyage(keys, legs))
            continue
        same = [
            one
            for one in own
            if (one.ship, one.day) == (legs[0]["ship"], legs[0]["depart"])
            and all(
                way["id"] == leg["route"] and leg.get("speed") in (None, way["speed"])
                for way, leg in zip(one.ways, legs, strict=True)
            )
        ]
        assert same, f"a sailed voyage is changed: {legs}"
        sailed.append(same[0])
    assert not ends, "a sailed voyage is missing"
    for place, voyage in enumerate(new):
        assert _may_sail(keys, voyage), f"its ship may not sail {voyage}"
        assert _joins(keys, voyage, sailed + new[:place]), f"no ship or berth for {voyage}"
    for number in range(len(keys["vessels"])):
        names = _ships(keys, number)
        fresh = {one.ship for one in new if one.vessel == number} - set(names)
        assert len(fresh) <= sum(name.startswith("spare") for name in names), "too many ships"
    return sailed, new


def score(keys, rows, fixed=()):
    """The objective of a result's rows, which must keep every rule and hold the fixed voyages."""
    sailed, new = read_plan(keys, rows)
    plan = sailed + new
    served = [cargo for voyage in plan for cargo in voyage.order]
    assert len(served) == len(set(served))
    assert {n for n, cargo in enumerate(keys["cargoes"]) if not cargo["spot"]} <= set(served)
    facts = [(one.order, one.ship, one.day, one.ways) for one in plan]
    assert all((one.order, one.ship, one.day, one.ways) in facts for one in fixed)
    value = sum(one.value for one in plan) + keys.get("change_cost", 0) * changes(keys, plan)
    value += _plant_costs(keys, sailed)(plan)
    return -value if keys["objective"] == "profit" else value


def on_any_ship(rng, keys, voyages):
    """A list of one brief voyage on one of its class's ships, to be fixed; or of none."""
    voyages = [one for one in voyages if _ships(keys, one.vessel)]
    if not voyages:
        return []
    voyage = min(rng.choices(voyages, k=3), key=lambda one: one.back - one.day)
    return [voyage._replace(ship=rng.choice(_ships(keys, voyage.vessel)))]


def random_standing(rng, keys):
    """Cheap voyages for most cargoes. Now and then they clash, as a plan in force may."""
    voyages = brute.all_voyages(keys)
    careless = rng.random() < 0.1
    plan = []
    for cargo in rng.sample(range(len(keys["cargoes"])), len(keys["cargoes"])):
        taken = {served for one in plan for served in one.order}
        options = [
            on_ship
            for one in voyages
            if cargo in one.cargoes and not one.cargoes & taken
            for ship in _ships(keys, one.vessel)
            for on_ship in [one._replace(ship=ship.replace("spare ", "").replace(" ", "-"))]
            if careless or (_may_sail(keys, on_ship) and _joins(keys, on_ship, plan))
        ]
        if options and rng.random() < 0.9:
            drawn = rng.choices(options, k=rng.choice([1, 5, 50]))
            plan.append(min(drawn, key=lambda one: one.value / len(one.order)))
    return plan


def disturbed(rng, keys):
    """The keys with a standing plan, and with some of what could happen to it."""
    standing = random_standing(rng, keys)
    keys = keys | {"cargoes": [dict(cargo) for cargo in keys["cargoes"]]}
    money = keys["objective"] != "blend"
    today = rng.choice([0, 1, 2, 3, 4, *(one.day + 1 for one in standing)])
    starts = [today + rng.choice([-2, 0, 1.5, 3, 5]) for _ in range(rng.choice([1, 2]))]
    happenings = {
        "closures": [
            {"passage": "canal", "from": day, "to": day + rng.choice([0, 1, 2.5, 6])}
            for day in starts
        ],
        "max_late": rng.choice([0.5, 2, 3]),
        "late_cost": money * rng.choice([1, 15, 200]),
        "change_cost": money * rng.choice([2, 30, 1000]),
    }
    keys |= {name: value for name, value in happenings.items() if rng.random() < 0.6}
    if rng.random() < 0.9:
        keys |= {"standing": standing, "today": today}
    elif rng.random() < 0.5:
        keys["today"] = today
    if "ships" in keys:
        names = [ship["id"] for ship in keys["ships"]]
        if rng.random() < 0.4:
            dock = {"ship": rng.choice(names), "from": today, "to": today + rng.choice([2, 5])}
            keys["off_hire"] = [*keys["off_hire"], dock]
        if rng.random() < 0.3 or "standing" not in keys:
            rng.choice(keys["cargoes"])["assigned"] = rng.choice(names)
    elif rng.random() < 0.15:
        keys["vessels"] = [one | {"count": max(one["count"] - 1, 1)} for one in keys["vessels"]]
    cargo = rng.choice(keys["cargoes"])
    if rng.random() < 0.3:
        cargo["day"] += rng.choice([-2, -1, 2])
    if rng.random() < 0.1:
        cargo["quantity"] *= rng.choice([0.5, 1.5])
    if rng.random() < 0.05:
        keys["closed"] = ["canal"]
    return keys


def given(rng, keys):
    """The product's keys. The standing plan may also hold a cargo that has since been cancelled."""
    if "standing" not in keys:
        return dict(keys)
    voyages = [brute.rows_of(keys, one, f"V{n + 1}") for n, one in enumerate(keys["standing"])]
    ahead = [legs for legs in voyages if legs[0]["depart"] >= keys["today"]]
    if ahead and rng.random() < 0.2:
        legs = rng.choice(ahead)
        legs.insert(rng.randrange(len(legs)), legs[0] | {"cargo": "gone", "route": None})
    return keys | {"standing": [row for legs in voyages for row in legs]}
