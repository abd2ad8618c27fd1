"""The cuts of a route when the attacker first disables one sensor.

A route then has two kinds of cut, and takes whichever the relaxation's solution violates more.

The cut of a *site* is the usual one, with no credit for the choices there. It holds since a plan
has at most one sensor at a site, and he may disable that. For a whole plan it is exact, but it
hardly binds fractions that are spread over many sites.

The cut of the *strongest* binds those too. Let i be the route's largest dose from one installed
sensor, which the cut takes as lost. If the plan's largest dose is m, he loses it e = max(0, m - i)
more. So with D the plan's dose beyond those losses, its sensors' doses sum to D + e. The usual cut
asks for a credit C(D), which is concave. Take the line through (-e, 0) that lies above C, and let
its slope be s(e), which falls as e rises. A sensor of dose d earns d * s(max(0, d - i)), which is
at least d * s(e), so together they earn s(e) * (D + e) >= C(D). An upgrade cannot be disabled, and
earns its dose. No choice need earn more than the cut asks.
"""

from __future__ import annotations

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.least_dose.cuts import CoveringCuts, CutFamily, CutTerms
from stockade.solving.least_dose.game import NEVER_FAILS

STRONGEST = -1  # in place of the site that a cut disables
# A tangent for the strongest is tried at these shares of the dose that the route has with all.
_KNEE_SHARES = (1.0, 0.85, 0.7, 0.5, 0.25)
_TANGENT_ROUNDS = 4
_LEAST_DIVISOR = 1e-300


def deepest_terms(
    family: CutFamily, routes: CutTerms, doses: Floats, shares: Floats, sites: Ints
) -> CutTerms:
    """For each route, the terms of the cut that these shares of some choices violate most.

    `routes` has their pairs, their given doses with no sensor out, and their `installed` doses.
    `doses` is by route and then by those choices, and `sites` is as `DoseGame.failing_sites`.
    """
    pairs = routes.pairs
    given = np.maximum(routes.given_doses - routes.installed, 0)
    strongest = np.full(len(pairs), STRONGEST)
    options = []
    for share in _KNEE_SHARES[: 1 if isinstance(family, CoveringCuts) else None]:
        knees = family.knees(pairs, given, doses, share * shares)
        options.append(CutTerms(pairs, given, knees, strongest, routes.installed))
    if len(used := np.unique(sites[sites != NEVER_FAILS])):
        busiest = used[((doses * shares) @ (sites[:, None] == used)).argmax(axis=1)]
        others = np.where(sites == busiest[:, None], 0.0, doses)
        knees = family.knees(pairs, routes.given_doses, others, shares)
        options.append(routes._replace(knees=knees, disabled=busiest))
    depths = [family.demands(one) - credits(family, one, doses, sites) @ shares for one in options]
    best = (np.argmax(depths, axis=0), np.arange(len(pairs)))
    return CutTerms(*(np.array(column)[best] for column in zip(*options, strict=True)))


def credits(family: CutFamily, terms: CutTerms, doses: Floats, sites: Ints) -> Floats:
    """As `family.credits`, for cuts of both kinds. `sites` is by choice, as above."""
    found = np.empty_like(doses)
    of_site = terms.disabled != STRONGEST
    own = terms.take(np.flatnonzero(of_site))
    found[of_site] = family.credits(
        own, np.where(sites == own.disabled[:, None], 0, doses[of_site])
    )

    own = terms.take(np.flatnonzero(~of_site))
    earn = _covering_credits if isinstance(family, CoveringCuts) else _tangent_credits
    earned = earn(doses[~of_site], own.knees[:, None], own.installed[:, None], sites != NEVER_FAILS)
    found[~of_site] = earned * family.weights(own)[:, None]
    return found


def _covering_credits(doses: Floats, lacks: Floats, installed: Floats, fails: Bools) -> Floats:
    """Here C(D) = min(D, lack), so s(e) = lack / (lack + e).

    A dose is first capped where more is of no use: a plan that has enough still has after that.
    """
    caps = np.where(lacks <= installed, lacks, np.maximum(lacks - installed, installed))
    capped = np.minimum(doses, caps)
    slopes = lacks / np.maximum(lacks + np.maximum(capped - installed, 0), _LEAST_DIVISOR)
    return np.where(fails, capped * slopes, np.minimum(doses, lacks))


def _tangent_credits(doses: Floats, knees: Floats, installed: Floats, fails: Bools) -> Floats:
    """Here C(D) = 1 + knee - exp(knee - D), and 1 / s(e) solves r = 1 + (log r + e) / (1 + knee).

    Iterating from r = 1 approaches that from below, which only overrates the slope. With nothing
    installed, half of the most that C can be is enough: it takes two such sensors to reach it.
    """
    most = 1 + knees
    beyond = np.maximum(doses - installed, 0)
    ratios = 1 + beyond / most
    for _ in range(_TANGENT_ROUNDS):
        ratios = 1 + (np.log(ratios) + beyond) / most
    caps = np.where(installed > 0, most, most / 2)
    return np.where(fails, np.minimum(doses / ratios, caps), np.minimum(doses, most))
