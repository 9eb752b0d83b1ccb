"""The air stage: measured wind to the wind that carries the same power in the form's air."""

from typing import NamedTuple

import numpy as np

from curvewatch.forms.air import Air
from curvewatch.signals import SIGNALS, Signal
from curvewatch.table import Table
from omgp.arrays import Floats, Ints


class Weather(NamedTuple):
    """The farm's last good values, which stand in when a signal drops out."""

    time: int = 0
    temperature: float = np.nan
    pressure: float = np.nan


def plausible(table: Table, signal: Signal) -> Floats:
    """The signal, with NaN where no working sensor could have read it."""
    values, (low, high) = getattr(table, signal), SIGNALS[signal].plausible
    return np.where((values >= low) & (values <= high), values, np.nan)


def normalise(
    table: Table, period: Ints, air: Air | None, site_pressure: float | None, weather: Weather
) -> tuple[Floats, Weather]:
    """Rows are in order of period and then time. Nothing carries from one period to the next,
    or back in time."""
    if air is None:
        return table.wind_speed, weather
    rows, later = np.arange(len(table)), table.time >= weather.time

    def last_good(signal: Signal, carried: float) -> Floats:
        values = plausible(table, signal)
        latest = np.maximum.accumulate(np.where(np.isnan(values), 0, rows))
        values = np.where(period[latest] == period, values[latest], np.nan)
        return np.where(np.isnan(values) & later, carried, values)

    temperature = last_good("temperature", weather.temperature)
    pressure = last_good("pressure", weather.pressure)
    known_pressure = np.where(np.isnan(pressure), site_pressure or air.pressure, pressure)
    wind = air.normalised(table.wind_speed, temperature, known_pressure)
    if later[-1]:
        weather = Weather(int(table.time[-1]), float(temperature[-1]), float(pressure[-1]))
    return np.where(np.isnan(wind), table.wind_speed, wind), weather


def bearing(wind_direction: Floats) -> Floats:
    """From 0 up to 360 degrees, or NaN for a value that is no direction."""
    low, high = SIGNALS["wind_direction"].plausible
    known = (wind_direction >= low) & (wind_direction <= high)
    degrees = np.full(wind_direction.size, np.nan)
    degrees[known] = wind_direction[known] % 360 % 360  # Just under 0 rounds to 360 at first.
    return degrees
