"""The unit of length that the header records of SPS and P1/90 state."""

from __future__ import annotations

import logging
import re

from seisdeblend.segy.fields import FOOT

_log = logging.getLogger(__name__)
_NAMES = {
    r"\b(us|u\.s\.?|american|survey)[ _-]*(survey)?[ _-]*(f[eo]+t|ft)|\bftus\b": 1200 / 3937,
    r"f[eo]+t|(?<![a-z])ft\b": FOOT,
    r"yard|\byd\b": 3 * FOOT,
    r"met[er]|\bm\b": 1.0,
}
_FACTORS = (0.01, 100)


def grid_unit(file: str, description: str, factor: str) -> float | None:
    """In metres, from a unit's name and the text of its factor. None if neither tells."""
    named = next((it for name, it in _NAMES.items() if re.search(name, description.lower())), None)
    number = re.search(r"\d*\.\d+|\d+", factor)
    if number is None or not _FACTORS[0] < (stated := float(number[0])) < _FACTORS[1]:
        return named
    if named and abs(stated / named - 1) > 0.01:
        _log.warning(
            "%s calls its grid unit %r, and gives a factor of %g to the metre, which is used. "
            "Correct the header if that is wrong.",
            file,
            description.strip(" ;"),
            stated,
        )
    return stated
