"""Numbers and names as text."""

from collections.abc import Iterable
from typing import NamedTuple

UNKNOWN = "-"


class Unit(NamedTuple):
    size: float
    suffix: str


NO_UNIT = Unit(1, "")
_TIMES = Unit(1, " s"), Unit(1e-3, " ms"), Unit(1e-6, " µs")


def time_unit(seconds: Iterable[float | None]) -> Unit:
    """The one for the longest of these."""
    longest = max((abs(each) for each in seconds if each), default=1)
    return next((unit for unit in _TIMES if longest >= unit.size), _TIMES[-1])


def measured(value: float | None, half_width: float | None, unit: Unit) -> str:
    if value is None:
        return UNKNOWN
    return number(value / unit.size, half_width and half_width / unit.size) + unit.suffix


def number(value: float | None, half_width: float | None = None) -> str:
    """As far as the half-width's third digit, or six digits without one."""
    if value is None:
        return UNKNOWN
    if not value or not half_width:
        return f"{value:.{15 if half_width == 0 else 6}g}"
    decade = _decade(value)
    digits = min(17, max(2, decade - _decade(half_width) + 3))
    if -5 <= decade < 13:
        text = f"{value:.{max(0, digits - 1 - decade)}f}"
    else:
        text = f"{value:.{digits - 1}e}"
    # Trailing zeros say how far a number was rounded, so an exact one has none.
    return repr(value).removesuffix(".0") if float(text) == value else text


def _decade(value: float) -> int:
    return int(f"{value:e}".partition("e")[2])


def count(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:,.0f}"


def percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"


def printable(text: str) -> str:
    """The text with every control character, line end included, spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
