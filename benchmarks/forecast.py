"""Forecasts of real records from their wind plus a simulated error, and what a forecast costs."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtri

from benchmarks import curtailment
from benchmarks.datasets import RATED_KW, days, load
from benchmarks.results import Result, run
from benchmarks.speed import command
from curvewatch.analysis.forecast.outlook import forecast
from curvewatch.forms import file
from curvewatch.forms.form import Form
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import DAY
from curvewatch.table import Table
from tests.support import farm as simulated

FARMS = "kelmarsh", "penmanshiel", "la-haute-borne"
WIND_SD, FOLDS = 1.5, 4
_QUANTILES = {"p10_kw": 0.1, "p50_kw": 0.5, "p90_kw": 0.9}


def _split(table: Table, fold: int) -> tuple[Table, Table]:
    held = table.time // DAY % FOLDS == fold
    return table.select(~held), table.select(held)


def _forecast(form: Form, table: Table, wind: np.ndarray, *, calibrated: bool) -> pl.DataFrame:
    given = pl.DataFrame({"time": table.time, "wind_speed": wind}).with_columns(
        turbine=pl.Series(table.names).gather(table.turbine),
        temperature=pl.Series(table.temperature),
        wind_sd=pl.lit(None, pl.Float64),
    )
    sd = float(np.std(wind - table.wind_speed)) if calibrated else WIND_SD
    rows = forecast(form, given, sd, calibrated=calibrated).rows
    return rows.with_columns(wind=wind, power=table.power)


def _noisy(table: Table, seed: int) -> np.ndarray:
    return np.maximum(
        table.wind_speed + np.random.default_rng(seed).normal(0, WIND_SD, len(table)), 0
    )


def _covered(rows: pl.DataFrame) -> float:
    within = pl.col("power").is_between("p10_kw", "p90_kw")
    return 100 * rows.filter(pl.col("wind") > 6).select(within.mean()).item()


def _total_error(rows: pl.DataFrame) -> float:
    return 100 * abs(rows["mean_kw"].sum() / rows["power"].sum() - 1)


def held_out(farm: str) -> Iterator[Result]:
    noisy, calibrated = [], []
    for fold in range(FOLDS):
        training, rest = _split(load(farm), fold)
        form, wind = fit_form(training, Options()), _noisy(rest, fold)
        noisy.append(_forecast(form, rest, wind, calibrated=False))
        # As a forecaster would: the mean of the measured wind, given the raw forecast.
        means = np.polyfit(_noisy(training, FOLDS), training.wind_speed, 4)
        calibrated.append(_forecast(form, rest, np.polyval(means, wind), calibrated=True))
    for name, folds in (farm, noisy), (f"{farm}, calibrated", calibrated):
        for target in ">= 75", "<= 87":
            yield Result(f"{name}: inside the 80% interval, %", _covered(pl.concat(folds)), target)
        yield Result(f"{name}: error of the total, %", _total_error(pl.concat(folds)), "<= 3")
    yield Result(f"{farm}: that in the worst quarter of the days, %", max(map(_total_error, noisy)))


def _pinball(power: np.ndarray, quantiles: np.ndarray) -> float:
    gaps, levels = power - quantiles, np.array([*_QUANTILES.values()])[:, None]
    return float(np.maximum(levels * gaps, (levels - 1) * gaps).mean())


def curtailed(farm: str) -> Iterator[Result]:
    for kind in curtailment.KINDS:
        table = curtailment.curtail(load(farm), RATED_KW, kind, seed=1).table
        training, rest = _split(table.select(days(table) >= curtailment.CLEAN_DAYS), 0)
        form, wind = fit_form(training, Options()), _noisy(rest, 0)
        rows = _forecast(form, rest, wind, calibrated=False)
        ours = _pinball(rest.power, rows.select(*_QUANTILES).to_numpy().T)
        # The curve rises, so the wind's quantiles give its own.
        winds = wind + WIND_SD * ndtri([*_QUANTILES.values()])[:, None]
        curve = np.interp(winds, form.mixture.normal.x, form.mixture.normal.mean)
        yield Result(
            f"{farm}, {kind}: pinball loss over the normal curve's",
            ours / _pinball(rest.power, curve),
            "<= 0.99",
        )
        yield Result(f"{farm}, {kind}: inside the 80% interval, %", _covered(rows))
        yield Result(f"{farm}, {kind}: error of the total, %", _total_error(rows))


def held_out_forecasts() -> Iterator[Result]:
    """Each fourth day in turn is forecast by a form of the others. Intervals above 6 m/s."""
    for farm in FARMS:
        yield from held_out(farm)


def curtailed_forecasts() -> Iterator[Result]:
    """Injected limits. The rival is the normal curve, read at the quantiles of the wind."""
    for farm in FARMS:
        yield from curtailed(farm)


def forecast_speed() -> Iterator[Result]:
    """The whole `forecast` command on simulated winds, each with a deviation of its own."""
    rng, costs = np.random.default_rng(0), {}
    with tempfile.TemporaryDirectory() as folder:
        form, wind, out = (Path(folder, name) for name in ("form.json", "wind.csv", "out.csv"))
        form.write_bytes(file.encode(simulated.form(temperature=10.0)))
        for size in 100_000, 1_000_000:
            step, sd = np.arange(size) // 100, rng.uniform(0.5, 3, size)
            columns = {
                "time": (simulated.START + 600 * step).astype("datetime64[s]").astype("M8[ms]"),
                "turbine": [f"T{number % 100:02}" for number in range(size)],
                "wind_speed": np.abs(9 + 6 * np.sin(step / 60) + rng.normal(0, sd)),
                "wind_sd": sd,
                "temperature": rng.uniform(-5, 25, size),
            }
            pl.DataFrame(columns).write_csv(wind, float_precision=2, datetime_format="%F %T")
            costs[size] = command("forecast", form, wind, "-o", out)
    (small, _), (large, peak) = costs.values()
    yield Result("a million rows: seconds", large, "<= 10")
    yield Result("a million rows: that over 100,000 rows", large / small, "<= 12")
    yield Result("a million rows: peak memory, MB", peak)


if __name__ == "__main__":
    run([held_out_forecasts, curtailed_forecasts, forecast_speed], sys.argv[1:])
