"""Small random sites with barriers, guards and levels, each solved by trying every plan.

It follows the rule as the manual states it, and shares no code with the product.
"""

import itertools
import math
from functools import cached_property

import numpy as np
import shapely

from tests.detectors.brute import random_floor, walls_of
from tests.geo.plain_sight import least_sums, metres_in_view
from tests.soak.case import Case

FEATURES = ("response", "barriers", "upgrades", "failures", "wide", "levels", "fixed")
MOST_PLANS = 700


class Site:
    """A place is (level, row, col), and a detector (level, x, y, type, facing).

    Lines are held in cells, where halves are exact, so that steps do pass through their joints.
    """

    def __init__(self, rng, features):
        self.rng = rng
        self.has = {*features, *(["barriers"] if "upgrades" in features else [])}.__contains__
        self.keys = {
            "attacker": "evasive",
            "objective": rng.choice(["worst", "expected"]),
            "neutralize": rng.choice([1.0, 0.9, 0.6]),
            "line_of_sight": rng.random() < 0.5,
        }
        self._draw_levels()
        self._draw_ends()
        self._draw_barriers()
        self._draw_upgrades()
        self._draw_guards()
        self._draw_sensors()
        self._draw_purchase()

    def on(self, level):
        return {"level": f"L{level}"} if self.has("levels") else {}

    def at(self, place):
        return {**self.on(place[0]), "row": place[1], "col": place[2]}

    def _draw_levels(self):
        rng = self.rng
        self.sizes, self.blocked, self.rooms = [], [], []
        for level in range(rng.choice([2, 2, 3]) if self.has("levels") else 1):
            shape = (rng.randint(2, 4), rng.randint(4, 5 if self.has("levels") else 7))
            floor_rng = np.random.default_rng(rng.randrange(2**32))
            blocked, room = random_floor(floor_rng, *shape, rng.choice([0, 0.1, 0.2]))
            blocked[:] = True
            blocked[tuple(room.T)] = False
            self.sizes.append(rng.choice([4.0, 4.0, 2.0]))
            self.blocked.append(blocked)
            self.rooms.append([(level, *cell) for cell in room.tolist()])
        self.places = [place for room in self.rooms for place in room]
        self.flights = []
        self.keys["cell_size"] = self.sizes[0]
        if not self.has("levels"):
            self.keys["map"] = self.blocked[0]
            return
        self.keys["levels"] = [
            {"id": f"L{level}", "map": blocked} | ({"cell_size": size} if level else {})
            for level, (blocked, size) in enumerate(zip(self.blocked, self.sizes, strict=True))
        ]
        self.keys["stairs"] = []
        for stair in range(rng.randint(1, 2)):
            rooms = rng.sample(self.rooms, 2) if stair else self.rooms
            rows = [(rng.choice(room), rng.choice([0, 3.0, 7.5])) for room in rooms]
            self.flights += [(one, other, m) for (one, m), (other, _) in itertools.pairwise(rows)]
            self.keys["stairs"] += [
                {"id": f"s{stair}", **self.at(at), "length": m} for at, m in rows
            ]

    def _draw_ends(self):
        rng = self.rng
        west = sorted(self.rooms[0], key=lambda at: at[2])[:4]
        self.entrances = [[rng.choice(west)] for _ in range(rng.randint(1, 2))]
        rows = [{"id": f"e{k}", **self.at(one)} for k, (one,) in enumerate(self.entrances)]
        if self.has("wide"):
            self.entrances[0], rows[0] = self._wide_entrance()
        lone_edge = len(rows) == 1 and "edge" in rows[0]
        self.keys["entrances"] = "edge" if lone_edge else rows
        inland = sorted(self.rooms[-1], key=lambda at: at[2])[-4:]
        self.targets = [rng.choice(inland), *rng.sample(self.places, rng.choice([0, 0, 1]))]
        column = rng.choice(["casualties", "casualties", "value", None])
        self.harms = [rng.choice([20, 20, 31.5]) if column else 1 for _ in self.targets]
        self.tasks = [rng.choice([0, 0, 3, 20]) * self.has("response") for _ in self.targets]
        self.keys["targets"] = [
            {"id": f"t{k}", **self.at(at), "task": task} | ({column: harm} if column else {})
            for k, (at, task, harm) in enumerate(
                zip(self.targets, self.tasks, self.harms, strict=True)
            )
        ]
        if column == "value" and rng.random() < 0.7:
            self.keys["harm_unit"] = "euros"

    def _wide_entrance(self):
        height, width = self.blocked[0].shape
        row = {"id": "e0", **self.on(0)}
        line = shapely.LineString([(0.31, 0.23), (self.rng.uniform(0.1, 1.6), height - 0.37)])
        shape = self.rng.choice([line, line, shapely.box(0.2, 0.3, 1.4, 1.6), None])
        cells = [
            at
            for at in self.rooms[0]
            if shape and shape.intersects(shapely.box(at[2], at[1], at[2] + 1, at[1] + 1))
        ]
        if cells:
            return cells, row | {"geometry": self._in_metres(shape, 0).wkt}
        rim = [at for at in self.rooms[0] if at[1] in (0, height - 1) or at[2] in (0, width - 1)]
        return (
            (rim, row | {"edge": True})
            if rim
            else (self.rooms[0][:1], row | self.at(self.rooms[0][0]))
        )

    def _in_metres(self, shape, level):
        return shapely.transform(shape, lambda xy: xy * self.sizes[level])

    def _draw_barriers(self):
        """Fences between columns, whole or in two parts or with a gate; and some lines anywhere."""
        rng = self.rng
        self.barriers = []
        for level, blocked in enumerate(self.blocked if self.has("barriers") else []):
            height, width = blocked.shape
            lines = []
            for x in rng.sample(range(1, width), rng.randint(1, 3 - self.has("levels"))):
                y = rng.randint(1, 2 * height - 2) / 2
                forms = [[(0, height)], [(0, y), (y, height)], [(0, height), (y, y + 1)], [(0, y)]]
                lines += [shapely.LineString([(x, a), (x, b)]) for a, b in rng.choice(forms)]
            anywhere = [(rng.uniform(0, width), rng.uniform(0, height)) for _ in range(3)]
            apart = shapely.distance(shapely.multipoints(anywhere), lines).min() > 0.1
            oblique = shapely.LineString(anywhere)
            if (
                apart
                and oblique.distance(shapely.boundary(lines)).min() > 0.1
                and rng.random() < 0.3
            ):
                lines.append(oblique)
            for line in lines:
                row = {"id": f"b{len(self.barriers)}", **self.on(level), **self._obstacle()}
                row["opaque"] = line is not oblique and rng.random() < 0.2
                self.barriers.append((level, line, row))
        if self.barriers:
            self.keys["barriers"] = [self._with_line(*barrier) for barrier in self.barriers]

    def _with_line(self, level, line, row):
        line = self._in_metres(line, level)
        if len(line.coords) > 2 or self.rng.random() < 0.6:
            return row | {"geometry": line}
        return row | dict(zip(("x1", "y1", "x2", "y2"), np.ravel(line.coords), strict=True))

    def _obstacle(self):
        return {
            "delay": self.rng.choice([0, 2, 5, 5, 12]),
            "detection": self.rng.choice([0, 0, 0.1, 0.4]),
            "alarm": self.rng.choice(["before", "after"]),
        }

    def _draw_upgrades(self):
        rng = self.rng
        self.upgrades = [
            {"id": f"u{k}", "barrier": rng.choice(self.barriers)[2]["id"], **self._obstacle()}
            | {"cost": rng.choice([1, 1, 2, 3.5])}
            for k in range(rng.randint(2, 5) if self.has("upgrades") else 0)
        ]
        if self.upgrades:
            self.keys["upgrades"] = self.upgrades

    def _draw_guards(self):
        rng = self.rng
        self.speed = 1.5
        if not self.has("response"):
            self.keys["standoff"] = rng.choice([0, 0, 4.0, 7])
        elif rng.random() < 0.6:
            self.speed = self.keys["speed"] = rng.choice([1.0, 2.0, 4.0])
        if self.has("response"):  # within the time of a route, and often just at a cell's
            seconds = self.to_go(0, [])
            far = min(seconds[self.places.index(at)] for at in self.entrances[-1])
            near = [one for one in seconds if one <= far + 3 * bool(self.upgrades)]
            self.keys["response"] = max(0, rng.choice(near) + rng.choice([0, 0, 0.3, -1, -4]))
        if self.has("failures"):
            self.keys["failures"] = 1

    def _somewhere(self):
        level, row, col = self.rng.choice(self.places)
        x, y = ((k + self.rng.uniform(0.05, 0.95)) * self.sizes[level] for k in (col, row))
        return level, x, y

    def _draw_sensors(self):
        rng = self.rng
        self.types = {
            name: {"id": name, "cost": cost, "arc": arc}
            | {"radius": rng.choice([6, 11, 17]), "rate": rng.choice([0.03, 0.08, 0.3])}
            for name, cost, arc in [("dome", 2, 360), ("bullet", rng.choice([1, 1.5]), 170)]
        }
        if rng.random() < 0.5:
            del self.types["bullet"]
        self.offers = [
            (name, facing)
            for name, kind in self.types.items()
            for facing in ([None] if kind["arc"] == 360 else [0, 180])
        ]
        mounts = [(self._somewhere(), rng.choice([1, 1, 1, 2])) for _ in range(rng.randint(3, 7))]
        self.sites = [at for at, slots in mounts for _ in range(slots)]
        self.installed = [
            (*self._somewhere(), *rng.choice(self.offers)) for _ in range(rng.choice([0, 0, 1, 2]))
        ]
        self.keys |= {
            "types": list(self.types.values()),
            "headings": 2,
            "sites": [{**self.on(k), "x": x, "y": y, "slots": n} for (k, x, y), n in mounts],
            "installed": self._rows(self.installed),
        }

    def _rows(self, detectors):
        return [
            {**self.on(level), "x": x, "y": y, "type": kind, "facing": facing}
            for level, x, y, kind, facing in detectors
        ]

    def _draw_purchase(self):
        rng = self.rng
        self.fixed, self.fixed_upgrades = [], []
        if self.has("fixed"):
            self.fixed = [
                (*self.sites.pop(), *rng.choice(self.offers)) for _ in range(rng.randint(0, 2))
            ]
            self.fixed_upgrades = self.upgrades[: rng.randint(0, 1)]
            rows = self._rows(self.fixed) + [{"upgrade": one["id"]} for one in self.fixed_upgrades]
            self.keys["fixed"] = rng.sample(rows, len(rows))
        self.left = rng.choice([0, 3, 4, 6, 6, 8, 8, 9.5, 9.5, 12, 12])
        while len(list(itertools.islice(self.layouts(self.left), MOST_PLANS + 1))) > MOST_PLANS:
            self.left -= 1
        self.keys["budget"] = self.left + self.cost(self.fixed, self.fixed_upgrades)

    def cost(self, detectors, upgrades):
        kinds = [self.types[one[3]] for one in detectors]
        return sum(one["cost"] for one in (*kinds, *upgrades))

    def layouts(self, money, first=0):
        """Every affordable list of detectors, on the sites from the first."""
        yield []
        for site, offer in itertools.product(range(first, len(self.sites)), self.offers):
            if (rest := money - self.types[offer[0]]["cost"]) >= -1e-9:
                yield from (
                    [(*self.sites[site], *offer), *more] for more in self.layouts(rest, site + 1)
                )

    def case(self):
        on_sale = self.upgrades[len(self.fixed_upgrades) :]
        optimum = math.inf
        for size in range(len(on_sale) + 1):
            for bought in itertools.combinations(on_sale, size):
                if (money := self.left - self.cost([], bought)) >= 0:
                    layouts = [self.fixed + layout for layout in self.layouts(money)]
                    values = self.values(layouts, [*self.fixed_upgrades, *bought])
                    optimum = min(optimum, values.min())
        # HiGHS's tolerances cannot prove a tiny objective.
        compact = not self.has("failures") and optimum > 0.01 * max(self.harms)
        return Case(self.keys, float(optimum), self.score, ("auto", "compact")[: 1 + compact])

    def score(self, rows):
        by_id = {one["id"]: one for one in self.upgrades}
        bought = [by_id.pop(row["upgrade"]) for row in rows if row.get("upgrade")]
        free = self.sites + [one[:3] for one in self.fixed]
        plan = []
        for row in (row for row in rows if not row.get("upgrade")):
            site = (int(row.get("level", "L0")[1:]), row["x"], row["y"])
            assert site in free, f"{row} is at no free site"
            free.remove(site)
            plan.append((*site, row["type"], row["facing"]))
        assert all(one in plan for one in self.fixed), "a fixed detector is missing"
        assert all(one in bought for one in self.fixed_upgrades), "a fixed upgrade is missing"
        marked = sum(bool(row.get("fixed")) for row in rows)
        assert marked == len(self.fixed) + len(self.fixed_upgrades), "other rows are marked fixed"
        assert self.cost(plan, bought) <= self.keys["budget"] + 1e-9, "the plan is past its budget"
        return float(self.values([plan], bought)[0])

    @cached_property
    def steps(self):
        """Each step's two places, its metres, its line in metres or None, and its barriers."""
        steps = []
        for level, room in enumerate(self.rooms):
            walls = walls_of(self.blocked[level])
            for one, other in itertools.combinations(room, 2):
                if round(math.dist(one, other) ** 2) in (1, 2, 5):
                    line = shapely.LineString([(at[2] + 0.5, at[1] + 0.5) for at in (one, other)])
                    if not walls.intersects(line):
                        real = self._in_metres(line, level)
                        steps.append((one, other, real.length, real, self._crossed(level, line)))
        return steps + [(*flight, None, []) for flight in self.flights]

    @cached_property
    def standing(self):
        """Each barrier, without the parts that a shorter one overlaps."""

        def order(barrier):
            return barrier[1].length, barrier[2]["delay"], barrier[2]["detection"]

        standing = []
        for level, line, row in sorted(self.barriers, key=order):
            left = line
            for other_level, other, _ in standing:
                if other_level == level and (line & other).length:
                    left -= other
            standing.append((level, left, row))
        return standing

    def _crossed(self, level, step):
        by_point = {}
        for own_level, line, row in self.standing:
            for point in shapely.get_coordinates(step & line) if own_level == level else ():
                by_point.setdefault(tuple(point.round(9)), []).append(row)
        weakest = [
            min(rows, key=lambda row: (row["delay"], row["detection"], int(row["id"][1:])))
            for rows in by_point.values()
        ]
        return list({row["id"]: row for row in weakest}.values())

    @cached_property
    def arcs(self):
        """Both ways of each step, as its tail, its head and the step."""
        node = {place: number for number, place in enumerate(self.places)}
        arcs = [(node[step[0]], node[step[1]], k) for k, step in enumerate(self.steps)]
        return arcs + [(head, tail, step) for tail, head, step in reversed(arcs)]

    def parts(self, step, bought):
        """The barriers that a step crosses, and those of these upgrades that are theirs."""
        crossed = self.steps[step][4]
        names = [row["id"] for row in crossed]
        return crossed + [one for one in bought if one["barrier"] in names]

    def to_go(self, target, bought):
        """By place: the seconds until the attack ends, or without `response` the metres."""
        costs = np.array([[step[2]] for step in self.steps])
        if self.has("response"):
            delays = [sum(one["delay"] for one in self.parts(k, bought)) for k in range(len(costs))]
            costs = costs / self.speed + np.c_[delays]
        goal = [self.places.index(self.targets[target])]
        return least_sums(self.arcs, len(self.places), goal, costs)[:, 0] + self.tasks[target]

    def dose(self, detector):
        """By step."""
        known = vars(self).setdefault("_doses", {})
        if detector not in known:
            level, x, y, name, facing = detector
            corners = np.argwhere(self.blocked[level] & self.keys["line_of_sight"])[:, ::-1]
            boxes = np.hstack([corners, corners + 1]).tolist()
            for own_level, line, row in self.standing:
                if own_level == level and row["opaque"] and not line.is_empty:
                    boxes += shapely.bounds(shapely.get_parts(line)).tolist()
            here = [k for k, step in enumerate(self.steps) if step[3] and step[0][0] == level]
            ends = np.reshape([self.steps[k][3].coords for k in here], (-1, 2, 2))
            kind = self.types[name]
            view = (kind["radius"], kind["arc"], facing or 0, np.multiply(boxes, self.sizes[level]))
            metres = metres_in_view((x, y), *view, ends[:, 0], ends[:, 1], y_down=True)
            known[detector] = np.zeros(len(self.steps))
            known[detector][here] = kind["rate"] * metres[0]
        return known[detector]

    def values(self, layouts, bought):
        """The objective of each list of detectors, with these upgrades."""
        working = []
        firsts = []
        for layout in layouts:
            every = layout + self.installed
            firsts.append(len(working))
            outs = range(len(every)) if self.has("failures") and every else [len(every)]
            working += [every[:out] + every[out + 1 :] for out in outs]
        nothing = np.zeros(len(self.steps))
        sensed = np.array([sum(map(self.dose, detectors), nothing) for detectors in working]).T
        harms = []
        for target, harm in enumerate(self.harms):
            to_end = self._least_doses(target, sensed, bought)
            for starts in self.entrances:
                least = to_end[[self.places.index(at) for at in starts]].min(axis=0)
                alarm = 1 - np.exp(-np.minimum.reduceat(least, firsts))
                harms.append(harm * (1 - self.keys["neutralize"] * alarm))
        return (np.max if self.keys["objective"] == "worst" else np.mean)(harms, axis=0)

    def _least_doses(self, target, sensed, bought):
        """By place, and by column of `sensed`: the least dose of a route that starts there."""
        limit = self.keys["response" if self.has("response") else "standoff"]
        late = self.to_go(target, bought) <= limit + 1e-10
        ends = late.copy()
        ends[self.places.index(self.targets[target])] = True
        backwards = []
        costs = []
        for tail, head, step in self.arcs:
            parts = self.parts(step, bought)
            heard = [one for one in parts if one["alarm"] == "before" or not late[head]]
            backwards.append((head, tail, len(costs)))
            costs.append(sensed[step] - sum(math.log(1 - one["detection"]) for one in heard))
        return least_sums(backwards, len(self.places), ends, np.array(costs))


def draw_site(rng):
    """With one feature alone, or with most."""
    features = [name for name in FEATURES if rng.random() < 0.65]
    return Site(rng, features if rng.random() < 0.85 else [rng.choice(FEATURES)])
