"""A manufacturer's power curve, and the checks that it belongs to a form's turbines."""

from dataclasses import dataclass, replace

import numpy as np

from curvewatch.forms.form import Form
from curvewatch.records import InputError
from omgp.arrays import Floats

_LEAST_POINTS = 4
_LATEST_START = 0.15
"""Its first point may have up to this share of its top."""
_WIGGLE = 0.03
"""A measured curve may dip by this share of its top and rise again."""
_FALLEN, _LEAST_STORM = 0.8, 15.0
"""It may be under this share of its top only from this wind, in m/s."""
_SAME_RATING = 1.2
_UNSEEN_TOP = 5
"""How many times higher the rating may be than a form knows, if it never saw rated wind."""
_MOST_WIND = 200.0
_SAME_WIND = 1.45
_WIND_UNITS = {"km/h": 3.6, "mph": 2.237, "knots": 1.944}


@dataclass(frozen=True, eq=False)
class Warranted:
    """It rises to its top, and may fall after that, as at cut-out or in a storm."""

    wind_speed: Floats
    """In order. A step has the same wind twice."""
    power_kw: Floats
    air_density: float | None = None
    """In kg/m³. Without one, it is taken to hold in the site's usual air."""

    def __post_init__(self) -> None:
        wind, power = self.wind_speed, self.power_kw
        if np.unique(wind).size < _LEAST_POINTS:
            raise InputError(f"a power curve needs at least {_LEAST_POINTS} wind speeds")
        if wind[-1] > _MOST_WIND >= power.max():
            raise InputError(f"its wind goes up to {wind[-1]:g}, so its columns may be swapped")
        peak, top = int(power.argmax()), power.max()
        if top <= 0 or power[0] > top / 2:
            raise InputError(
                f"the curve does not rise: it starts with {power[0]:g} kW at {wind[0]:g} m/s, and "
                f"its top is {top:g} kW"
            )
        if power[0] > _LATEST_START * top:
            raise InputError(
                f"the curve starts with {power[0]:g} kW at {wind[0]:g} m/s, and so lacks the low "
                "winds; give it from the wind at which the turbine starts"
            )
        before = np.maximum.accumulate(power)
        after = np.maximum.accumulate(power[::-1])[::-1]
        if (dips := np.flatnonzero(np.minimum(before, after) - power > _WIGGLE * top)).size:
            dip = dips[0]
            fault = "does not rise steadily" if dip < peak else "falls and then rises again"
            raise InputError(
                f"the curve {fault}: it has {power[dip]:g} kW at {wind[dip]:g} m/s, after "
                f"{before[dip]:g} kW"
            )

        leaves = np.flatnonzero(power >= _FALLEN * top)[-1] + 1
        if leaves < wind.size and wind[leaves] < _LEAST_STORM:
            raise InputError(
                f"the curve does not rise: it falls at {wind[leaves]:g} m/s, which is no storm"
            )

    def at(self, wind: Floats) -> Floats:
        """Nothing under its first wind, and its last power above its last."""
        return np.interp(wind, self.wind_speed, self.power_kw, left=0)

    def for_types(self, form: Form) -> dict[int, "Warranted"]:
        """In the form's air, for each of its types of turbine that has this rating."""
        top = float(self.power_kw.max())
        ratings = [form.rated_kw, *(kind.rated_kw for kind in form.types[1:])]
        most = _SAME_RATING if form.levelled else _UNSEEN_TOP
        numbers = [k for k, rated in enumerate(ratings) if 1 / _SAME_RATING <= top / rated <= most]
        if not numbers:
            raise InputError(
                f"the warranted curve's top is {top:,.7g}, but the turbines are rated "
                f"{' and '.join(f'{rated:,.0f}' for rated in ratings)} kW; "
                + _power_remedy(top, ratings)
            )
        self._check_wind(form, numbers[0], ratings[numbers[0]])
        thinner = self.air_density / form.air.density if self.air_density and form.air else 1.0
        in_site_air = replace(self, wind_speed=self.wind_speed * thinner ** (1 / 3))
        return dict.fromkeys(numbers, in_site_air)

    def _check_wind(self, form: Form, number: int, rated_kw: float) -> None:
        normal = form.mixture.normal
        winds = form.types[number].from_form_wind(normal.x)
        farm = _wind_for(rated_kw / 2, winds, normal.table.moments()[0] * rated_kw / form.rated_kw)
        own = _wind_for(rated_kw / 2, self.wind_speed, self.power_kw)
        if not 1 / _SAME_WIND <= own / farm <= _SAME_WIND:
            unit = min(_WIND_UNITS, key=lambda name: abs(_WIND_UNITS[name] - own / farm))
            like = f"its wind may be in {unit}" if own > farm else "its wind is in another unit"
            raise InputError(
                f"the warranted curve reaches half of rated power at {own:.3g}, and the farm's at "
                f"{farm:.3g} m/s; {like}, so give it in m/s"
            )


def _wind_for(power_kw: float, winds: Floats, powers: Floats) -> float:
    rise = slice(int(powers.argmax()) + 1)
    return float(np.interp(power_kw, np.maximum.accumulate(powers[rise]), winds[rise]))


def _power_remedy(top: float, ratings: list[float]) -> str:
    for rated in ratings:
        tops = {
            "MW": rated / 1000,
            "W": rated * 1000,
            "shares of rated power": 1,
            "percent of rated power": 100,
            "kWh per ten minutes": rated / 6,
        }
        for unit, expected in tops.items():
            if 1 / _SAME_RATING <= top / expected <= _SAME_RATING:
                return f"its power seems to be in {unit}, so give it in kW"
    return "it is in another unit than kW, or is another turbine's, or ends before rated power"
