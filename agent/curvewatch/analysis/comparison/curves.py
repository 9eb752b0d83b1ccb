"""Each turbine's binned curve, and what that would make in a year of the farm's wind."""

from collections.abc import Callable, Sequence

import numpy as np

from curvewatch.analysis.comparison.result import Bin, Curve, TypeCurves, known
from curvewatch.analysis.comparison.running import BIN_WIDTH, BINS, Bins
from curvewatch.forms.warranted import Warranted
from curvewatch.stages.reference import Reference
from omgp.arrays import Floats

_HOURS_A_YEAR = 8766
_LEAST_BIN_HOURS = 0.5


class BinnedCurves:
    def __init__(
        self, bins: Bins, reference: Reference, names: Sequence[str], warranted: Warranted | None
    ) -> None:
        self._bins, self._reference, self._types = bins, reference, reference.types(names)
        self._rated = reference.rated_of(names)
        self._warranted = warranted.for_types(reference.form) if warranted else {}
        self._centres = np.linspace(0, (BINS - 1) * BIN_WIDTH, BINS)
        self._winds = np.where(
            bins.farm_hours > 0, bins.farm_wind / np.maximum(bins.farm_hours, 1e-9), self._centres
        )
        self._usual = [self._farm_curve(k)(self._winds) for k in range(len(reference.form.types))]

    def of_types(self) -> list[TypeCurves]:
        seen = self._centres[: np.flatnonzero(self._bins.farm_hours).max(initial=0) + 1]
        types = []
        for number in np.unique(self._types).tolist():
            kind, warranted = self._reference.form.types[number], self._warranted.get(number)
            rated = float(self._rated[self._types == number][0])
            farm = Curve(
                seen.tolist(),
                (rated * self._farm_curve(number)(seen)).round(1).tolist(),
                self._annual_mwh(rated * self._usual[number]),
            )
            promised = None if warranted is None else self._promised(warranted)
            types.append(TypeCurves(kind.name, round(rated, 1), farm, promised))
        return types

    def type_of(self, turbine: int) -> str:
        return self._reference.form.types[int(self._types[turbine])].name

    def of_turbine(self, turbine: int) -> list[Bin]:
        bins, rated = self._bins, self._rated[turbine]
        hours = bins.hours[turbine, filled := bins.hours[turbine] >= _LEAST_BIN_HOURS - 1e-9]
        columns = (
            (bins.wind[turbine, filled] / hours).round(2),
            (bins.power[turbine, filled] * rated / hours).round(1),
            (bins.on_form[turbine, filled] * rated / hours).round(1),
            hours.round(1),
        )
        return list(map(Bin, *(column.tolist() for column in columns)))

    def aep_mwh(self, turbine: int, ratio_to_form: float) -> float | None:
        """In winds that the turbine has hardly met, it keeps its ratio to the farm's curve."""
        if np.isnan(ratio_to_form):
            return None
        bins, usual = self._bins, self._usual[self._types[turbine]]
        hours, gap = bins.hours[turbine], bins.power[turbine] - bins.on_form[turbine]
        measured = usual + gap / np.maximum(hours, 1e-9)
        assumed = np.minimum(usual * ratio_to_form, self._reference.curves.top)
        curve = np.where(hours >= _LEAST_BIN_HOURS - 1e-9, measured, assumed)
        return self._annual_mwh(curve * self._rated[turbine])

    def ratio_to_warranted(self, turbine: int, ratio_to_form: float) -> float | None:
        warranted, bins = self._warranted.get(int(self._types[turbine])), self._bins
        if warranted is None or np.isnan(ratio_to_form):
            return None
        hours = bins.hours[turbine]
        wind = bins.wind[turbine] / np.maximum(hours, 1e-9)
        promised, covered = hours @ warranted.at(wind), wind >= warranted.wind_speed[0]
        made = bins.power[turbine, covered].sum() * self._rated[turbine]
        return known(made / promised) if promised else None

    def _promised(self, warranted: Warranted) -> Curve:
        annual = self._annual_mwh(warranted.at(self._winds))
        return Curve(warranted.wind_speed.round(2).tolist(), warranted.power_kw.tolist(), annual)

    def _farm_curve(self, number: int) -> Callable[[Floats], Floats]:
        kind = self._reference.form.types[number]
        return lambda wind: self._reference.curves.at(kind.to_form_wind(wind)).healthy

    def _annual_mwh(self, power_kw: Floats) -> float | None:
        """Storms count as time with no output."""
        if not (hours := self._bins.farm_hours.sum() + self._bins.storm_hours):
            return None
        return known(self._bins.farm_hours @ power_kw / hours * _HOURS_A_YEAR / 1000, 1)
