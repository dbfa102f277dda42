"""A spreadsheet keeps a moment as a count of days since 1900."""

from __future__ import annotations

from decimal import Decimal

SERIAL_1970 = 25_569
SERIALS = range(36_600, 60_000)
"""From 2000 to 2064."""

_DAY = Decimal(86_400_000_000)


def microseconds_of_days(days: Decimal, decimals: int = 11) -> int:
    """A time that was whole milliseconds, until it was rounded to some `decimals`, is so again."""
    rounding = max(Decimal("0.6") * _DAY.scaleb(-decimals), Decimal(1))
    whole = 1000 * round(days * _DAY / 1000)
    return whole if abs(whole - days * _DAY) <= rounding else round(days * _DAY)
