"""UTC days, as the tables count them."""

import datetime

MJD_OF_2000 = 51_544
_FIRST_OF_2000 = datetime.date(2000, 1, 1)


def day_of(date: datetime.date) -> int:
    """Return the days since 2000-01-01."""
    return (date - _FIRST_OF_2000).days


def date_of(day: int) -> datetime.date:
    return _FIRST_OF_2000 + datetime.timedelta(int(day))


def today() -> int:
    """The wall clock may decide what to say of a table, never what is computed from it."""
    return day_of(datetime.datetime.now(datetime.UTC).date())


FIRST_DAY = day_of(datetime.date(1972, 1, 1))
"""Instants begin here, so earlier rows are of no use."""
LAST_DAY = day_of(datetime.date(2250, 12, 31))
