"""What can be bought. A work is a project, or an option that lists no assets on one link."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stockade.geo.networks.snapping import ranges
from stockade.inputs import Table
from stockade.models.roads.core.assets import Assets
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError

NEEDS_KM = "Give the network a column km, or give it as lines so that it can be measured."


@dataclass(frozen=True)
class Works:
    """Every array but `members` is by work. They are sorted by option, and then by link."""

    options: Ints  # its row of `options`
    links: Ints  # its one link, or -1 for a project
    costs: Floats
    levels: Floats  # the depth that its assets then withstand
    starts: Ints  # work k upgrades the assets `members[starts[k]:starts[k + 1]]`
    members: Ints

    def __len__(self) -> int:
        return len(self.costs)

    def assets_of(self, works: Ints) -> tuple[Ints, Ints]:
        """Pairs of a place in `works` and an asset of that work."""
        sizes = self.starts[works + 1] - self.starts[works]
        assets = self.members[ranges(self.starts[works], sizes)]
        return np.repeat(np.arange(len(works)), sizes), assets


def offered_works(options: Table | None, assets: Assets) -> Works:
    """Every work on offer. An option for each link is not offered for one that is only planned."""
    none = np.empty(0, np.int64)
    if options is None or not len(options):
        return Works(none, none, np.empty(0), np.empty(0), np.zeros(1, np.int64), none)
    owners, listed = assets.listed(options)
    existing = np.flatnonzero(~assets.planned[: assets.links])
    members = []
    links = []
    sizes = []
    for option, is_project in enumerate(~options.blank("assets")):
        members.append(listed[owners == option] if is_project else existing)
        links.append(np.array([-1]) if is_project else existing)
        sizes.append(np.array([len(members[-1])]) if is_project else np.ones_like(existing))
    option_of = np.repeat(np.arange(len(options)), [len(one) for one in links])
    starts = np.append(0, np.cumsum(np.concatenate(sizes)))
    member_assets = np.concatenate(members)
    km = np.add.reduceat(assets.km[member_assets], starts[:-1]) if len(option_of) else np.empty(0)
    lump_sums = options["cost"][option_of]
    costs = np.where(np.isnan(lump_sums), options["cost_per_km"][option_of] * km, lump_sums)
    for option in option_of[np.isnan(costs)][:1]:
        has_site = (members[option] >= assets.links).any()
        message = f"{'A facility has' if has_site else 'The links have'} no length to price."
        remedy = "Give this option a cost." if has_site else NEEDS_KM
        raise InputError(options.fault(option, "cost_per_km", message, remedy))
    levels = np.where(options.blank("withstands"), np.inf, options["withstands"])[option_of]
    return Works(option_of, np.concatenate(links), costs, levels, starts, member_assets)


def price_faults(options: Table) -> Iterator[Fault]:
    unclear = options.blank("cost") == options.blank("cost_per_km")
    for row in np.flatnonzero(unclear)[:MOST_FAULTS_SHOWN]:
        message = f"This option has {'no price' if options.blank('cost')[row] else 'two prices'}."
        yield options.fault(row, "id", message, "Give it one of cost and cost_per_km.")


def read_works(table: Table, options: Table | None, works: Works, assets: Assets) -> Ints:
    """The works in a plan's rows, sorted. A row that names none, or one again, is refused."""
    option_of = table.index_of("option", () if options is None else options["id"], "option")
    rows, named = assets.named(table)
    blank = np.flatnonzero(table.blank("asset"))
    rows = np.append(rows, blank)
    named = np.append(named, np.full(len(blank), -1))
    # An option and a link make one number, and the works are sorted by it.
    known = works.options * (len(assets) + 1) + works.links
    wanted = option_of[rows] * (len(assets) + 1) + named
    found = np.searchsorted(known, wanted)
    faults = []
    for place in np.flatnonzero(~np.isin(wanted, known))[:MOST_FAULTS_SHOWN]:
        assert options is not None
        if options["assets"][option_of[rows[place]]]:
            words = "This option is one project, bought whole.", "Leave its asset blank."
        elif named[place] < 0:
            words = "This option is bought link by link.", "Name a link as its asset."
        else:
            words = "This option is on offer only for links that exist.", "Give it a project."
        faults.append(table.fault(rows[place], "asset", *words))
    if faults:
        raise InputError(*faults)
    chosen, firsts = np.unique(found, return_index=True)
    for place in np.setdiff1d(np.arange(len(found)), firsts)[:1]:
        raise InputError(
            table.fault(rows[place], "option", "An earlier row has this work.", "Remove one.")
        )
    return chosen
