"""The days of a schedule, as a user types and reads them: dates, or else numbers."""

from __future__ import annotations

import datetime as dt

from stockade.app.values import number_or_text
from stockade.models.editing import Calendar
from stockade.schema.errors import InputError

_MOST_DAYS = 36_500  # from day 0


def typed_day(text: str, calendar: Calendar, label: str) -> int:
    """The day that the field `label` holds. `InputError` if it holds none."""
    if calendar.start is None:
        day = number_or_text(text.lower().removeprefix("day"), "days")
        if not isinstance(day, int) or abs(day) > _MOST_DAYS:
            raise InputError(f"“{label}” needs a whole day, such as 44.")
        return day
    try:
        day = (dt.date.fromisoformat(text) - calendar.start).days
    except ValueError:
        raise InputError(f"“{label}” needs a date.") from None
    if abs(day) > _MOST_DAYS:
        raise InputError(f"“{label}” is over a hundred years from the start. Check its year.")
    return int(day)


def day_in_field(day: float, calendar: Calendar) -> str:
    return str(int(day) if calendar.start is None else calendar.start + dt.timedelta(int(day)))


def day_in_words(day: float, calendar: Calendar) -> str:
    return f"{'' if calendar.start else 'day '}{day_in_field(day, calendar)}"
