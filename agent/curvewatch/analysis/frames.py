"""Records and events as polars frames, and those as the kind of frame that a caller gave."""

from collections.abc import Iterable
from typing import Any, TypeVar, cast

import narwhals as nw
import polars as pl

from curvewatch.events.event import Event
from curvewatch.signals import NUMERIC
from curvewatch.table import Table

_Frame = TypeVar("_Frame")
_EVENT_TYPES: dict[str, Any] = {
    **dict.fromkeys(("id", "group", "superseded_by"), pl.Int64),
    **dict.fromkeys(("level_kw", "lost_kwh", "site_limit_kw"), pl.Float64),
    **dict.fromkeys(("alert", "open"), pl.Boolean),
}


def records_frame(table: Table) -> pl.DataFrame:
    """With the partial rows, and only those optional signals that some row has."""
    parts = map(_columns, [table, table.partial] if table.partial else [table])
    return pl.concat(parts, how="diagonal").sort("time", "turbine")


def _columns(table: Table) -> pl.DataFrame:
    status = pl.Series("status", table.status.tolist(), pl.String)
    return pl.DataFrame(
        [
            pl.from_epoch(pl.Series("time", table.time), "s").dt.replace_time_zone("UTC"),
            pl.Series("turbine", table.names).gather(table.turbine),
            *(
                pl.Series(s, getattr(table, s), nan_to_null=True)
                for s in NUMERIC
                if not table.lacks(s)
            ),
            *([status] if status.null_count() < len(table) else []),
        ]
    )


def events_frame(events: Iterable[Event]) -> pl.DataFrame:
    schema = {n: _EVENT_TYPES.get(n, pl.String) for n in Event("", "silent", 0, 0).public()}
    frame = pl.DataFrame([event.public() for event in events], schema)
    times = pl.col("start", "end", "raised").str.to_datetime("%Y-%m-%dT%H:%M:%SZ", time_zone="UTC")
    return frame.with_columns(times).drop("superseded_by")


def like(given: _Frame, frame: pl.DataFrame) -> _Frame:
    """By way of numpy, since polars' own conversion to pandas needs pyarrow."""
    if isinstance(given, pl.DataFrame | pl.LazyFrame):
        return cast(_Frame, frame.lazy() if isinstance(given, pl.LazyFrame) else frame)
    backend = nw.get_native_namespace(nw.from_native(cast(Any, given)))
    converted = nw.from_dict({c.name: c.to_numpy() for c in frame}, backend=backend)
    times = [column.name for column in frame if column.dtype.is_temporal()]
    return cast(
        _Frame, converted.with_columns(nw.col(*times).dt.replace_time_zone("UTC")).to_native()
    )


def extended(given: _Frame, added: pl.DataFrame) -> _Frame:
    """The caller's frame with more columns. One of theirs with the same name gets a prefix."""
    frame: Any = given.collect() if isinstance(given, pl.LazyFrame) else given
    names = {}
    for name in set(frame.columns) & set(added.columns):
        names[name] = f"given_{name}"
        while names[name] in frame.columns:
            names[name] = f"given_{names[name]}"
    if isinstance(frame, pl.DataFrame):
        return like(given, frame.rename(names).hstack(added))
    return cast(_Frame, frame.rename(columns=names).assign(**{c.name: c.to_numpy() for c in added}))
