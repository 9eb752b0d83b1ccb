"""A comparison as one self-contained page that prints well."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

import jinja2
import numpy as np

from curvewatch import __version__
from curvewatch.analysis.comparison import wording
from curvewatch.analysis.comparison.result import Comparison, Turbine, TypeCurves, Uplift
from curvewatch.analysis.statement.wording import number
from curvewatch.web.axes import Axis, Plot, Point

_SMALL, _WIDE = (300, 150), (900, 190)
_LEAST_RATIOS = 0.95, 1.05
_MOST_RATIO = 2.0
_SPARSE_HOURS = 2
"""A bin with less is too noisy to set the scale of every turbine's plot."""
_CUT_OUT = 0.2
"""Nor does a warranted curve set it where it is this far from the farm's."""


class Lines(NamedTuple):
    """What is plotted of a turbine or a warranted curve."""

    power: list[Point]
    gap: list[Point]
    """Its power less the farm's, as a share of rated."""
    by_form: Sequence[Point] = ()
    by_neighbours: Sequence[Point] = ()
    by_sector: Sequence[Point] = ()


def page(found: Comparison) -> str:
    types = {own.type: own for own in found.types}
    lines = {own.turbine: _lines(own, types[own.type].rated_kw) for own in found.turbines}
    winds = Axis.over([0, 5, *(own.farm.wind_speed[-1] for own in found.types)], "g", steps=6)
    gaps = [
        (bin.power_kw - bin.farm_kw) / types[own.type].rated_kw
        for own in found.turbines
        for bin in own.curve
        if bin.hours >= _SPARSE_HOURS
    ]
    promised = {own.type: _promised(own) for own in found.types}
    gaps += [gap for own in promised.values() for _, gap in own.gap if gap and abs(gap) < _CUT_OUT]
    powers = Axis.over([0, *(own.rated_kw for own in found.types)], ",g", steps=5)
    months = [f"{datetime.fromisoformat(f'{m.month}-01'):%b %Y}" for m in found.turbines[0].months]
    monthly = _ratios(y for own in lines.values() for _, y in (*own.by_form, *own.by_neighbours))
    by_sector = _ratios(y for own in lines.values() for _, y in own.by_sector)
    compass = Axis(-15, 345, [(0, "N"), (90, "E"), (180, "S"), (270, "W")])
    loader = jinja2.PackageLoader("curvewatch.web", "page")
    template = jinja2.Environment(loader=loader, autoescape=True).get_template("comparison.html")
    return template.render(
        found=found,
        types=types,
        lines=lines,
        promised={name: own.power for name, own in promised.items()},
        promised_gaps={name: own.gap for name, own in promised.items()},
        ranks=_ratios((end for own in found.turbines for end in _estimate(own, found)), steps=7),
        power_plot=Plot(winds, powers, *_SMALL),
        gap_plot=Plot(winds, Axis.over([-0.02, 0.02, *gaps], "+z.0%"), *_SMALL),
        month_plot=Plot(Axis.of_titles(months, shown=3), monthly, *_SMALL),
        sector_plot=Plot(compass, by_sector, *_SMALL),
        weeks=found.uplift and _weeks(found.uplift),
        estimate=lambda own: _estimate(own, found),
        wording=wording,
        number=number,
        zip=zip,
        version=__version__,
    )


def _estimate(own: Turbine, found: Comparison) -> Sequence[float | None]:
    if found.ranked_by == "ratio_to_form":
        return own.ratio_to_form, own.form_p05, own.form_p95
    return own.ratio_to_neighbours, own.ratio_p05, own.ratio_p95


def _lines(own: Turbine, rated_kw: float) -> Lines:
    return Lines(
        power=[(bin.wind_speed, bin.power_kw) for bin in own.curve],
        gap=[(bin.wind_speed, (bin.power_kw - bin.farm_kw) / rated_kw) for bin in own.curve],
        by_form=list(enumerate(month.ratio_to_form for month in own.months)),
        by_neighbours=list(enumerate(month.ratio_to_neighbours for month in own.months)),
        by_sector=[(sector.direction, sector.ratio_to_neighbours) for sector in own.sectors],
    )


def _promised(own: TypeCurves) -> Lines:
    """In the winds that the farm has met."""
    if own.warranted is None:
        return Lines([], [])
    winds = own.farm.wind_speed
    power = np.interp(winds, own.warranted.wind_speed, own.warranted.power_kw, left=0)
    gap = (power - own.farm.power_kw) / own.rated_kw
    return Lines(*(list(zip(winds, values.tolist(), strict=True)) for values in (power, gap)))


def _ratios(values: Iterable[float | None], steps: int = 5) -> Axis:
    known = (min(value, _MOST_RATIO) for value in values if value is not None)
    return Axis.over([*_LEAST_RATIOS, *known], ".2f", steps)


def _weeks(uplift: Uplift) -> tuple[Plot, list[Point], float]:
    """The plot, its points, and where the change lies among them."""
    starts = [datetime.fromisoformat(week.start) for week in uplift.weeks]
    points: list[Point] = list(enumerate(week.ratio_to_neighbours for week in uplift.weeks))
    across = Axis.of_titles([f"{start:%d %b %Y}" for start in starts], shown=8)
    change = sum(start < datetime.fromisoformat(uplift.time) for start in starts) - 0.5
    return Plot(across, _ratios(y for _, y in points), *_WIDE), points, change
