"""A forecast of power for each row of a wind forecast, and what is unsure about it."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
import polars as pl

from curvewatch.analysis.forecast import power
from curvewatch.analysis.forecast.history import History
from curvewatch.analysis.forecast.wind import Wind, noise_share, without_noise
from curvewatch.forms.form import Form
from curvewatch.records import InputError
from curvewatch.signals import MAX_WIND, SIGNALS
from omgp.arrays import Bools, Floats

MAX_WIND_SD = 10.0
COLUMNS = (*power.COLUMNS, "unsure", "unsure_reason")
_FLAT_WINDS = 14.0, 20.0
"""Between these, the factors on a wind fade out: the curve is flat, and a cut-out is measured."""
_MOSTLY_NOISE = 0.5
_FURTHEST_NOISE = 5
"""Deviations by which noise can take a calm below zero."""


class Outlook(NamedTuple):
    rows: pl.DataFrame
    """`COLUMNS`."""
    notes: list[str]
    """How the input was taken."""
    doubts: list[str]


def forecast(form: Form, given: pl.DataFrame, wind_sd: float, *, calibrated: bool) -> Outlook:
    """`given` has `time`, `turbine`, `wind_speed`, `wind_sd` and `temperature`, which may be null.
    `wind_sd` serves the rows that have none of their own."""
    if not (isinstance(wind_sd, Real) and 0 <= wind_sd <= MAX_WIND_SD):
        raise InputError(f"--wind-sd must be from 0 to {MAX_WIND_SD:g} m/s, not {wind_sd}")
    history = History(form)
    wind, sd = given["wind_speed"].to_numpy(), given["wind_sd"].fill_null(wind_sd).to_numpy()
    bad_sd = ~((sd >= 0) & (sd <= MAX_WIND_SD))
    sd = np.where(bad_sd, wind_sd, sd)
    named = given["turbine"].fill_null("")
    names = named.unique().sort()
    turbine = named.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)

    usable, share = (wind >= 0) & (wind <= MAX_WIND), 0.0
    if not calibrated:
        timed = usable & given["time"].is_not_null().to_numpy()
        time = given["time"].fill_null(0).to_numpy()[timed]
        share = noise_share(
            Wind(wind[timed], sd[timed]), time, turbine[timed], history.wind_variation()
        )
    if share > _MOSTLY_NOISE:
        usable |= (wind < 0) & (wind > -_FURTHEST_NOISE * sd)
    if not usable.any():
        raise InputError(f"no row has a wind speed from 0 to {MAX_WIND:g} m/s; see --wind-column")
    expected = without_noise(Wind(wind[usable], sd[usable]), share)

    factor = np.array([form.wind_factors.get(name, 1.0) for name in names])[turbine]
    air_factor, bad_air = _air_factor(form, given["temperature"].to_numpy())
    factor = 1 + ((factor * air_factor)[usable] - 1) * np.interp(expected.mean, _FLAT_WINDS, (1, 0))
    mean, spread = expected.mean * factor, expected.sd * factor
    types = np.array([form.type_of(name) for name in names])[turbine[usable]]
    values, rows = np.full((len(power.COLUMNS), wind.size), np.nan), np.flatnonzero(usable)
    beyond, stormy = np.zeros((2, wind.size), bool)
    for number in np.unique(types):
        kind, own = form.types[number], types == number
        values[:, rows[own]] = power.Power(form, history, kind).at(mean[own], spread[own])
        beyond[rows[own]] = kind.to_form_wind(wind[rows[own]]) > form.mixture.reach
        stormy[rows[own]] = wind[rows[own]] >= kind.storm.cut_out

    known = {name for kind in form.types for name in kind.turbines}
    typical = {""} if len(form.types) == 1 else set()
    reasons = {
        "no wind speed": np.isnan(wind),
        "an impossible wind speed": ~usable,
        "a time that cannot be read": given["time"].is_null().to_numpy(),
        "a negative wind speed, taken as a calm": wind < 0,
        "wind beyond the fitted range": beyond,
        "wind that may stop the turbine": stormy,
        "a turbine that the form does not know": ~named.is_in(known | typical).to_numpy(),
        "an impossible wind_sd, which was ignored": bad_sd,
        "an impossible temperature, which was ignored": bad_air,
    }
    numbers = pl.DataFrame(values.round(1), power.COLUMNS, orient="col", nan_to_null=True)
    reason = _first(reasons)
    counts = dict(reason.drop_nulls().value_counts().rows())
    return Outlook(
        numbers.fill_nan(None).with_columns(unsure=reason.is_not_null(), unsure_reason=reason),
        _notes(form, given, sd, share),
        [f"{counts[text]:,} unsure row(s) with {text}" for text in reasons if text in counts],
    )


def _air_factor(form: Form, temperature: Floats) -> tuple[Floats, Bools]:
    """The factor on each wind, and where a temperature was of no use."""
    factor, (low, high) = np.ones(temperature.size), SIGNALS["temperature"].plausible
    if form.air is None:
        return factor, np.zeros(temperature.size, bool)
    good = (temperature >= low) & (temperature <= high)
    factor[good] = form.air.normalised(factor[good], temperature[good], form.air.pressure)
    return factor, ~good & ~np.isnan(temperature)


def _first(reasons: dict[str, Bools]) -> pl.Series:
    position = np.select(list(reasons.values()), range(len(reasons)), len(reasons))
    return pl.Series([*reasons, None]).gather(position)


def _notes(form: Form, given: pl.DataFrame, sd: Floats, share: float) -> list[str]:
    notes = []
    if not sd.any():
        notes.append("the wind is taken as exact; give its error with --wind-sd")
    elif percent := math.floor(100 * share):
        notes.append(
            f"{percent}% of the wind's error is taken as noise, which makes high winds too high "
            "and low ones too low; --calibrated turns that off"
        )
    if form.air is None and given["temperature"].count():
        notes.append("the form was fitted without temperatures, so these are not used")
    if not given["turbine"].count():
        notes.append(f"no turbine is named, so each row is for one of {form.rated_kw:,g} kW")
    return notes
