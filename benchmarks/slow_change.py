"""Slow changes injected into La Haute Borne's second year, after training on its first."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import datasets, release
from benchmarks.results import Result, run
from curvewatch.analysis.frames import records_frame
from curvewatch.config.schema import Refit
from curvewatch.forms.form import Form
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import DAY, parse_time
from curvewatch.runtime.backtest import Backtest, split
from curvewatch.table import Table

FARM, TRAIN_DAYS = "la-haute-borne", 365
CASES = [(number % 4, 385 + 26 * number) for number in range(12)]
"""Each is a turbine, and the day from which it is changed until the end of the data."""


@cache
def _form() -> Form:
    return fit_form(split(datasets.load(FARM), TRAIN_DAYS)[0], Options())


def _replay(table: Table) -> Backtest:
    return Backtest(_form(), split(table, TRAIN_DAYS)[1], refit=Refit()).run()


def _injected(turbine: int, day: int, *, power: float = 1.0, wind: float = 1.0) -> Table:
    clean = datasets.load(FARM)
    rows = (clean.turbine == turbine) & (datasets.days(clean) >= day)
    wind_speed = np.where(rows, wind * clean.wind_speed, clean.wind_speed)
    return replace(datasets.scaled(clean, rows, power), wind_speed=wind_speed)


def _start(day: int) -> int:
    return int(datasets.load(FARM).time[0]) + day * DAY


def _delays(turbine: int, day: int, replay: Backtest) -> tuple[float, float]:
    """In days: until the first alert, and the error of its settled event's start."""
    name, start = replay.table.names[turbine], _start(day)
    for event in replay.events:
        if (event.turbine, event.kind) == (name, "underperforming") and (event.raised or 0) > start:
            return (event.raised - start) / DAY, abs(event.start - start) / DAY
    return np.inf, np.inf


@cache
def _untouched() -> Backtest:
    return _replay(datasets.load(FARM))


def _lost_mwh(replay: Backtest) -> float:
    return replay.settled.assessments.lost_kwh.sum() / 1000


def small_loss() -> Iterator[Result]:
    """A 5% loss of power, in twelve cases."""
    figures = []
    for case in CASES:
        replay = _replay(_injected(*case, power=0.95))
        rows, clean = replay.settled.assessments, _untouched().settled.assessments
        taken = (clean.power_kw - rows.power_kw).sum() / 6000
        booked = (_lost_mwh(replay) - _lost_mwh(_untouched())) / taken
        figures.append((*_delays(*case, replay), booked))
    raised, dated, booked = np.array(figures).T
    both = (raised <= 30) & (dated <= 10)
    yield Result("share raised within 30 days and dated within 10", both.mean(), ">= 0.9")
    yield Result("days to raise it, median", np.median(raised))
    yield Result("error of its date in days, median", np.median(dated))
    yield Result("energy booked over the truth, median", np.median(booked))


def large_loss() -> Iterator[Result]:
    """A 10% loss of power."""
    replay = _replay(_injected(0, 460, power=0.9))
    yield Result("days to raise it", _delays(0, 460, replay)[0], "<= 14")
    learnt = sum(promotion["level_kw"] > 1200 for promotion in replay.promotions)
    yield Result("components learnt from it", learnt, "== 0")


@cache
def _drifts() -> np.ndarray:
    """For each case: the loss that it adds, the energy made meanwhile, and whether it is named."""
    figures = []
    for turbine, day in CASES:
        replay = _replay(_injected(turbine, day, wind=1.05))
        table = replay.table
        made = table.power[(table.turbine == turbine) & (table.time >= _start(day))].sum() / 6000
        named = any(e.slot == "drift" and e.turbine == table.names[turbine] for e in replay.events)
        figures.append((_lost_mwh(replay) - _lost_mwh(_untouched()), made, named))
    return np.array(figures).T


def drifting_anemometer() -> Iterator[Result]:
    """An anemometer that reads 5% high, in twelve cases. It looks like a loss of about 12%."""
    added, made, named = _drifts()
    yield Result("loss that it adds, % of the energy made, worst", 100 * max(added / made), "<= 1")
    yield Result("loss that it adds, MWh, mean", added.mean())
    yield Result("share named as a drift", named.mean(), ">= 0.9")


def untouched() -> Iterator[Result]:
    """The same records with nothing injected."""
    replay = _untouched()
    years = len(replay.table.names) * datasets.days(replay.table)[-1] / 365
    alerts = sum(event.is_slow_change for event in replay.alerts)
    yield Result("alerts of a slow loss or a drift per turbine-year", alerts / years, "<= 1")


def _released(table: Table) -> dict:
    with tempfile.TemporaryDirectory() as folder, release.in_use():
        records_frame(table).write_csv(path := Path(folder, "records.csv"))
        command = [sys.executable, "-m", "curvewatch", "backtest", path, "--json"]
        command += ["--train-days", str(TRAIN_DAYS)]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def beside_the_release() -> Iterator[Result]:
    """The same drifts in the release, and how soon each raises a 10% loss."""
    tables = datasets.load(FARM), *(_injected(*case, wind=1.05) for case in CASES)
    clean, *drifted = (sum(_released(own)["lost_kwh"].values()) / 1000 for own in tables)
    theirs, ours = np.subtract(drifted, clean), _drifts()[0]
    yield Result("the release: loss that a drift adds, MWh, mean", theirs.mean())
    yield Result("ours over the release's, worst", max(ours / theirs), "<= 0.1")
    delays = []
    for turbine, day in CASES[::2] + CASES[1::4]:
        table, start = _injected(turbine, day, power=0.9), _start(day)
        times = [
            parse_time(event["raised"])
            for event in _released(table)["events"]
            if (event["turbine"], event["kind"]) == (table.names[turbine], "underperforming")
        ]
        released = min((time - start for time in times if time > start), default=np.inf) / DAY
        delays.append((_delays(turbine, day, _replay(table))[0], released))
    ours, theirs = np.array(delays).T
    yield Result("a 10% loss: days to raise it, median", np.median(ours))
    yield Result("a 10% loss: the release's, median", np.median(theirs))
    yield Result("a 10% loss: days later than the release, worst", max(ours - theirs))


WITH_TARGETS = small_loss, large_loss, drifting_anemometer, untouched

if __name__ == "__main__":
    run([*WITH_TARGETS, beside_the_release], sys.argv[1:])
