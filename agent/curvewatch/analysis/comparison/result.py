"""What a comparison finds. Its JSON is that of `compare --json`, and None means unknown."""

from typing import Literal

import numpy as np
from msgspec import Struct


class Period(Struct, frozen=True):
    since: str
    until: str


class Baseline(Period, frozen=True):
    """When the maps from the neighbours to each turbine were learnt."""

    source: Literal["records", "form"]
    by_sector: bool


class Month(Struct, frozen=True, gc=False):
    month: str
    ratio_to_form: float | None
    ratio_to_neighbours: float | None


class Bin(Struct, frozen=True, gc=False):
    """Means over the records in half a m/s of wind."""

    wind_speed: float
    power_kw: float
    farm_kw: float
    """The farm's curve at the same records."""
    hours: float


class Sector(Struct, frozen=True, gc=False):
    direction: int
    """Its middle, in degrees."""
    ratio_to_neighbours: float | None


class Turbine(Struct, frozen=True):
    turbine: str
    ratio_to_form: float | None
    form_p05: float | None
    form_p95: float | None
    ratio_to_neighbours: float | None
    ratio_p05: float | None
    ratio_p95: float | None
    ratio_to_warranted: float | None
    aep_mwh: float | None
    hours: int
    """In normal running."""
    type: str
    neighbours: list[str]
    changes: list[dict[str, object]]
    months: list[Month]
    curve: list[Bin]
    sectors: list[Sector]


class Curve(Struct, frozen=True):
    wind_speed: list[float]
    power_kw: list[float]
    aep_mwh: float | None


class TypeCurves(Struct, frozen=True):
    """What one type of turbine is measured against."""

    type: str
    rated_kw: float
    farm: Curve
    warranted: Curve | None


class Week(Struct, frozen=True, gc=False):
    start: str
    ratio_to_neighbours: float | None


class Uplift(Struct, frozen=True):
    """What the changed turbines gained together, as a share of their energy."""

    size: float | None
    p05: float | None
    p95: float | None
    by_own_wind: float | None
    """The change in their ratio to the form, which includes any change in their anemometers."""
    time: str
    turbines: list[str]
    days_before: int
    days_after: int
    """Those on which they could be compared with a neighbour."""
    weeks: list[Week]


class Comparison(Struct, frozen=True):
    name: str | None
    """The farm's, unless it comes from files alone."""
    since: str
    until: str
    timezone: str
    baseline: Baseline | None
    compared: Period | None
    """The part of the period that the ratios to the neighbours cover."""
    ranked_by: Literal["ratio_to_neighbours", "ratio_to_form"]
    turbines: list[Turbine]
    """The worst first."""
    types: list[TypeCurves]
    uplift: Uplift | None
    notes: list[str]


def known(value: float, decimals: int = 4) -> float | None:
    """
    >>> known(0.123456), known(np.nan)
    (0.1235, None)
    """
    return round(float(value), decimals) + 0.0 if np.isfinite(value) else None
