"""The distribution of one type of turbine's power, where the wind is normal around a mean."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from curvewatch.analysis.forecast.history import History
from curvewatch.forms.form import Form
from curvewatch.forms.turbine_types import TurbineType
from curvewatch.signals import MAX_WIND
from omgp.arrays import Floats
from omgp.components import SplitNormal

COLUMNS = "available_kw", "mean_kw", "p10_kw", "p50_kw", "p90_kw"
_QUANTILES = 0.1, 0.5, 0.9
_WIND_STEP = 0.1
_WINDS = np.arange(0, MAX_WIND + _WIND_STEP, _WIND_STEP)
_POWER_STEPS = 500
_ROOT_SD_STEP = 0.05
"""Tables are made for even steps of the deviation's root, so most finely where it is small."""


class Power:
    def __init__(self, form: Form, history: History, kind: TurbineType) -> None:
        self.shutdown = history.shutdown(kind)
        self._size = 1.0 if kind is form.types[0] else kind.rated_kw / form.rated_kw
        wind, running = kind.to_form_wind(_WINDS), np.less(_WINDS, self.shutdown - _WIND_STEP / 2)
        normal = form.mixture.normal.at(wind)
        self._powers = np.linspace(0, normal.quantile(0.999).max(), _POWER_STEPS)
        free = SplitNormal(*(column[:, None] for column in normal)).survival(self._powers)
        unlimited = history.unlimited(_WINDS, self._powers, self.shutdown)
        real = free * unlimited[np.minimum(np.rint(wind / _WIND_STEP), wind.size - 1).astype(int)]
        available = np.maximum(normal.moments()[0], 0) * running
        delivered = real.sum(axis=1) / np.maximum(free.sum(axis=1), 1e-9)
        self._means = np.column_stack([available, available * delivered])
        self._exceeding = real * running[:, None]
        """The chance of more than each power, by wind."""

    def at(self, mean: Floats, sd: Floats) -> Floats:
        """`COLUMNS` for each wind, read between tables, so that a row costs next to nothing."""
        level = np.sqrt(sd) / _ROOT_SD_STEP
        first, last = int(level.min()), int(np.ceil(level.max()))
        tables = np.array([self._table((k * _ROOT_SD_STEP) ** 2) for k in range(first, last + 1)])
        where = np.array([level - first, mean / _WIND_STEP])
        columns = (tables[..., k] for k in range(len(COLUMNS)))
        values = [map_coordinates(own, where, order=1, mode="nearest") for own in columns]
        return np.asarray(self._size * np.array(values))

    def _table(self, sd: float) -> Floats:
        means, exceeding = (
            gaussian_filter1d(own, sd / _WIND_STEP, axis=0, mode="nearest") if sd else own
            for own in (self._means, self._exceeding)
        )
        return np.column_stack([means, *(self._quantile(exceeding, q) for q in _QUANTILES)])

    def _quantile(self, exceeding: Floats, q: float) -> Floats:
        step = np.clip((exceeding > 1 - q).sum(axis=1), 1, _POWER_STEPS - 1)
        before, after = (exceeding[np.arange(step.size), own] for own in (step - 1, step))
        share = np.clip((before - (1 - q)) / np.maximum(before - after, 1e-12), 0, 1)
        return np.asarray((step - 1 + share) * self._powers[1])
