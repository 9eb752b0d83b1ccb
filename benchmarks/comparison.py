"""What `compare` finds in real records with injected changes, and what it costs."""

import os
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from functools import cache
from itertools import cycle, product
from pathlib import Path

import numpy as np

from benchmarks import statement
from benchmarks.datasets import RATED_KW, load, scaled
from benchmarks.results import Result, run
from benchmarks.speed import command
from curvewatch.analysis.comparison.ranking import Request, compare
from curvewatch.analysis.comparison.result import Uplift
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.feeds.files.reader import read_table
from curvewatch.forms import file
from curvewatch.forms.form import Form
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import ALL_TIME, DAY, Span, parse_time
from curvewatch.runtime.backtest import split
from curvewatch.runtime.file_basis import FileBasis
from curvewatch.runtime.history import reference_for, settle_table
from curvewatch.table import Table
from tests.support import farm

FARM = "la-haute-borne"
CHANGES = [parse_time(f"2015-{month:02}-01") for month in range(2, 8)]
_DATES = {"February to July": CHANGES, "July, as in windup_peer.py": CHANGES[-1:]}


@cache
def _form() -> Form:
    return fit_form(split(load(FARM), 365)[0], Options())


def _settled(table: Table, form: Form | None = None) -> FileBasis:
    reference = reference_for(form or _form(), table)
    return FileBasis(settle_table(table, lambda day: reference), reference)


@cache
def _untouched() -> FileBasis:
    return _settled(load(FARM))


def _uplift(basis: FileBasis, name: str, change: int, days: int | None = None) -> Uplift:
    span = Span(ALL_TIME.start, change + days * DAY) if days else ALL_TIME
    return compare(basis, Request(UTC, span, change=change, changed=[name])).uplift


@cache
def _no_gain(name: str, change: int, days: int | None = None) -> Uplift:
    return _uplift(_untouched(), name, change, days)


def _rows(name: str, since: int) -> np.ndarray:
    table = load(FARM)
    return (table.turbine == table.names.index(name)) & (table.time >= since)


def _intervals(title: str, uplifts: list[Uplift], *, judged: bool = False) -> Iterator[Result]:
    size, low, high = 100 * np.array([(own.size, own.p05, own.p95) for own in uplifts]).T
    title, held = f"{title}, {size.size} cases", 100 * np.mean((low < 0) & (high > 0))
    yield Result(f"{title}: error (root mean square), %", np.sqrt(np.mean(size**2)))
    yield Result(f"{title}: intervals that hold zero, %", held, ">= 80" * judged)
    yield Result(f"{title}: median width, %", np.median(high - low))
    yield Result(f"{title}: greatest width, %", np.max(high - low), "<= 5" * judged)


def no_gain() -> Iterator[Result]:
    """La Haute Borne with no change and no directions, each turbine in turn, to the end of 2015."""
    for title, changes in _DATES.items():
        uplifts = [_no_gain(*case) for case in product(load(FARM).names, changes)]
        yield from _intervals(title, uplifts, judged=changes is CHANGES)


def with_directions() -> Iterator[Result]:
    """The same with real directions, if LA_HAUTE_BORNE_ZIP names the zip of windup_peer.py."""
    if not (path := os.environ.get("LA_HAUTE_BORNE_ZIP")):
        return
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        export = Path(archive.extract("la-haute-borne-data-2014-2015.csv", folder))
        table = read_table([export], ReadOptions(columns={"pitch": ""}))[0]
    basis = _settled(table)
    for title, changes in _DATES.items():
        yield from _intervals(
            title, [_uplift(basis, *own) for own in product(table.names, changes)]
        )


def short_periods() -> Iterator[Result]:
    """With no change, no directions, and less time after each of the first ten months' starts."""
    changes = [parse_time(f"2015-{month:02}-01") for month in range(1, 11)]
    for days in 30, 90:
        uplifts = [_no_gain(*case, days) for case in product(load(FARM).names, changes)]
        yield from _intervals(f"{days} days", uplifts)


def other_farms() -> Iterator[Result]:
    """With no change on the first of April to October, in a single year of three turbines."""
    changes = [parse_time(f"2020-{month:02}-01") for month in range(4, 11)]
    for name in "kelmarsh", "penmanshiel":
        table = load(name)
        basis = _settled(table, fit_form(split(table, 90)[0], Options()))
        yield from _intervals(name, [_uplift(basis, *own) for own in product(table.names, changes)])


def short_baselines() -> Iterator[Result]:
    """With no change, and only 60 days on each side of the first of March to November."""
    for name, year in ("kelmarsh", 2020), ("penmanshiel", 2020), (FARM, 2015):
        table, uplifts = load(name), []
        basis = _settled(table, fit_form(split(table, 60)[0], Options()))
        for turbine, month in product(table.names, range(3, 12)):
            change = parse_time(f"{year}-{month:02}-01")
            span = Span(change - 60 * DAY, change + 60 * DAY)
            uplifts.append(compare(basis, Request(UTC, span, None, change, [turbine])).uplift)
        yield from _intervals(name, uplifts)


def injected_gain() -> Iterator[Result]:
    """3% more power, 12 cases: plain, stopping at rated, or with an anemometer 3% higher too."""
    table, moves = load(FARM), []
    kinds = cycle(["plain", "clipped", "anemometer"])
    for change, name in product(CHANGES[1::2], table.names):
        gained, kind = scaled(table, rows := _rows(name, change), 1.03), next(kinds)
        if kind == "clipped":
            top = np.maximum(table.power, RATED_KW)
            gained = replace(gained, power=np.minimum(gained.power, top))
        elif kind == "anemometer":
            gained = replace(gained, wind_speed=table.wind_speed * np.where(rows, 1.03, 1))
        moves.append(_uplift(_settled(gained), name, change).size - _no_gain(name, change).size)
    yield Result("the least that the uplift moves, %", 100 * min(moves), ">= 2.5")
    yield Result("the most that it moves, %", 100 * max(moves), "<= 3.5")


def injected_loss() -> Iterator[Result]:
    """5% less power from March 2015, on each turbine in turn. The rest of 2015 is compared."""
    table, request = load(FARM), Request(UTC, Span(CHANGES[1], ALL_TIME.end))
    before = {own.turbine: own for own in compare(_untouched(), request).turbines}
    first, own_moves, other_moves = 0, [], []
    for name in table.names:
        after = compare(_settled(scaled(table, _rows(name, CHANGES[1]), 0.95)), request).turbines
        first += after[0].turbine == name
        for own in after:
            move = 100 * (own.ratio_to_neighbours - before[own.turbine].ratio_to_neighbours)
            (own_moves if own.turbine == name else other_moves).append(move)
    yield Result("of 4 turbines, those that are then ranked worst", first, "== 4")
    yield Result(
        "the mean move of their ratios to the neighbours, %", np.mean(own_moves), "<= -4.5"
    )
    yield Result("the mean move of the others' ratios, %", np.mean(other_moves), "<= 1")


def changed_neighbour() -> Iterator[Result]:
    """No gain from May 2015, while one neighbour loses 5% from then, for each pair of turbines."""
    table, change, moves = load(FARM), CHANGES[3], []
    for loser in table.names:
        basis = _settled(scaled(table, _rows(loser, change), 0.95))
        others = [name for name in table.names if name != loser]
        moves += [
            _uplift(basis, name, change).size - _no_gain(name, change).size for name in others
        ]
    yield Result("the mean move of the uplift, %", 100 * np.mean(moves), "<= 1")


def cost() -> Iterator[Result]:
    """The whole command with its page, on a simulated year of 100 turbines in a CSV file."""
    with tempfile.TemporaryDirectory() as folder:
        form, records = Path(folder, "form.json"), Path(folder, "records.csv")
        form.write_bytes(file.encode(farm.form()))
        with records.open("wb") as out:
            for batch in statement.year(100):
                statement.append(batch, out)
        wall, peak = command("compare", form, records, "-o", Path(folder, "page.html"))
    yield Result("seconds", wall, "<= 90")
    yield Result("peak memory, MB", peak, "<= 2000")


WITH_TARGETS = no_gain, injected_gain, injected_loss, changed_neighbour

if __name__ == "__main__":
    run(
        [*WITH_TARGETS, with_directions, short_periods, other_farms, short_baselines, cost],
        sys.argv[1:],
    )
