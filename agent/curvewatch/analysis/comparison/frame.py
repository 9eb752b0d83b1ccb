"""A comparison as one table."""

from typing import Any

import polars as pl

from curvewatch.analysis.comparison.result import Comparison

_FIGURES = (
    *("ratio_to_form", "form_p05", "form_p95", "ratio_to_neighbours", "ratio_p05", "ratio_p95"),
    *("ratio_to_warranted", "aep_mwh", "hours"),
)
_UPLIFT = {"uplift": "size", "uplift_p05": "p05", "uplift_p95": "p95"}
_CHANGE = {"time": pl.String, "size": pl.Float64, "kind": pl.String}


def turbines_frame(found: Comparison) -> pl.DataFrame:
    """A row for each turbine, with its latest change, and the uplift if it was changed."""
    turbines, uplift = found.turbines, found.uplift
    columns: list[tuple[str, list[Any], Any]] = [
        ("turbine", [own.turbine for own in turbines], pl.String),
        *((name, [getattr(own, name) for own in turbines], pl.Float64) for name in _FIGURES),
    ]
    for key, kind in _CHANGE.items():
        latest = [own.changes[-1][key] if own.changes else None for own in turbines]
        columns.append((f"change_{key}", latest, kind))
    for name, key in _UPLIFT.items() if uplift else ():
        assert uplift
        gains = [getattr(uplift, key) if t.turbine in uplift.turbines else None for t in turbines]
        columns.append((name, gains, pl.Float64))
    time = pl.col("change_time").str.to_datetime("%Y-%m-%dT%H:%M:%SZ", time_zone="UTC")
    return pl.DataFrame([pl.Series(*column) for column in columns]).with_columns(time)
