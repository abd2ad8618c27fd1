"""The keys that say how a table's file is read."""

from __future__ import annotations

from typing import Any, Literal

from stockade.schema.keys import Keys, key


class Pick(Keys):
    """A column by its letter or number, or one value for every row."""

    letter: str | None = key("Its letter in a sheet.", default=None, pattern="^[A-Za-z]{1,3}$")
    number: int | None = key("Its place, from the left.", default=None, ge=1)
    value: Any = key("The value of every row.", default=None)


class Options(Keys):
    """The keys of a mapping, besides `file`, `data` and the columns."""

    sheet: str | None = key("The sheet of a workbook.", default=None)
    layer: str | None = key("The layer of a GIS file.", default=None)
    encoding: str | None = key("The text's encoding, such as cp1250.", default=None)
    delimiter: Literal[",", ";", "\t", "|", " ", ":"] | None = key(
        "What parts the cells.", default=None
    )
    decimal: Literal[".", ","] | None = key("The decimal mark.", default=None)
    date_order: Literal["dmy", "mdy", "ymd"] | None = key(
        "The order of day, month and year.", default=None
    )
    header_row: int | None = key("The header's row, or 0 for none.", default=None, ge=0, le=1000)
    first_row: int | None = key("The first row of data.", default=None, ge=1)
    last_row: int | None = key("The last row of data.", default=None, ge=1)
    crs: str | None = key("The coordinate system of x and y, such as EPSG:27700.", default=None)
    west_positive: bool = key("Whether longitudes count westwards.", default=False)
    where: dict[str, Any] = key("Keeps the rows whose columns have these values.", default={})
    skip_unplaced: bool = key("Leaves out rows with no position.", default=False)
    skip_repeats: bool = key("Keeps only the first row of each id.", default=False)
