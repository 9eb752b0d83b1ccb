"""Which records can be learnt from, and how they look to a form."""

from collections.abc import Sequence

import numpy as np

from curvewatch.forms import air
from curvewatch.forms.air import Air
from curvewatch.forms.form import Form
from curvewatch.records import InputError, Span
from curvewatch.signals import MAX_WIND, SENTINELS, SIGNALS
from curvewatch.stages import engine
from curvewatch.stages.air import Weather, plausible
from curvewatch.stages.reference import Reference, Settings
from curvewatch.stages.steadiness import STEADY
from curvewatch.store.history import Sample
from curvewatch.table import Table
from omgp.arrays import Bools, Floats
from omgp.histogram import Histogram

_MIN_SIGNAL_SHARE = 0.8
_COULD_BE_POWER = 99, 999
_OUTCOME_WIND_STEP, _OUTCOME_POWER_STEP = 0.2, 0.01


def possible(table: Table, rated: Floats | float | None = None) -> Bools:
    """Records whose values a turbine could have produced. This needs no form."""
    keep = (table.wind_speed >= 0) & (table.wind_speed <= MAX_WIND)
    if rated is None:
        return keep & ~np.isin(table.power, [s for s in SENTINELS if s not in _COULD_BE_POWER])
    low, high = (share * rated for share in SIGNALS["power"].plausible)
    return keep & (table.power >= low) & (table.power <= high)


def measurable(table: Table, form: Form) -> tuple[Floats, Floats]:
    """The wind and power by which to measure a form. One sentinel would swamp any mean."""
    reference = Reference(form, 0, Settings(), None)
    rated = reference.rated_of(table.names)[table.turbine]
    if not (keep := possible(table, rated)).any():
        raise InputError(
            f"no record is possible for turbines of {form.rated_kw:,g} kW; "
            "check --power-unit, and that the form is this farm's"
        )
    wind, _ = engine.form_wind(table, np.zeros(len(table), np.int64), reference, Weather())
    return wind[keep], (table.power * (form.rated_kw / rated))[keep]


def teaches(sample: Sample, reference: Reference, new_level: float | None = None) -> Bools:
    """Of the records under a limit, only those on a component's level. The knee below it, and
    limits that the form does not model, would drag the normal curve down."""
    keep, limited = sample.learnable.copy(), np.flatnonzero(~np.isnan(sample.level_kw))
    size = reference.rated / reference.rated_of(sample.names)[sample.turbine[limited]]
    power, level = sample.power[limited] * size, sample.level_kw[limited] * size
    known = np.zeros(power.size, bool)
    for cap in reference.caps.values():
        known |= np.abs(power - cap.level) <= max(STEADY * reference.rated, 3 * cap.sd)
    for name in reference.free_names:
        known |= np.abs(level - reference.levels[name]) <= 2 * STEADY * reference.rated
    if new_level is not None:
        known |= np.abs(power - new_level) <= 2 * STEADY * reference.rated
    keep[limited] &= known
    return keep


def outcomes(sample: Sample, reference: Reference, left_out: Sequence[Span]) -> Histogram:
    """What the turbines really made in each wind, for forecasts."""
    keep = sample.sound & ~sample.within(left_out)
    size = reference.rated / reference.rated_of(sample.names)[sample.turbine[keep]]
    step = _OUTCOME_POWER_STEP * reference.form.mixture.scale
    return Histogram.of(sample.wind[keep], sample.power[keep] * size, _OUTCOME_WIND_STEP, step)


def air_of(table: Table, altitude_m: float | None) -> Air | None:
    """The average air of these records, if most of them have a temperature."""
    temperature, pressure = plausible(table, "temperature"), plausible(table, "pressure")
    if np.isfinite(temperature).mean() < _MIN_SIGNAL_SHARE:
        return None
    measured = bool(np.isfinite(pressure).mean() >= _MIN_SIGNAL_SHARE)
    usual = float(np.nanmean(pressure)) if measured else air.pressure_at(altitude_m or 0)
    density = float(np.nanmean(air.density(temperature, usual)))
    return Air(round(density, 4), round(usual, 1), measured or altitude_m is not None)
