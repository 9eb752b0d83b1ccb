"""A pandas or polars frame, read by the same rules as a file."""

import re
from collections.abc import Sequence
from typing import Any

import narwhals as nw
import polars as pl

from curvewatch.feeds.files.binary import as_text
from curvewatch.feeds.files.options import Account, ReadOptions
from curvewatch.feeds.files.reader import naming, to_table
from curvewatch.feeds.files.rows import Rows
from curvewatch.feeds.files.sheets import Layout, Sheet, opaque_positions
from curvewatch.records import InputError
from curvewatch.table import Table

_NAME = "frame"
"""Stands where a file's name would: in messages, and as the name of a lone, unnamed turbine."""
_COMMAND_OR_FLAG = re.compile(
    r"`[^`]*`|(?<![^\s(])--(?P<flag>[a-z]+(?:-[a-z]+)*)"
    r"(?: (?P<value>[.,%]|[dmy]{3}|[kM]?Wh?|pu)(?!\S))?"
)


def read_frame(frame: object, options: ReadOptions | None = None) -> tuple[Table, Account]:
    """Raises `InputError`. Messages name options as Python does, and count rows from 0."""
    options = options or ReadOptions()
    try:
        with naming(_NAME):
            rows = Rows(_NAME, sheet_of(frame), options)
            typed, account = rows.typed(None), rows.account
        table = to_table([typed], f"the {_NAME}", options, account)
    except InputError as error:
        raise InputError(_reworded(str(error))) from None
    skipped = {
        as_python(reason): (count, [_reworded(place) for place in places])
        for reason, (count, places) in account.skipped.items()
    }
    return table, Account([as_python(choice) for choice in account.choices], skipped)


def sheet_of(frame: object) -> Sheet:
    return Sheet([_layout(frame)])


def as_python(message: str) -> str:
    """A message for the command line, with its flags written as keyword arguments.

    >>> as_python("name it with --wind-column, or add --decimal ,")
    "name it with wind_column, or add decimal=','"
    """

    def keyword(found: re.Match[str]) -> str:
        if not found["flag"]:  # A whole command in backticks is still meant for a shell.
            return found[0]
        name = found["flag"].replace("-", "_")
        return f"{name}={found['value']!r}" if found["value"] else name

    return _COMMAND_OR_FLAG.sub(keyword, message)


def _reworded(message: str) -> str:
    return re.sub(rf"\b(?:{_NAME} )?line (?=\d)", "row ", as_python(message))


def _layout(frame: object) -> Layout:
    names, columns = _named_columns(frame)
    if not columns or not len(columns[0]):
        raise InputError("the frame is empty")

    def load(first: int, width: int, positions: list[int]) -> pl.DataFrame:
        text = {str(i): _text(_in_polars(columns[i]).alias(names[i])) for i in positions}
        return pl.DataFrame(text).with_columns(line=pl.int_range(pl.len()), broken=False)

    numeric = frozenset(i for i, column in enumerate(columns) if column.dtype.is_numeric())
    opaque = opaque_positions(_in_polars(column.head(0)).dtype for column in columns)
    return Layout("a frame", [names], load, numeric, opaque)


def _named_columns(frame: object) -> tuple[list[str], Sequence[nw.Series[Any]]]:
    if isinstance(frame, pl.LazyFrame):
        try:
            frame = frame.collect()
        except pl.exceptions.PolarsError as error:
            raise InputError(f"it cannot be collected: {str(error).splitlines()[0]}") from None
    if isinstance(frame, pl.DataFrame):
        return frame.columns, list(nw.from_native(frame, eager_only=True).iter_columns())
    if not nw.dependencies.is_pandas_dataframe(frame):
        raise InputError(f"expected a pandas or polars DataFrame, got {type(frame).__name__}")
    # One at a time, because narwhals refuses a frame whose names repeat.
    labelled = [*frame.items(), *_index_columns(frame)]
    return (
        [_name(label) for label, _ in labelled],
        [nw.from_native(column.rename("values"), series_only=True) for _, column in labelled],
    )


def _index_columns(frame: Any) -> list[tuple[object, Any]]:
    """The levels of a pandas index that have a name or hold times, unless a column repeats them."""
    levels, labels = [], list(frame.columns)
    for position, label in enumerate(frame.index.names):
        level = frame.index.get_level_values(position)
        if label is None and level.inferred_type in ("datetime64", "datetime", "period"):
            label = "time"
        if label is not None and label not in labels:
            levels.append((label, level.to_series().reset_index(drop=True)))
    return levels


def _name(label: object) -> str:
    """Several levels of names, such as ("T01", "power"), make one name as in a wide table."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _in_polars(column: nw.Series[Any]) -> pl.Series:
    """By way of numpy or Python's own values, since pandas' conversion needs pyarrow."""
    if isinstance(native := column.to_native(), pl.Series):
        if native.dtype != pl.Object:
            return native
    elif isinstance(column.dtype, nw.Datetime):
        zoned = column.dtype.time_zone is not None
        naive = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None) if zoned else column
        times = pl.Series(naive.to_numpy().astype("datetime64[us]"))
        return times.dt.replace_time_zone("UTC" if zoned else None)
    elif column.dtype.is_float():
        return pl.Series(native.to_numpy(dtype="float64", na_value=float("nan")))
    cells = zip(column.to_list(), column.is_null().to_list(), strict=True)
    text = [None if null else str(cell).encode(errors="replace").decode() for cell, null in cells]
    return pl.Series(text, dtype=pl.String)


def _text(column: pl.Series) -> pl.Series:
    """Text that the reader turns back into the very same values."""
    if column.dtype.is_float():
        column = column.cast(pl.Float64).fill_nan(None)
    elif isinstance(column.dtype, pl.Datetime):
        if column.dtype.time_zone:
            return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
        return column.dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    return as_text(column)
