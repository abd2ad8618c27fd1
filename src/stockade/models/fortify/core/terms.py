"""The cost of a loss under nearest service, as a sum of terms.

A point pays the step from its m-th nearest facility to the next only if its m nearest are all
lost. Those m facilities are the *members* of a term, and the point's weight times that step is the
term's *extra*. Points that have the same m nearest share one term, so a search never visits a
point:

    cost(S) = base + sum of extra[t], over the terms t whose members all lie in S
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.solving.run import Run

Indices = NDArray[np.uint32]  # unsigned, so that kernels need not test for negative indices

MOST_MEMBERS = 50_000_000
_BALANCING_STEPS = 24
_MOST_BALANCING_WORK = 10_000_000  # steps times members
_DAMPING = 0.1  # of the level, added to each total, so that a total of 0 moves its claim finitely
_LEAST_CLAIM = 1e-3
_MOST_CLAIM = 1e3


class Terms(NamedTuple):
    """The terms in order of size, the smallest first, and the terms of each facility."""

    extra: Floats  # by term; negative only where `unserved_distance` is below a real distance
    starts: Indices  # term `t` has the members `members[starts[t]:starts[t + 1]]`
    members: Indices
    firsts: Indices  # facility `f` is in the terms `touching[firsts[f]:firsts[f + 1]]`, in order
    touching: Indices


def build_terms(
    nearest: Ints, charges: Floats, weights: Floats, safe: Bools, run: Run
) -> tuple[Terms, Ints]:
    """The terms, and the lifelines: the sets whose extra would be infinite, as rows padded with -1.

    `nearest` and `charges` are [point, rank], as a `NearestService` has them. `safe` marks the
    facilities that are never lost, and so are in no term.
    """
    # At each rank, `sets` are the distinct sets of nearest facilities so far, as sorted rows.
    # `points` are those whose set can be lost whole, and `set_of` gives the row of each.
    points = np.flatnonzero(weights > 0)
    set_of = np.zeros(len(points), np.int64)
    sets = np.empty((1, 0), np.int64)
    sets_by_size: list[Ints] = []
    extras_by_size: list[Floats] = []
    lifelines = np.empty((0, 0), np.int64)
    for rank in range(nearest.shape[1] - 1):
        run.check()
        facility = nearest[points, rank]
        exposed = (facility >= 0) & ~safe[facility]
        points = points[exposed]
        sets, set_of = _extend(sets, set_of[exposed], facility[exposed], len(safe))
        step = weights[points] * (charges[points, rank + 1] - charges[points, rank])
        extra = np.bincount(set_of, step, len(sets))
        vital = np.isinf(extra)
        if vital.any():
            padding = ((0, 0), (0, rank + 1 - lifelines.shape[1]))
            lifelines = np.vstack([np.pad(lifelines, padding, constant_values=-1), sets[vital]])
        kept = np.isfinite(extra) & (extra != 0)
        sets_by_size.append(sets[kept])
        extras_by_size.append(extra[kept])
        _check_size(sum(block.size for block in sets_by_size), rank + 1)
    return _pack(sets_by_size, extras_by_size, len(safe)), lifelines


def no_terms(facilities: int) -> Terms:
    return _pack([], [], facilities)


def single_terms(extras: Floats) -> Terms:
    """A term of one member for each facility that has a positive extra."""
    members = np.flatnonzero(extras > 0)
    return _pack([members[:, None]], [extras[members]], len(extras))


def single_losses(terms: Terms) -> Floats:
    """By facility, what its loss on its own adds: the extra of its term of one."""
    single = np.diff(terms.starts) == 1
    added = np.zeros(len(terms.firsts) - 1)
    added[terms.members[terms.starts[:-1][single]]] = terms.extra[single]
    return added


def balanced_claims(terms: Terms, protected: Bools, count: int) -> Floats:
    """A positive *claim* for each facility, for the bound of `worst.py`.

    That bound shares each term among its members in proportion to their claims, and sums the
    `count` largest totals. Any claims are valid, and these make the sum small: at each step, a
    facility's claim falls if its total is above the mean of the largest, and rises if it is below.
    """
    sizes = np.diff(terms.starts)
    thwarted = np.logical_or.reduceat(protected[terms.members], terms.starts[:-1])
    live = ~thwarted & (sizes <= count)
    members = terms.members[np.repeat(live, sizes)]
    extra = np.maximum(terms.extra[live], 0)
    term_of = np.repeat(np.arange(len(extra)), sizes[live])  # by entry of `members`
    claims = np.ones(len(protected))
    for _ in range(min(_BALANCING_STEPS, _MOST_BALANCING_WORK // (len(members) + 1))):
        per_claim = extra / np.bincount(term_of, claims[members], len(extra))
        totals = claims * np.bincount(members, per_claim[term_of], len(claims))
        level = np.sort(totals)[-count:].mean()
        ratio = level / (totals + _DAMPING * level) * (1 + _DAMPING)  # 1 for a total at the level
        claims = np.clip(claims * ratio**0.5, _LEAST_CLAIM, _MOST_CLAIM)
    return claims


def _extend(sets: Ints, set_of: Ints, facility: Ints, facilities: int) -> tuple[Ints, Ints]:
    """Add each point's next `facility` to its set. Gives the distinct sets, and each point's."""
    pairs, pair_of = np.unique(set_of * facilities + facility, return_inverse=True)
    grown = np.sort(np.column_stack([sets[pairs // facilities], pairs % facilities]), axis=1)
    # Two pairs may make the same set. Rows are compared as bytes, which is quicker than by axis.
    as_bytes = np.ascontiguousarray(grown).view(f"V{grown.itemsize * grown.shape[1]}").ravel()
    _, distinct, set_of_pair = np.unique(as_bytes, return_index=True, return_inverse=True)
    return grown[distinct], set_of_pair[pair_of]


def _check_size(members: int, losses: int) -> None:
    if members > MOST_MEMBERS:
        message = (
            f"The demand points' lists of {losses} nearest facilities already hold {members:,} "
            f"distinct entries; the limit is {MOST_MEMBERS:,}."
        )
        raise InputError(Fault(message, "Lower it, or merge nearby points.", key="losses"))


def _pack(sets_by_size: list[Ints], extras_by_size: list[Floats], facilities: int) -> Terms:
    """Item `m` of each list is for the terms of `m + 1` members: a row each, and their extras."""
    sizes = np.repeat(np.arange(1, len(sets_by_size) + 1), [len(sets) for sets in sets_by_size])
    members = np.concatenate([np.empty(0, np.int64), *(sets.ravel() for sets in sets_by_size)])
    term_of = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
    # Every facility's number fits in 16 bits, for which a stable sort takes linear time.
    by_facility = np.argsort(members.astype(np.uint16), kind="stable")
    return Terms(
        extra=np.concatenate([np.empty(0), *extras_by_size]),
        starts=_offsets(sizes),
        members=members.astype(np.uint32),
        firsts=_offsets(np.bincount(members, minlength=facilities)),
        touching=term_of[by_facility],
    )


def _offsets(sizes: Ints) -> Indices:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.uint32)
