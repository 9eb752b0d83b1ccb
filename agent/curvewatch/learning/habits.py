"""What a first fit learns beside the mixture: each turbine's habits, and the farm's."""

from dataclasses import replace

import numpy as np

from curvewatch.forms.form import Form
from curvewatch.forms.past import PastDays
from curvewatch.learning.regime import fit_regime
from curvewatch.learning.siting import fit_sitings
from curvewatch.stages import air, hints, summaries, trend
from curvewatch.stages.assessments import Assessments
from curvewatch.stages.changes.residuals import residuals
from curvewatch.stages.reference import Reference
from curvewatch.store.history import Sample
from curvewatch.table import Table

_PRIOR_WEIGHT = 1.0
"""For a wind factor of 1, in the unit of `Summary.weight`."""
_FACTOR_RANGE = 0.8, 1.2
_MIN_PITCH_RECORDS = 50


def with_habits(reference: Reference, table: Table, rows: Assessments) -> Form:
    """`rows` are the table's assessments under this form, which has no wind factors yet."""
    sited = replace(reference.form, sitings=fit_sitings(rows, reference))
    assessed = Reference(sited, 0, reference.settings, None)
    days = list(summaries.of_assessments(rows, assessed).items())[-trend.WINDOW_DAYS :]
    past: dict[str, list[int]] = {name: [] for name in table.names}
    past_days = {name: PastDays([], [], []) for name in table.names}
    sums = {name: np.full(2, _PRIOR_WEIGHT) for name in table.names}
    for number, day in days:
        outputs = {name: own.output for name, own in day.items() if own.output}
        for name, residual in residuals(outputs, {}, alone=len(past) == 1).items():
            past[name].append(round(1000 * residual))
            past_days[name].days.append(number)
            past_days[name].full_load_hours.append(day[name].full_load_hours)
            past_days[name].against_neighbours.append(day[name].against_neighbours or None)
        for name, own in day.items():
            sums[name] += own.wind_factor * own.weight, own.weight
    factors = {
        name: round(float(np.clip(total / weight, *_FACTOR_RANGE)), 3)
        for name, (total, weight) in sums.items()
    }
    pitch = _fine_pitch(table, rows)
    form = replace(sited, past=past, past_days=past_days, wind_factors=factors, fine_pitch=pitch)
    fitted = Reference(form, 0, reference.settings, None)
    return replace(form, regime=fit_regime(Sample.of(table, rows), fitted))


def _fine_pitch(table: Table, rows: Assessments) -> float:
    share, (low, high) = rows.power_kw / rows.rated_kw, hints.DEFAULTS.part_load
    pitch = air.plausible(table, "pitch")
    pitch = pitch[rows.caused_by(None) & (share > low) & (share < high) & ~np.isnan(pitch)]
    return round(float(np.median(pitch)), 1) if pitch.size >= _MIN_PITCH_RECORDS else 0.0
