"""Adding a day's cells up by period and turbine. A period's edge cuts an interval by the second."""

from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from curvewatch.analysis.downtime import CALM, CATEGORY_OF, CODES, STANDS, Downtime, Intervals
from curvewatch.analysis.statement.cells import Cells
from curvewatch.analysis.statement.doubt import Estimates
from curvewatch.categories import MEANINGS, View
from curvewatch.prices import Prices
from curvewatch.records import CAUSES, HOUR, Span
from curvewatch.stages.assessments import CAUSE, SOURCE, SOURCES
from omgp.arrays import Floats, Ints

VIEWS: tuple[View, ...] = get_args(View)
Sums = dict[str, Floats]
"""Quantities that add up over time and turbines. Energy is in kWh."""
_COUNTED = {
    (view, counted): np.array(
        [
            (getattr(MEANINGS[c], view) if code != CALM else "available") == counted
            for code, c in enumerate(CODES)
        ]
    )
    for view in VIEWS
    for counted in ("available", "unavailable")
}
_TIME_WEIGHT = 1e-9
"""A period's source is the one behind most of its estimated energy, or else most of its time."""


class Shortfalls(NamedTuple):
    """The intervals that lost energy, or may have."""

    estimates: Estimates
    state: NDArray[np.int8]
    cause: NDArray[np.int8]
    """A gap that a label explains is `stopped`."""
    category: Ints
    """The position in `CATEGORIES` of the one that has most of the loss."""
    unknown_kwh: Floats


class DaySums(NamedTuple):
    start: int
    sums: Sums
    """Each is periods × turbines."""
    seconds: Floats
    """Periods × turbines × `CODES`."""
    lost_kwh: Floats
    unestimated: Floats
    """Seconds, as turbines × `CODES`."""
    shortfalls: Shortfalls


def add_up(
    cells: Cells,
    names: tuple[str, ...],
    span: Span,
    starts: Ints,
    downtime: Downtime,
    prices: Prices | None,
) -> DaySums:
    """`starts` are those of the span's periods."""
    first, end = max(span.start, cells.edges[0]), min(span.end, cells.edges[-1])
    cuts = np.union1d(cells.edges, starts[slice(*np.searchsorted(starts, [first, end]))])
    edges = np.append(cuts[(cuts >= first) & (cuts < end)], end)
    cell = np.searchsorted(cells.edges, edges[:-1], "right") - 1
    period = np.searchsorted(starts, edges[:-1], "right") - 1
    periods, shape = period[-1] - period[0] + 1, (cell.size, len(names))
    seconds = np.broadcast_to(np.diff(edges)[:, None], shape)
    share = (np.diff(edges) / np.diff(cells.edges)[cell])[:, None]

    measured, source, cause = cells.measured[cell], cells.source[cell], cells.cause[cell]
    produced, short = cells.produced_kwh[cell] * share, cells.short_kwh[cell] * share
    piece, turbine = np.divmod(np.arange(short.size), len(names))
    intervals = Intervals(
        turbine,
        edges[piece],
        edges[piece + 1],
        cells.code[cell].ravel(),
        (produced * cells.running[cell]).ravel(),
        short.ravel(),
        ~measured.ravel(),
    )
    shares, lost = downtime.share_out(names, intervals), short * measured
    lost.ravel()[shares.rows] = shares.lost_kwh.sum(axis=1)
    unknown = np.where(measured, 0, short - lost)
    cause = np.where(measured, cause, CAUSE["stopped"])

    place = (period - period[0])[piece] * len(names) + turbine

    def by_category(plain: Floats, shared: Floats) -> Floats:
        plain = plain.flatten()
        plain[shares.rows] = 0
        sums = np.bincount(
            place * len(CODES) + intervals.code, plain, periods * len(names) * len(CODES)
        )
        table = sums.reshape(-1, len(CODES)).astype(float, copy=False)
        np.add.at(table, place[shares.rows], shared)
        return table.reshape(periods, len(names), len(CODES))

    time_in, lost_in = by_category(seconds, shares.seconds), by_category(lost, shares.lost_kwh)
    wind, level = cells.wind_speed[cell], cells.level_kw[cell]
    site_limit = np.broadcast_to(cells.site_limit_kw[cell][:, None], shape)
    unestimated = (source == SOURCE["none"]) & ~cells.running[cell]
    quantities = {
        "seconds": seconds,
        "measured_seconds": seconds * measured,
        "unestimated_seconds": seconds * unestimated,
        "windless_seconds": seconds * ((source == SOURCE["none"]) & ~unestimated),
        "capacity": seconds * (cells.rated_kw / HOUR),
        "produced": produced,
        "unknown": unknown,
        "lost_under_site_limit": lost * ~np.isnan(site_limit),
    }
    for name, values in ("wind_speed", wind), ("level_kw", level), ("site_limit_kw", site_limit):
        if not (missing := np.isnan(values)).all():
            quantities[f"{name}_seconds"] = weight = seconds * ~missing
            quantities[name] = np.where(missing, 0, values) * weight
    for code in np.flatnonzero(np.bincount(cause[lost != 0])).tolist():
        quantities[f"lost_{CAUSES[code - 1]}"] = lost * (cause == code)
    for code in np.flatnonzero(np.bincount(source.ravel())).tolist():
        quantities[f"from_{SOURCES[code]}"] = (short + _TIME_WEIGHT * seconds) * (source == code)
    if prices:
        quantities["lost_money"] = lost * (prices.mean(edges) / 1000)[:, None]
    member = (period == np.arange(period[0], period[-1] + 1)[:, None]).astype(float)
    sums = {name: member @ values for name, values in quantities.items()}
    blind = np.zeros(time_in.shape)
    if unestimated.any():
        blind = by_category(
            seconds * unestimated, shares.seconds * unestimated.ravel()[shares.rows, None]
        )
        sums["unestimated_stop_seconds"] = blind @ STANDS
    for (view, counted), codes in _COUNTED.items():
        sums[f"{view}_{counted}_seconds"] = time_in @ codes
        sums[f"{view}_{counted}_lost"] = lost_in @ codes

    rows = np.flatnonzero(short > 0)
    estimated = np.where(measured, 1, lost / np.maximum(short, 1e-12))
    estimates = Estimates(
        edges[piece[rows]],
        turbine[rows],
        source.ravel()[rows],
        cells.potential[cell].ravel()[rows],
        (quantities["capacity"] * estimated).ravel()[rows],
        lost.ravel()[rows],
    )
    main = intervals.code.copy()
    main[shares.rows] = shares.lost_kwh.argmax(axis=1)
    shortfalls = Shortfalls(
        estimates,
        cells.state[cell].ravel()[rows],
        cause.ravel()[rows],
        CATEGORY_OF[main[rows]],
        unknown.ravel()[rows],
    )
    return DaySums(int(first), sums, time_in, lost_in, blind.sum(axis=0), shortfalls)
