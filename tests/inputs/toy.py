"""A small model that uses every way of declaring a key."""

import datetime as dt
from typing import Annotated, ClassVar, Literal

import pytest
from pydantic import Field

from stockade.inputs import Column, Keys, Problem, Schema, Shapes, Table, shapes_key
from stockade.schema.errors import Fault, InputError

TOWNS = Schema(
    Column("id", "id", unique=True),
    Column("weight", "number", minimum=0),
    position="optional",
)
TYPES = Schema(
    Column("id", "id", unique=True),
    Column("cost", "number", above=0),
    Column("detection", "numbers", required=False, below=1),
    Column("hops", "integer", required=False, default=0),
)
DISTANCES = Schema(
    Column("demand", "id"),
    Column("facility", "id"),
    Column("distance", "number", minimum=0, infinite=True),
    wide=("demand", "facility", "distance"),
    unique=("demand", "facility"),
)


class UpTo(Keys):
    up_to: int = Field(ge=1)
    shape: Literal["increasing", "decreasing"] = "increasing"


class Robust(Keys):
    gamma: float = 0.0
    deviation: float = 0.1


class Toy(Problem):
    exclusive: ClassVar = (("protect", "budget"),)

    model: Literal["toy"] = "toy"
    demand: Annotated[Table, TOWNS]
    types: Annotated[Table | None, TYPES] = None
    area: Annotated[Shapes | None, shapes_key()] = None
    losses: int | dict[int, float] | UpTo
    protect: int | None = Field(None, ge=0)
    budget: float | None = None
    robust: Robust | None = None
    reuse: bool = True
    start: dt.date | None = None
    entries: tuple[str, ...] = ()

    def faults(self):
        if self.protect is not None and self.budget is not None:
            yield Fault("Give one of protect and budget.", key="budget")


def refusal(call, *arguments, **keys):
    """The message of the InputError that a call must raise."""
    with pytest.raises(InputError) as caught:
        call(*arguments, **keys)
    return str(caught.value)
