"""Small random scenarios, and a plain brute force that shares no code with the model."""

import math
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from stockade.fortify import Problem


@dataclass
class Case:
    distances: np.ndarray  # a row per demand point
    weights: np.ndarray
    keys: dict
    costs: list | None = None
    rules: dict = field(default_factory=dict)  # by facility

    @property
    def facilities(self):
        return range(self.distances.shape[1])

    def problem(self):
        facilities = [{"id": j, "rule": self.rules.get(j, "")} for j in self.facilities]
        for row, cost in zip(facilities, self.costs or (), strict=False):
            row["cost"] = cost
        return Problem(
            demand=[{"id": i, "weight": weight} for i, weight in enumerate(self.weights)],
            facilities=facilities,
            distances=[
                {"demand": i, "facility": j, "distance": distance}
                for (i, j), distance in np.ndenumerate(self.distances)
            ],
            **self.keys,
        )

    def cost(self, lost):
        nearest = np.delete(self.distances, list(lost), axis=1).min(axis=1, initial=math.inf)
        nearest[np.isinf(nearest)] = self.keys.get("unserved_distance", math.inf)
        return float(self.weights[self.weights > 0] @ nearest[self.weights > 0])

    def odds(self):
        losses = self.keys["losses"]
        if isinstance(losses, int):
            return {losses: 1.0}
        if "up_to" not in losses:
            return {count: chance for count, chance in losses.items() if chance}
        most, rising = losses["up_to"], losses["shape"] == "increasing"
        return {
            count: 2 * (count if rising else most + 1 - count) / (most * (most + 1))
            for count in range(1, most + 1)
        }

    def losses(self):
        """Every loss with its cost, the costliest first."""
        if not hasattr(self, "_losses"):
            exposed = [j for j in self.facilities if self.rules.get(j) != "protected"]
            every = subsets(exposed, max(self.odds()))
            self._losses = sorted(
                ((self.cost(one), set(one)) for one in every), key=lambda p: -p[0]
            )
        return self._losses

    def worst(self, plan, count):
        return next(c for c, lost in self.losses() if len(lost) <= count and lost.isdisjoint(plan))

    def risk(self, plan):
        """The mean of the worst tail, by Rockafellar and Uryasev's formula."""
        cases = [(self.worst(plan, count), chance) for count, chance in self.odds().items()]
        if any(math.isinf(cost) for cost, _ in cases):
            return math.inf
        tail = self.keys.get("tail", 1)
        return min(
            level + sum(chance * max(0, cost - level) for cost, chance in cases) / tail
            for level, _ in cases
        )

    def spend(self, plan):
        return sum(self.costs[j] for j in plan) if self.costs else len(plan)

    def plans(self):
        free = [j for j in self.facilities if j not in self.rules]
        every = subsets(free, self.keys.get("protect", len(free)))
        return [one for one in every if self.spend(one) <= self.keys.get("budget", math.inf) + 1e-9]

    def objective(self, plan):
        if "max_increase" not in self.keys:
            return self.risk(plan)
        limit = self.cost(()) * (1 + self.keys["max_increase"]) * (1 + 1e-9)
        return self.spend(plan) if self.risk(plan) <= limit else math.inf

    def optimum(self):
        return min(map(self.objective, self.plans()))


def subsets(items, most):
    return [one for size in range(min(most, len(items)) + 1) for one in combinations(items, size)]


def plan_of(result):
    return [int(row["id"]) for row in result.plan]


def scattered(seed, points, facilities, **keys):
    """Near-equal points in a square."""
    rng = np.random.default_rng(seed)
    places, sites = rng.random((points, 2)), rng.random((facilities, 2))
    distances = np.linalg.norm(places[:, None] - sites, axis=2)
    return Case(distances, rng.uniform(9, 11, points), keys)


ODDS = st.one_of(
    st.fixed_dictionaries(
        {"up_to": st.integers(1, 5), "shape": st.sampled_from(["increasing", "decreasing"])}
    ),
    st.dictionaries(st.integers(0, 6), st.integers(0, 4), min_size=2, max_size=4)
    .filter(lambda sizes: sum(sizes.values()))
    .map(lambda sizes: {count: size / sum(sizes.values()) for count, size in sizes.items()}),
)


@st.composite
def cases(draw, goal="protect", uncertain=False):
    """With ties, zero weights and costs, twin facilities, rules, gaps and too many losses."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    points, facilities = int(rng.integers(1, 14)), int(rng.integers(1, 10))
    distances = scattered(rng, points, facilities).distances * 6
    if rng.random() < 0.3:
        distances = rng.uniform(0, 6, distances.shape)
    if rng.random() < 0.4:
        distances = distances.round()
    if rng.random() < 0.3:
        distances[:, -1] = distances[:, 0]
    if rng.random() < 0.25:
        distances[rng.random(distances.shape) < 0.4] = math.inf
    weights = rng.integers(0, 4, points) * rng.choice([1e-6, 1, 1e9])
    kinds = ("protected", "unprotectable")
    rules = {j: str(rng.choice(kinds)) for j in range(facilities) if rng.random() < 0.15}
    keys = {"losses": draw(ODDS) if uncertain else int(rng.choice([0, 1, 2, 2, 3, 3, 4, 5, 12]))}
    if uncertain and rng.random() < 0.5:
        keys["tail"] = float(rng.choice([0.01, 0.25, 0.5, 0.9]))
    if rng.random() < 0.5:
        keys["unserved_distance"] = float(rng.choice([0, 3, 20, 1e9]))
    costs = None
    if goal == "budget" or (goal == "max_increase" and rng.random() < 0.7):
        costs = list(rng.integers(0, 6, facilities) / 10)
        costs = costs if rng.random() < 0.6 else list(rng.uniform(0, 0.6, facilities))
    limits = {"protect": range(5), "budget": np.arange(13) / 10, "max_increase": [0, 0.1, 0.5, 2]}
    keys[goal] = rng.choice(limits[goal]).item()
    return Case(distances, weights, keys, costs, rules)
