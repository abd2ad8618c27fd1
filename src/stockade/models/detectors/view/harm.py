"""The objective in its reader's terms: people hurt, a loss in the user's unit, or a chance."""

from __future__ import annotations

from dataclasses import dataclass

from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.problem.ends import Harm
from stockade.report.view import Claim
from stockade.schema.words import amount, amounts_apart, headed, percent, percents_apart

# By the kind of harm: the noun, and the objective under `expected` and under `worst`.
_NAMES = {
    "people": ("casualties", "expected casualties", "casualties on the worst route"),
    "value": ("loss", "expected loss", "loss on the worst route"),
    "chance": (
        "attacker's chance",
        "chance that an attack succeeds",
        "attacker's chance on the weakest route",
    ),
}


@dataclass(frozen=True)
class Terms:
    """A chance is held as that of the attack's success, and told as that of stopping it."""

    kind: Harm
    unit: str
    worst: bool

    @classmethod
    def of(cls, instance: Instance) -> Terms:
        venue = instance.venue
        return cls(venue.harm, venue.harm_unit, instance.problem.objective == "worst")

    @property
    def noun(self) -> str:
        return _NAMES[self.kind][0]

    @property
    def measure(self) -> str:
        """The objective's name."""
        return _NAMES[self.kind][2 if self.worst else 1]

    @property
    def weakest(self) -> str:
        """What the route that the report follows is called."""
        if not self.worst:
            return "least protected route"
        return "weakest route" if self.kind == "chance" else "worst route"

    @property
    def scale(self) -> float:
        """What a table or a chart multiplies a value by."""
        return 100.0 if self.kind == "chance" else 1.0

    @property
    def gain_header(self) -> str:
        """Of a column that says what one purchase adds."""
        saved = {"people": "people saved", "chance": "percentage points"}
        return headed("Adds", saved.get(self.kind, f"{self.unit} saved".strip()))

    def header(self, label: str) -> str:
        """Of a column or an axis of values."""
        return headed(label[:1].upper() + label[1:], "%" if self.kind == "chance" else self.unit)

    def words(self, value: float) -> str:
        return percent(value) if self.kind == "chance" else amount(value, self.unit)

    def verb(self, plural: str) -> str:
        """A verb of which the measure is the subject."""
        if self.kind == "people":
            return plural
        return "is" if plural == "are" else f"{plural}s"

    def change(self, before: float, after: float | None, attack: str) -> str:
        """What a plan does to `attack`, such as `an evasive attack`. None is no change."""
        if self.kind == "chance":
            subject = f"the chance that {attack}{' by the weakest route' * self.worst}"
            moves = "stays at" if after is None else f"rises from {percent(1 - before)} to"
            now = before if after is None else after
            return f"{subject} is stopped in time {moves} {percent(1 - now)}"
        link = "of" if self.kind == "people" else "from"
        subject = f"the {self.measure} {link} {attack}"
        if self.worst:
            subject = f"the {self.noun} {link} {attack} by the worst route"
        if after is None:
            return f"{subject} {self.verb('stay')} at {self.words(before)}"
        return (
            f"{subject} {self.verb('fall')} from {amount(before)} to {self.words(after)}, "
            f"or by {percent(1 - after / before)}"
        )

    def claim(self, baseline: float, objective: float, bound: float, rivals: str) -> Claim:
        """The proof in what is saved, or in attacks stopped.

        The relative gap would flatter where most of the harm cannot be prevented, and alarm where
        hardly any is left.
        """
        gain = max(objective - bound, 0.0)
        if self.kind == "chance":
            achieved, limit = percents_apart(1 - objective, 1 - objective + gain)
            where = " on the weakest route" * self.worst
            margin = amounts_apart(0, 100 * gain, "percentage points")[1]
            stops = f"This plan stops {achieved} of attacks{where}"
            return Claim(stops, f"{rivals} stops over {limit}", margin)
        saved = max(baseline - objective, 0.0)
        achieved, limit = amounts_apart(saved, saved + gain, self.unit)
        where = "in the worst case" if self.worst else "in the average attack"
        if gain < saved:
            what = "the people saved" if self.kind == "people" else "the loss averted"
            margin = f"{percents_apart(0, gain / saved)[1]} of {what}"
        else:
            margin = amounts_apart(0, gain, self.unit)[1]
        return Claim(f"This plan saves {achieved} {where}", f"{rivals} saves over {limit}", margin)
