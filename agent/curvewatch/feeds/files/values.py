"""From the text of the chosen columns to numbers in standard units, less any sentinels."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

import polars as pl

from curvewatch.feeds.files import numbers, scales, sentinels
from curvewatch.feeds.files.averages import find_interval, gaps_of
from curvewatch.feeds.files.cells import Cells
from curvewatch.feeds.files.columns import Column
from curvewatch.feeds.files.options import Account, ReadOptions
from curvewatch.feeds.units import find_unit, is_foreign_unit, named_unit
from curvewatch.intervals import own_steps
from curvewatch.records import InputError
from curvewatch.signals import NUMERIC, PASSIVE, REQUIRED, SIGNALS, Signal, Unit

Group = dict[Signal, Column]
"""The signals' columns. A wide table has one group for each turbine."""


def unit_columns(cells: Cells, group: Group, others: Sequence[Column]) -> Group:
    """The columns that give each row's unit. One that follows a signal's column is its own."""
    found = {}
    following = {column.position + 1 for column in group.values()}
    loose = [c for c in others if c.position not in following or c.position == max(following)]
    for signal, column in group.items():
        beside = [c for c in others if c.position == column.position + 1]
        for other in beside + (loose if signal in REQUIRED and not cells.pivoted else []):
            if scales.holds_units(cells.sample(other), signal):
                found[signal] = other
                break
    return found


class Values:
    def __init__(self, cells: Cells, options: ReadOptions, account: Account) -> None:
        self._cells, self._options, self._account = cells, options, account
        self._ignored: set[Signal] = set()
        self._by_row: dict[Signal, Column] = {}
        self.units: dict[Signal, str] = {}
        """How each signal that is used was read, once `in_standard_units` has run."""
        self.settings: dict[str, str] = {}

    def parsed(self, group: Group, units: Group) -> dict[str, pl.Series | pl.Expr]:
        """Each signal, and `garbled` for a row whose wind or power is no number."""
        text = {signal: numbers.cleaned(self._cells.text(c)) for signal, c in group.items()}
        with self._blaming("wind_speed", group["wind_speed"]):
            wind_mark = numbers.decimal_mark(text["wind_speed"], groups=False)
        result: dict[str, pl.Series | pl.Expr] = dict.fromkeys(NUMERIC, pl.lit(None, pl.Float64))
        garbled = pl.repeat(False, self._cells.frame.height, eager=True)
        for signal in filter(text.__contains__, NUMERIC):
            with self._blaming(signal, group[signal]):
                mark = self._decimal_mark(signal, group[signal], text[signal], wind_mark)
                values = numbers.parse_numbers(text[signal], mark)
                if signal in units and not self._given_unit(signal):
                    values = self._by_own_unit(signal, values, units[signal])
                result[signal] = values
                if signal in REQUIRED:
                    garbled |= values.is_null() & text[signal].is_not_null()
                if mark == ",":
                    self._account.chose("decimal commas")
                    self.settings["decimal"] = mark
        status = (
            text["status"].str.replace(r"^(-?\d+)\.0$", "${1}")
            if "status" in text
            else pl.lit(None, pl.String)
        )
        return {**result, "status": status, "garbled": garbled}

    def in_standard_units(self, frame: pl.DataFrame, groups: Sequence[Group]) -> pl.DataFrame:
        found = {s: own for s in SIGNALS if (own := [group[s] for group in groups if s in group])}
        stated: dict[Signal, str] = {}
        for signal, columns in found.items():
            with self._blaming(signal, columns[0]):
                stated[signal] = self._stated_unit(signal, columns)
        stated = {signal: text for signal, text in stated.items() if signal not in self._ignored}

        units: dict[Signal, Unit] = {}
        frame = self._without(
            frame, "wind_speed", sentinels.in_wind(frame["wind_speed"].to_numpy())
        )
        wind, power = frame["wind_speed"].to_numpy(), frame["power"].to_numpy()
        with self._blaming("wind_speed", found["wind_speed"][0], frame):
            given = self._options.wind_unit
            units["wind_speed"] = (
                named_unit("wind_speed", given)
                if given
                else scales.wind_unit(wind, power, stated["wind_speed"])
            )
        wind = wind * units["wind_speed"].factor
        frame = self._without(
            frame, "power", sentinels.in_power(power, wind, frame["time"].to_numpy())
        )
        with self._blaming("power", found["power"][0], frame):
            known = scales.PowerUnits(self._options.rated_kw, cache(lambda: _hours(frame)))
            given = self._options.power_unit
            units["power"] = (
                known.named(given)
                if given
                else scales.power_unit(frame["power"].to_numpy(), wind, stated["power"], known)
            )
        # Beside an energy, a set-point with no unit is still a power.
        like_power = named_unit("power", "kW") if "h" in units["power"].name else units["power"]
        for signal in NUMERIC:
            if signal in stated and signal not in REQUIRED:
                units[signal] = find_unit(signal, stated[signal]) or scales.unstated_unit(
                    signal, frame[signal].to_numpy(), like_power
                )
        if "wind_direction" in units and not (column := found["wind_direction"][0]).chosen:
            with self._blaming("wind_direction", column):
                _refuse_vane(frame["wind_direction"] * units["wind_direction"].factor)

        self.units = {
            signal: units[signal].name if signal in units else ""
            for signal in stated
            if signal not in self._ignored
        }
        self.units |= {s: f"the unit in {column.name!r}" for s, column in self._by_row.items()}
        for signal, key in ("wind_speed", "wind_unit"), ("power", "power_unit"):
            if not stated[signal]:
                self.settings[key] = units[signal].name
        converted = (
            (pl.col(signal) * unit.factor + unit.offset).round(9)
            for signal, unit in units.items()
            if unit[1:] != (1, 0) and signal not in self._ignored
        )
        blanked = (pl.lit(None, pl.Float64).alias(signal) for signal in self._ignored)
        return frame.with_columns(*converted, *blanked)

    def _given_unit(self, signal: Signal) -> str | None:
        return {"power": self._options.power_unit, "wind_speed": self._options.wind_unit}.get(
            signal
        )

    def _by_own_unit(self, signal: Signal, values: pl.Series, column: Column) -> pl.Series:
        """In the standard unit. Null where a row's unit is none of this signal's."""
        self._by_row[signal], text = column, self._cells.text(column)
        units = {t: unit for t in text.drop_nulls().unique() if (unit := find_unit(signal, t))}
        factor, offset = (
            text.replace_strict(
                {t: float(unit[i]) for t, unit in units.items()},
                default=None,
                return_dtype=pl.Float64,
            )
            for i in (1, 2)
        )
        return (values * factor + offset).round(9)

    def _decimal_mark(
        self, signal: Signal, column: Column, text: pl.Series, wind_mark: str | None
    ) -> str:
        if column.position in self._cells.numeric:
            return "."
        own_mark = wind_mark if signal == "wind_speed" else numbers.decimal_mark(text)
        mark = self._options.decimal or own_mark or wind_mark
        if (
            mark is None
            and signal in ("power", *PASSIVE)
            and (rows := numbers.ambiguous(text)).len()
        ):
            raise InputError(
                f"{text[rows[0]]} on line {self._cells.frame['line'][rows[0]]} could hold a "
                "decimal mark or a thousands separator; add --decimal . or --decimal ,"
            )
        return mark or "."

    def _stated_unit(self, signal: Signal, columns: list[Column]) -> str:
        """What the names or the cells say. A wide table has one of these columns per turbine."""
        if signal in self._by_row:
            return next(iter(SIGNALS[signal].units))
        suffix = numbers.unit_suffix(self._cells.text(columns[0])) if signal in NUMERIC else ""
        named = {unit.name for c in columns if (unit := find_unit(signal, c.unit))}
        if len(named) > 1:
            raise InputError(
                f"the turbines' columns name the units {' and '.join(sorted(named))}; use one"
            )
        stated = columns[0].unit or suffix
        if signal in PASSIVE and is_foreign_unit(signal, stated):
            raise InputError(f"{stated!r} is not a unit of {signal.replace('_', ' ')}")
        return next(iter(named), stated)

    def _without(self, frame: pl.DataFrame, signal: Signal, codes: list[float]) -> pl.DataFrame:
        if not codes:
            return frame
        is_code = pl.col(signal).is_in(codes)
        self._account.chose(
            f"{signal.replace('_', ' ')}: took {', '.join(f'{code:.10g}' for code in codes)} "
            f"for a missing value, in {frame.select(is_code.sum()).item():,} row(s)"
        )
        # On change, an empty cell repeats the value above it, and only an impossible one ends it.
        missing = -math.inf if self._options.on_change else None
        return frame.with_columns(pl.when(is_code).then(missing).otherwise(signal).alias(signal))

    @contextmanager
    def _blaming(
        self, signal: Signal, column: Column, frame: pl.DataFrame | None = None
    ) -> Iterator[None]:
        """Name the column in an error. A passive signal's fault costs only that column."""
        try:
            yield
        except InputError as error:
            if signal in PASSIVE:
                self._ignored.add(signal)
                self._account.chose(f"ignored {column.name!r}: {error}")
                return
            place = ""
            if isinstance(error, scales.Doubt) and frame is not None:
                row = (frame[signal] - error.value).abs().arg_min()
                place = "" if row is None else f", line {frame['line'][row]}"
            raise InputError(f"the column {column.name!r}{place}: {error}") from None


def _refuse_vane(degrees: pl.Series) -> None:
    """Some systems call the angle between the wind and the nacelle a wind direction."""
    known = degrees.filter(degrees.is_between(*SIGNALS["wind_direction"].plausible))
    if (known.abs() < 45).sum() > 0.9 * known.len() and (known < 0).sum() > 0.1 * known.len():
        raise InputError("it stays on both sides of 0, as an angle to the nacelle does")


def _hours(frame: pl.DataFrame) -> float:
    """The one interval that an energy can be divided by."""
    interval = find_interval(frame)
    steps = own_steps(gaps_of(frame), interval)
    if (steps != interval).any():
        raise InputError(
            f"its rows are {interval} s apart in places and {steps[steps != interval][0]} s in "
            "others, so its energies cover different times; give each part as a file of its own"
        )
    return interval / 3600
