"""Verdicts as frames: one row for each record, with its first score and its best assessment."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl

from curvewatch.analysis.downtime import Downtime, Intervals, unaided_codes
from curvewatch.categories import CATEGORIES
from curvewatch.config.schema import Farm
from curvewatch.records import HOUR, Span
from curvewatch.stages.assessments import CAUSES_OR_NONE, SOURCES, STATES, Assessments
from curvewatch.store.farm import FarmStore
from curvewatch.store.records import FirstScore, Verdict
from curvewatch.table import Table
from omgp.arrays import Ints
from omgp.mixture import Scores

_TEXT, _NUMBER = pl.String(), pl.Float64()
_RECORD = {"time": pl.Int64(), "turbine": _TEXT, "wind_speed": _NUMBER, "power": _NUMBER}
_BEFORE_POSTERIOR = {
    "mixture_mean_kw": _NUMBER,
    "mixture_sd_kw": _NUMBER,
    "log_density": _NUMBER,
    "class": _TEXT,
}
_AFTER_POSTERIOR = {
    "entropy": _NUMBER,
    "robust_entropy": _NUMBER,
    "novel": pl.Boolean(),
    "state": _TEXT,
    "expected_kw": _NUMBER,
    "lost_kwh": _NUMBER,
    "cause": _TEXT,
    "form_version": pl.Int64(),
}
_AFTER_FARM = {
    "pass": _TEXT,
    "assessed_form_version": pl.Int64(),
    "level_kw": _NUMBER,
    "detail": _TEXT,
    "site_limit_kw": _NUMBER,
    "potential_source": _TEXT,
    "category": _TEXT,
}
_DECIMALS = {
    **dict.fromkeys(("level_kw", "site_limit_kw"), 1),
    **dict.fromkeys(("mixture_mean_kw", "mixture_sd_kw", "expected_kw"), 3),
    "lost_kwh": 4,
    **dict.fromkeys(("log_density", "entropy", "robust_entropy"), 6),
}
_POSTERIOR_DECIMALS = 8
ScoredRows = tuple[int, Sequence[str], Scores]
"""A form's version, its components' names, and its scores of some consecutive records."""


def of_table(
    table: Table, scored: Sequence[ScoredRows], rows: Assessments, versions: Ints, farm: Farm
) -> pl.DataFrame:
    """`rows` are settled, each with the form in `versions`."""
    plain = pl.DataFrame(
        {
            "time": table.time,
            "turbine": _named(table.names, table.turbine),
            "wind_speed": table.wind_speed + 0.0,  # A negative zero would keep its sign.
            "power": table.power + 0.0,
            "state": _named(STATES, rows.state),
            "cause": _named(CAUSES_OR_NONE, rows.cause),
            "detail": pl.Series(rows.detail.tolist(), dtype=_TEXT),
            "assessed_form_version": versions,
            "potential_source": _named(SOURCES, rows.source),
            "in_service": rows.in_service,
            **{
                n: getattr(rows, n)
                for n in ("expected_kw", "lost_kwh", "level_kw", "site_limit_kw")
            },
        },
        nan_to_null=True,
    ).with_columns(pl.lit("settled").alias("pass"))
    scores = pl.concat([_scores(*part) for part in scored], how="diagonal")
    components = list(dict.fromkeys(name for _, names, _ in scored for name in names))
    plain = _with_category(plain, Downtime((), farm), table.interval)
    return _laid_out(plain.hstack(scores), components)


def components_of(stores: Iterable[FarmStore]) -> list[str]:
    """Every name that any version of their forms has."""
    parts = (p for store in stores for form in store.forms.versions() for p in form.components)
    return list(dict.fromkeys(part["name"] for part in parts))


def of_store(
    store: FarmStore, farm: Farm, span: Span, components: Sequence[str], *, named: bool = False
) -> Iterator[pl.DataFrame]:
    """If `named`, there is a column `farm`. The first frame is empty, and has every column."""
    name = farm.name if named else None
    yield _laid_out(pl.DataFrame(schema=_RECORD), components, name)
    # A refit may add a version during an export.
    names = cache(lambda version: [part["name"] for part in store.forms.components(version)])
    form_interval = cache(lambda version: store.forms.load(version).interval)
    downtime = Downtime(store.decisions.labels(span), farm)
    for rows in store.records.verdicts(span):
        columns = dict(zip(Verdict._fields, zip(*rows, strict=True), strict=True))
        wanted = _RECORD | _AFTER_POSTERIOR | _AFTER_FARM | {"settled_version": pl.Int64()}
        frame = pl.DataFrame(
            [pl.Series(n, columns[n], t) for n, t in wanted.items() if n in columns]
        )
        if version := rows[0].form_version:
            parts = groupby(rows, lambda row: row.form_version or 0)
            scores = [_scores(v, names(v), _decoded(own)) for v, own in parts]
            settled = pl.col("settled_version")
            frame = frame.hstack(
                pl.concat(scores, how="diagonal").drop("form_version")
            ).with_columns(
                pl.when(settled.is_null())
                .then(pl.lit("live"))
                .otherwise(pl.lit("settled"))
                .alias("pass"),
                assessed_form_version=pl.coalesce(settled, "form_version"),
                potential_source=pl.Series(columns["source"]),
                in_service=pl.Series([own in farm.service_status for own in columns["status"]]),
            )
            frame = _with_category(frame, downtime, farm.interval_seconds or form_interval(version))
        yield _laid_out(frame, components, name)


def _with_category(frame: pl.DataFrame, downtime: Downtime, interval: int) -> pl.DataFrame:
    names, time = frame["turbine"].unique().to_list(), frame["time"].to_numpy()
    turbine, state, cause = (
        frame[column].fill_null("").cast(pl.Enum([own or "" for own in values])).to_physical()
        for column, values in (("turbine", names), ("state", STATES), ("cause", CAUSES_OR_NONE))
    )
    intervals = Intervals(
        turbine.to_numpy().astype(np.int64),
        time,
        time + interval,
        unaided_codes(state.to_numpy(), cause.to_numpy(), frame["in_service"].to_numpy()),
        frame["power"].clip(0).to_numpy() * (interval / HOUR),
        frame["lost_kwh"].to_numpy(),
        np.zeros(frame.height, bool),
    )
    return frame.with_columns(
        category=_named(CATEGORIES, downtime.main_categories(names, intervals))
    )


def _decoded(rows: Iterable[Verdict]) -> Scores:
    scores = [row.score() for row in rows]
    fields = FirstScore.__struct_fields__
    return Scores(**{name: np.array([getattr(score, name) for score in scores]) for name in fields})


def _scores(version: int, names: Sequence[str], scores: Scores) -> pl.DataFrame:
    columns: dict[str, Any] = {
        "mixture_mean_kw": scores.mean,
        "mixture_sd_kw": scores.sd,
        "class": _named(names, scores.component),
        **{f"p_{name}": scores.probabilities[:, k] for k, name in enumerate(names)},
        **{n: getattr(scores, n) for n in ("log_density", "entropy", "robust_entropy", "novel")},
    }
    return pl.DataFrame(columns).with_columns(form_version=pl.lit(version, pl.Int64))


def _named(names: Sequence[str | None], positions: Any) -> pl.Series:
    return pl.Series(names, dtype=_TEXT).gather(positions)


def _laid_out(
    frame: pl.DataFrame, components: Sequence[str], farm: str | None = None
) -> pl.DataFrame:
    """Every column, in its place and rounded. Those added since the first release follow `farm`."""
    posterior = {f"p_{name}": _NUMBER for name in components}
    own_farm = {} if farm is None else {"farm": _TEXT}
    schema = _RECORD | _BEFORE_POSTERIOR | posterior | _AFTER_POSTERIOR | own_farm | _AFTER_FARM
    decimals = _DECIMALS | dict.fromkeys(posterior, _POSTERIOR_DECIMALS)
    missing = (
        pl.repeat(farm if n == "farm" else None, frame.height, dtype=t, eager=True).alias(n)
        for n, t in schema.items()
        if n not in frame
    )
    frame = frame.with_columns(missing)
    return pl.DataFrame(
        [frame[name].round(decimals[name]) if name in decimals else frame[name] for name in schema]
    ).with_columns(
        pl.from_epoch("time", "s").dt.replace_time_zone("UTC"), pl.col("detail").replace("", None)
    )
