"""What sensors see past rectangular walls, straight from the definition, for the brute forces.

A segment is cut wherever its state could change, and the middle of each piece is tested.
"""

import math

import numpy as np

EDGE = 1e-9  # the rim of an arc, and of a wall, belongs to it


def _cross(one, other):
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def metres_in_view(eyes, radius, arc, facing, boxes, starts, ends, y_down=False, near=0):
    """By eye and segment. Each box is (least x, least y, most x, most y)."""
    if near:
        outer, inner = (
            metres_in_view(eyes, reach, arc, facing, boxes, starts, ends, y_down)
            for reach in (radius, min(near, radius))
        )
        return np.where(outer - inner > EDGE, outer - inner, 0)
    eyes = np.reshape(eyes, (-1, 1, 1, 2))
    boxes = np.reshape(boxes, (-1, 4))
    offsets = np.reshape(starts, (1, -1, 1, 2)) - eyes  # by eye, segment and cut
    steps = np.reshape(np.subtract(ends, starts), (1, -1, 1, 2))
    north = -1 if y_down else 1
    cuts = _cuts(eyes, offsets, steps, radius, arc, facing, boxes, north)
    rays = offsets + ((cuts[..., 1:] + cuts[..., :-1]) / 2)[..., None] * steps
    bearings = np.degrees(np.arctan2(rays[..., 0], north * rays[..., 1]))
    seen = np.hypot(rays[..., 0], rays[..., 1]) <= radius
    seen &= np.abs((bearings - facing + 180) % 360 - 180) <= arc / 2 + EDGE
    pieces = np.diff(cuts)
    seen &= pieces > EDGE
    seen[seen] = ~_blocked(np.broadcast_to(eyes, rays.shape)[seen], rays[seen], boxes)
    return (pieces * seen).sum(axis=-1) * np.hypot(steps[..., 0, 0], steps[..., 0, 1])


def _cuts(eyes, offsets, steps, radius, arc, facing, boxes, north):
    """Where a segment meets the rim, an edge of the arc, a wall, or the ray through a corner."""
    squared = (steps**2).sum(axis=-1)
    foot = -(offsets * steps).sum(axis=-1) / squared
    half_squared = (radius**2 - _cross(offsets, steps) ** 2 / squared) / squared
    half = np.sqrt(np.where(half_squared > 1e-11, half_squared, 0))
    edges = np.radians([facing - arc / 2, facing + arc / 2])
    corners = np.unique(boxes[:, [0, 1, 0, 3, 2, 1, 2, 3]].reshape(-1, 2), axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        cuts = [0 * foot, 0 * foot + 1, foot - half, foot, foot + half]
        for rays in (np.column_stack([np.sin(edges), north * np.cos(edges)]), corners - eyes):
            cuts.append(-_cross(offsets, rays) / _cross(steps, rays))
        for axis in (0, 1):
            walls = np.unique(corners[:, axis])
            cuts.append((walls - (offsets + eyes)[..., axis]) / steps[..., axis])
    return np.sort(np.nan_to_num(np.concatenate(cuts, axis=-1)).clip(0, 1))


def _blocked(eyes, rays, boxes):
    """Whether each ray touches a box once it has left its eye, which may be on a face."""
    rays = np.where(rays == 0, 1e-30, rays)[:, None]
    near = (boxes[:, :2] - EDGE - eyes[:, None]) / rays
    far = (boxes[:, 2:] + EDGE - eyes[:, None]) / rays
    enters = np.minimum(near, far).max(axis=-1).clip(1e-6)
    leaves = np.maximum(near, far).min(axis=-1).clip(None, 1)
    return (enters <= leaves).any(axis=-1)


def from_datasheets(rng, keys, types):
    """Give some of the drawn sensors as a datasheet would, with the same range and rate.

    `types` is the brute force's own copy, by id, and gains each one's `near`.
    """
    density = rng.choice([25, 40.0, 62.5, 125])
    for kind in types.values():
        kind["near"] = 0
    if 0 < keys.get("rate", 0) < 1 and rng.random() < 0.3:
        keys |= {"chance": 1 - math.exp(-4 * keys.pop("rate")), "walk": 4}
    for row in keys.get("types", ()):
        kind = types[row["id"]]
        if rng.random() < 0.3:
            row["near"] = kind["near"] = kind["radius"] * rng.choice([0.21, 0.47, 0.83])
        if rng.random() < 0.3:
            walk = keys.get("walk") or row.setdefault("walk", 7)
            row["chance"] = 1 - math.exp(-walk * row.pop("rate"))
        if rng.random() < 0.4 and row.get("arc", kind["arc"]) == kind["arc"]:
            if "pixel_density" not in keys and rng.random() < 0.3:
                keys["lens"] = "fisheye"
            keys["pixel_density"] = {25: "detect", 125: "recognise"}.get(density, density)
            if kind["arc"] > 150 and "lens" not in keys:
                row["lens"] = "fisheye"
            angle = math.radians(kind["arc"])
            width = angle if "lens" in {**keys, **row} else 2 * math.tan(angle / 2)
            # A hair short, so that a step along the very rim is out of range however it rounds.
            kind["radius"] = row.pop("radius") - 1e-3
            row["pixels"] = density * width * kind["radius"]


def every_total(doses, sites, costs, budget):
    """The summed doses of every plan of these choices, a row each. `sites` must not fall."""
    totals = [np.zeros((1, doses.shape[1]))]
    last_site = np.array([-1])
    spent = np.zeros(1)
    while len(spent):
        fits = (spent[:, None] + costs <= budget + 1e-9) & (sites > last_site[:, None])
        plans, added = np.nonzero(fits)
        totals.append(totals[-1][plans] + doses[added])
        last_site = sites[added]
        spent = spent[plans] + costs[added]
    return np.vstack(totals)


def least_sums(arcs, nodes, origins, costs):
    """By node and plan: the least cost from any origin. An arc is (tail, head, row of `costs`)."""
    least = np.full((nodes, costs.shape[1]), np.inf)
    least[origins] = 0
    while True:
        before = least.copy()
        for tail, head, row in arcs:
            np.minimum(least[head], least[tail] + costs[row], out=least[head])
        if (least == before).all():
            return least
        arcs = arcs[::-1]
