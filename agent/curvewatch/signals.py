"""The signals that a record can hold, with one entry each.

To add one, give it an entry here, a field in `Record` and in `Table`, and a rule under its name in
feeds/vocabulary.py. Files, payloads, config keys and flags follow from those.
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

Signal = Literal[
    "wind_speed",
    "power",
    "temperature",
    "pressure",
    "setpoint",
    "status",
    "pitch",
    "available_power",
    "wind_direction",
]
Role = Literal["time", "turbine", Signal]
"""What a column or a field can hold."""

MAX_WIND = 75.0
SENTINELS = frozenset(
    {-273.2, -273.15, -99, -999, -9999, -32768, 99, 999, 9999, 99999, 32767, 65535}
)
"""What loggers write in place of a value that they do not have."""


class Unit(NamedTuple):
    """A value in this unit, times `factor`, plus `offset`, is in the signal's standard unit."""

    name: str
    factor: float = 1.0
    offset: float = 0.0


class Definition(NamedTuple):
    description: str
    column_option: str
    """The option that names its column, as Python spells it."""
    units: Mapping[str, Unit]
    """By spelling, in lower case and without punctuation. The first is the standard unit."""
    plausible: tuple[float, float] = (-math.inf, math.inf)
    """In the standard unit, or as shares of rated power if `power_like`."""
    average: Literal["mean", "angle", "latest"] = "mean"
    """How the samples within one interval become one value."""
    required: bool = False
    power_like: bool = False
    """Where no unit is stated, it has the unit of the measured power."""
    site_wide: bool = False
    """In a table with columns for each turbine, one column may serve them all."""
    passive: bool = False
    """It is added to records, but has no say in which records there are or what else they hold.

    Feeds that are already connected may carry a newly added signal, so each new one is passive.
    """


def _spelt(spellings: str, unit: Unit) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), unit)


_POWER_UNITS = {"kw": Unit("kW"), "w": Unit("W", 1e-3), "mw": Unit("MW", 1e3)}
_POWER_SHARES = -0.2, 1.3
_ANGLE_UNITS = _spelt("deg degree degrees °", Unit("degrees")) | _spelt(
    "rad radian radians", Unit("radians", 180 / math.pi)
)

SIGNALS: dict[Signal, Definition] = {
    "wind_speed": Definition(
        "wind speed",
        "wind_column",
        _spelt("ms mps msec ms1", Unit("m/s"))
        | _spelt("kmh kph kmph kmhr", Unit("km/h", 1 / 3.6))
        | _spelt("kn kt kts knot knots", Unit("knots", 1852 / 3600))
        | _spelt("mph", Unit("mph", 0.44704)),
        plausible=(0.0, MAX_WIND),
        required=True,
    ),
    "power": Definition(
        "measured power",
        "power_column",
        _POWER_UNITS,
        plausible=_POWER_SHARES,
        required=True,
        power_like=True,
    ),
    "temperature": Definition(
        "air temperature",
        "temperature_column",
        _spelt("c degc celsius", Unit("°C"))
        | _spelt("k kelvin", Unit("K", 1, -273.15))
        | _spelt("f degf fahrenheit", Unit("°F", 5 / 9, -160 / 9)),
        plausible=(-60.0, 60.0),
        site_wide=True,
    ),
    "pressure": Definition(
        "air pressure",
        "pressure_column",
        _spelt("hpa mbar mb", Unit("hPa"))
        | {"pa": Unit("Pa", 0.01), "kpa": Unit("kPa", 10), "bar": Unit("bar", 1000)}
        | {"atm": Unit("atm", 1013.25), "psi": Unit("psi", 68.94757)}
        | {"inhg": Unit("inHg", 33.86389), "mmhg": Unit("mmHg", 1.333224)},
        plausible=(450.0, 1100.0),
        site_wide=True,
    ),
    "setpoint": Definition(
        "the power set-point",
        "setpoint_column",
        _POWER_UNITS,
        plausible=_POWER_SHARES,
        power_like=True,
    ),
    "status": Definition("status codes", "status_column", {}, average="latest"),
    "pitch": Definition(
        "a blade's pitch angle",
        "pitch_column",
        _ANGLE_UNITS,
        plausible=(-15.0, 100.0),
        passive=True,
    ),
    "available_power": Definition(
        "the controller's available power",
        "available_power_column",
        _POWER_UNITS,
        plausible=_POWER_SHARES,
        power_like=True,
        passive=True,
    ),
    "wind_direction": Definition(
        "the wind's direction",
        "wind_direction_column",
        _ANGLE_UNITS,
        plausible=(-180.5, 360.5),  # Either convention, and a rounded 2π.
        average="angle",
        site_wide=True,
        passive=True,
    ),
}
"""In the order of `Record`'s fields."""

NUMERIC: tuple[Signal, ...] = tuple(s for s, entry in SIGNALS.items() if entry.average != "latest")
ANGLES: frozenset[Signal] = frozenset(s for s, entry in SIGNALS.items() if entry.average == "angle")
REQUIRED: tuple[Signal, ...] = tuple(s for s, entry in SIGNALS.items() if entry.required)
PASSIVE: frozenset[Signal] = frozenset(s for s, entry in SIGNALS.items() if entry.passive)
COLUMN_OPTIONS: dict[Role, str] = {
    "time": "time_column",
    "turbine": "turbine_column",
    **{signal: entry.column_option for signal, entry in SIGNALS.items()},
}
