"""Units of measure, and their conversion to m/s, kW, °C and hPa."""

import re
from typing import NamedTuple

from curvewatch.config.schema import Signal
from curvewatch.records import InputError


class Unit(NamedTuple):
    name: str
    factor: float = 1.0
    offset: float = 0.0


_POWER = {"kw": Unit("kW"), "w": Unit("W", 1e-3), "mw": Unit("MW", 1e3)}
_KM_H, _KNOTS = Unit("km/h", 1 / 3.6), Unit("knots", 1852 / 3600)
_UNITS: dict[Signal, dict[str, Unit]] = {
    "power": _POWER,
    "setpoint": _POWER,
    "wind_speed": {
        **dict.fromkeys(("ms", "mps", "msec", "ms1"), Unit("m/s")),
        **dict.fromkeys(("kmh", "kph", "kmph", "kmhr"), _KM_H),
        **dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), _KNOTS),
        "mph": Unit("mph", 0.44704),
    },
    "temperature": {
        **dict.fromkeys(("c", "degc", "celsius"), Unit("°C")),
        **dict.fromkeys(("k", "kelvin"), Unit("K", 1, -273.15)),
        **dict.fromkeys(("f", "degf", "fahrenheit"), Unit("°F", 5 / 9, -160 / 9)),
    },
    "pressure": {
        **dict.fromkeys(("hpa", "mbar", "mb"), Unit("hPa")),
        "pa": Unit("Pa", 0.01),
        "kpa": Unit("kPa", 10),
        "bar": Unit("bar", 1000),
    },
    "status": {},
}
SPELLINGS = frozenset(spelling for units in _UNITS.values() for spelling in units)


def spelling(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower())


def find_unit(signal: Signal, text: str) -> Unit | None:
    """
    >>> find_unit("wind_speed", "[km/h]").name, find_unit("power", "kvar")
    ('km/h', None)
    """
    return _UNITS[signal].get(spelling(text))


def named_unit(signal: Signal, text: str) -> Unit:
    """A unit that the user asked for."""
    if unit := find_unit(signal, text):
        return unit
    known = ", ".join(dict.fromkeys(unit.name for unit in _UNITS[signal].values())) or "none"
    raise InputError(f"{text!r} is not a unit of {signal}; use {known}")
