"""A farm's `files` section: how its exports are read."""

from typing import Literal

from curvewatch.config.section import Name, Section


class Files(Section, frozen=True):
    """Each key is the command line's option of the same name, which overrides it."""

    time_column: Name | None = None
    turbine_column: str | None = None
    wind_column: Name | None = None
    power_column: Name | None = None
    temperature_column: str | None = None
    pressure_column: str | None = None
    setpoint_column: str | None = None
    status_column: str | None = None
    pitch_column: str | None = None
    available_power_column: str | None = None
    wind_direction_column: str | None = None
    power_unit: Name | None = None
    wind_unit: Name | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: Name | None = None
    first_day: Name | None = None
    timezone: Name | None = None
    stamp: Literal["start", "end"] | None = None
    on_change: bool = False
    encoding: Name | None = None
