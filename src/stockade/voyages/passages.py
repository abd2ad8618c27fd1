"""The canals, straits and capes that a scenario can close, by the names that searoute uses."""

import re
from collections.abc import Iterable

TITLES = {
    "suez": "Suez",
    "panama": "Panama",
    "south_africa": "the Cape",
    "chili": "Cape Horn or Magellan",
    "northwest": "the Arctic",
    "malacca": "Malacca",
    "sunda": "Sunda",
    "babalmandab": "Bab el Mandeb",
    "gibraltar": "Gibraltar",
    "ormuz": "Hormuz",
    "bosporus": "the Bosporus",
    "dardanelles": "the Dardanelles",
    "bering": "the Bering Strait",
}
CAPES = frozenset({"south_africa", "chili"})
LANDMARKS = ("suez", "panama", "south_africa", "chili", "northwest", "malacca", "sunda")

_SPELLINGS = {name.replace("_", ""): name for name in TITLES} | {
    "hormuz": "ormuz",
    "babelmandeb": "babalmandab",
    "bosphorus": "bosporus",
    "cape": "south_africa",
    "goodhope": "south_africa",
    "capeofgoodhope": "south_africa",
    "capehorn": "chili",
    "magellan": "chili",
}


def passage(name: str) -> str:
    """One spelling for each passage. A name of the user's own only loses its capitals."""
    return _SPELLINGS.get(re.sub(r"[\s_-]", "", name.lower()), name.lower())


def passages(names: Iterable[str]) -> frozenset[str]:
    return frozenset(map(passage, names))
