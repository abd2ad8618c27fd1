"""The two methods of Nie, Batta, Drury and Lin (2006)."""
