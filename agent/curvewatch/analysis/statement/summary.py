"""A statement as plain data: what `--json` prints, and what the page and the workbook show."""

from math import isnan
from typing import Any

import numpy as np
import polars as pl

from curvewatch.analysis.downtime import STANDS
from curvewatch.analysis.statement import periods
from curvewatch.analysis.statement.account import Statement
from curvewatch.analysis.statement.figures import BY_CAUSE, DECIMALS, ENERGY
from curvewatch.analysis.statement.sums import VIEWS
from curvewatch.categories import CATEGORIES
from curvewatch.records import CAUSES, HOUR
from omgp.arrays import Floats, Ints

CSV_COLUMNS = (
    *("start", "turbine", *ENERGY, *BY_CAUSE.values()),
    *("wind_speed", "level_kw", "potential_source", "assessed_form_version"),
    *("end", "site_limit_kw", "coverage", "unestimated_hours", "capacity_factor", "lost_money"),
    *(f"availability_{view}_{by}" for view in VIEWS for by in ("time", "production")),
)


def of(statement: Statement) -> dict[str, Any]:
    request, (farm,) = statement.request, _entries(statement, whole_farm=True)
    return {
        "farm": farm,
        "turbines": _entries(statement, whole_farm=False),
        "name": statement.basis.farm.name,
        "since": periods.local_iso(request.span.start, request.zone),
        "until": periods.local_iso(request.span.end, request.zone),
        "timezone": str(request.zone),
        "notes": statement.notes,
    }


def details(statement: Statement) -> dict[str, Any]:
    """What only the JSON has: the days, and the periods if any were asked for."""
    rows = {"periods": evidence(statement).to_dicts()} if statement.request.period else {}
    return rows | {"days": days(statement)}


def days(statement: Statement) -> list[dict[str, Any]]:
    """Each turbine's days, which a later statement is compared with."""
    tally, (_, by_category) = statement.tally, statement.by_category()
    sums = tally.regrouped(tally.days)[0]
    causes = [cause for cause in CAUSES if f"lost_{cause}" in sums]
    by_cause = np.zeros((*by_category.shape[:2], len(causes)))
    for column, cause in enumerate(causes):
        by_cause[..., column] = sums[f"lost_{cause}"]
    dates = [
        periods.day_of(start, statement.request.zone).isoformat() for start in tally.days.tolist()
    ]
    entries: list[dict[str, Any]] = [
        {
            "day": day,
            "turbine": name,
            "produced_mwh": made,
            "unknown_mwh": unknown,
            "causes": {},
            "categories": {},
        }
        for day, *own in zip(dates, _mwh(sums["produced"]), _mwh(sums["unknown"]), strict=True)
        for name, made, unknown in zip(statement.names, *own, strict=True)
    ]
    for key, names, kwh in ("causes", causes, by_cause), ("categories", CATEGORIES, by_category):
        kwh = kwh.reshape(len(entries), len(names))
        rows, columns = np.nonzero(kwh)
        for row, column, mwh in zip(
            rows.tolist(), columns.tolist(), _mwh(kwh[rows, columns]), strict=True
        ):
            entries[row][key][names[column]] = mwh
    return entries


def evidence(statement: Statement, *, whole_farm: bool = False) -> pl.DataFrame:
    """The CSV's rows, with times as text in the farm's zone."""
    table = statement.table(statement.request.period, whole_farm=whole_farm)
    zone = statement.request.zone
    moments = {*table["start"].unique(), statement.request.span.end}
    text = {moment: periods.local_iso(moment, zone) for moment in moments}
    return table.with_columns(pl.col("start", "end").replace_strict(text)).select(CSV_COLUMNS)


def _entries(statement: Statement, *, whole_farm: bool) -> list[dict[str, Any]]:
    table, cells = statement.table(None, whole_farm=whole_farm), statement.shortfalls
    seconds, lost = (
        values.sum(axis=(0, 1) if whole_farm else 0).reshape(table.height, -1)
        for values in statement.by_category()
    )

    blind = statement.tally.unestimated[:, : len(CATEGORIES)]
    blind = blind.sum(axis=0, keepdims=True) if whole_farm else blind
    lost[(blind > 0) & (blind >= seconds) & STANDS[: len(CATEGORIES)]] = np.nan

    def doubts(part: Ints, parts: int) -> list[list[float]]:
        figure = cells.estimates.turbine * (not whole_farm) * parts + part
        return list(_mwh(statement.half_widths(figure, table.height * parts).reshape(-1, parts)))

    columns = (
        (seconds / HOUR).round(DECIMALS).tolist(),
        _mwh(lost),
        doubts(cells.category, len(CATEGORIES)),
        doubts(cells.cause.astype(np.int64) - 1, len(CAUSES)),
    )
    return list(map(_entry, table.iter_rows(named=True), *columns))


def _entry(
    row: dict[str, Any],
    hours: list[float],
    lost: list[float],
    category_doubts: list[float],
    cause_doubts: list[float],
) -> dict[str, Any]:
    causes = {cause: row[column] for cause, column in BY_CAUSE.items() if row[column]}
    return {
        **{key: row[key] for key in ("turbine", *ENERGY)},
        "causes": causes,
        "cause_intervals": {
            cause: bounds(mwh, cause_doubts[CAUSES.index(cause)]) for cause, mwh in causes.items()
        },
        "categories": {
            category: {"hours": time, **bounds(mwh, doubt)}
            for category, time, mwh, doubt in zip(
                CATEGORIES, hours, lost, category_doubts, strict=True
            )
            if time
        },
        "availability": {
            view: {by: row[f"availability_{view}_{by}"] for by in ("time", "production")}
            for view in VIEWS
        },
        **{k: row[k] for k in ("coverage", "capacity_factor", "lost_money", "unestimated_hours")},
    }


def bounds(lost_mwh: float, half_width: float) -> dict[str, float | None]:
    """A loss with its interval. NaN stands for a loss that nothing shows."""
    figures = lost_mwh, max(lost_mwh - half_width, 0.0), lost_mwh + half_width
    return {
        key: None if isnan(lost_mwh) else round(value, DECIMALS)
        for key, value in zip(("lost_mwh", "lost_mwh_p05", "lost_mwh_p95"), figures, strict=True)
    }


def _mwh(kwh: Floats) -> Any:
    return ((kwh / 1000).round(DECIMALS) + 0.0).tolist()
