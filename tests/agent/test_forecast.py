"""Power from a wind forecast, on a simulated farm."""

import csv
import io
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from msgspec import structs

import curvewatch
from curvewatch.demo.simulated import CURVE
from curvewatch.forms import file
from curvewatch.forms.turbine_types import StormLimits, TurbineType
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import DAY, InputError, iso
from tests.support import farm
from tests.support.commands import command, stdout_of
from tests.support.farm import START
from tests.support.offline import Offline
from tests.support.released import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore:.*unsure row")
ADDED = ["available_kw", "mean_kw", "p10_kw", "p50_kw", "p90_kw", "unsure", "unsure_reason"]


def forecast(winds, form=None, *, columns=None, **options):
    times = START + 600 * np.arange(len(winds))
    frame = pl.DataFrame({"time": times, "wind_speed": winds, **(columns or {})}, strict=False)
    return curvewatch.forecast(curvewatch.Form(form or farm.form()), frame, **options)


def from_file(tmp_path, text, *options, encoding="utf-8"):
    (tmp_path / "form.json").write_bytes(file.encode(farm.form()))
    (tmp_path / "wind.csv").write_text(text, encoding)
    paths = tmp_path / "form.json", tmp_path / "wind.csv"
    return list(csv.DictReader(io.StringIO(stdout_of("forecast", *paths, *options, "-o", "-"))))


def under_moving_limits(records):
    """On every third day, at levels from 400 to 1,200 kW."""
    return [
        farm.capped(r, 800 + 400 * math.sin(r.time / 9000)) if r.time // DAY % 3 == 0 else r
        for r in records
    ]


@cache
def stormy_form():
    def in_a_gale(r):
        wind = r.wind_speed * 1.5
        return structs.replace(r, wind_speed=wind, power=0.0 if wind >= 22 else r.power)

    return fit_form(farm.table(map(in_a_gale, farm.history(20))), Options())


def test_an_exact_wind_gives_the_curve_less_the_usual_stops():
    winds = np.array([1.0, 6.5, 9.0, 15.0])
    rows = forecast(winds)
    assert rows.columns == ["time", "wind_speed", *ADDED]
    assert rows["available_kw"].to_numpy() == pytest.approx(CURVE(winds), abs=25)
    # The simulated turbines stand still for a sixtieth of the time.
    assert (rows["mean_kw"] / rows["available_kw"])[2:].to_numpy() == pytest.approx(59 / 60, 0.015)
    assert rows.select((pl.col("p50_kw").is_between("p10_kw", "p90_kw")).all()).item()
    assert not rows["unsure"].any()


def test_the_winds_error_spreads_the_power_and_a_rows_own_comes_first():
    rows = forecast([5.0, 5.0, 5.0], columns={"wind_sd": [0.0, None, 2.0]}, wind_sd=1.0)
    draws = 5 + np.array([[0.0], [1.0], [2.0]]) * np.random.default_rng(0).normal(size=100_000)
    assert rows["available_kw"].to_numpy() == pytest.approx(CURVE(draws).mean(axis=1), abs=15)
    assert rows["p90_kw"][2] == pytest.approx(np.quantile(CURVE(draws[2]), 0.9), abs=25)


@pytest.mark.parametrize("error", ["noise", "spread", "spread around a jagged forecast"])
def test_the_total_and_the_interval_are_right_for_each_kind_of_error(error):
    rng, size = np.random.default_rng(0), 3500
    weather = 5.5 + np.sin(np.arange(size)[:, None] / [17, 29, 50, 83]).sum(axis=1)
    weather += rng.uniform(-1.5, 1.5, size) * ("jagged" in error)
    miss = rng.normal(0, 1.5, size)
    given, real = (weather + miss, weather) if error == "noise" else (weather, weather + miss)
    rows, power = forecast(given, wind_sd=1.5, calibrated="jagged" in error), CURVE(real)
    assert rows["available_kw"].null_count() == 0
    assert rows["available_kw"].sum() == pytest.approx(power.sum(), rel=0.06)
    within = (power >= rows["p10_kw"].to_numpy()) & (power <= rows["p90_kw"].to_numpy())
    assert 0.74 < within[given > 6].mean() < 0.88


def test_limits_that_are_no_component_are_in_the_distribution():
    form = fit_form(farm.table(under_moving_limits(farm.history(30))), Options())
    rows = forecast([5.0, 15.0], file.decode(file.encode(form)))
    assert rows["mean_kw"][0] == pytest.approx(rows["available_kw"][0], rel=0.05)
    assert rows["available_kw"][1] == pytest.approx(2000, abs=20)
    assert rows["mean_kw"][1] == pytest.approx(2000 * 2 / 3 + 800 / 3, rel=0.06)
    assert 400 < rows["p10_kw"][1] < 800 and rows["p50_kw"][1] > 1950


@pytest.mark.slow
def test_a_refit_learns_the_limits_since_but_not_from_a_frozen_logger(tmp_path):
    records = under_moving_limits(farm.history(40, start=START, seed=1))
    frozen = farm.timeline(farm.run([15.0] * 1000, power=0.0, turbine="T09"))
    agent = Offline(tmp_path).feed(sorted(records + frozen, key=lambda r: r.time)).settle().stop()
    command("refit", "-c", agent.path)
    command("forms", "export", "-c", agent.path, "-o", tmp_path / "new.json")
    rows = forecast([15.0], file.read_form(tmp_path / "new.json")[0])
    assert rows["mean_kw"][0] == pytest.approx((2000 * 5 / 6 + 800 / 6) * 59 / 60, rel=0.05)


def test_a_form_of_format_1_gives_its_cap():
    form, _ = file.read_form(FIXTURES / "form-1.json")
    (cap,) = (part["level_kw"] for part in form.components() if part["kind"] == "capped")
    row = forecast([14.0], form).row(0, named=True)
    assert row["p10_kw"] == pytest.approx(cap, abs=15)
    assert cap < row["mean_kw"] < row["available_kw"] == pytest.approx(form.rated_kw, rel=0.03)


def test_strong_wind_follows_the_learnt_cut_out_or_is_unsure():
    learnt = forecast([21.0, 23.0, 40.0], stormy_form())
    assert learnt["available_kw"].to_numpy() == pytest.approx([2000, 0, 0], abs=30)
    assert learnt["p90_kw"][1:].to_list() == [0, 0]
    unseen = forecast([15.0, 23.0, 26.0])
    assert unseen["available_kw"].to_numpy() == pytest.approx([2000, 2000, 0], abs=30)
    assert unseen["unsure_reason"].to_list() == [None, *["wind beyond the fitted range"] * 2]


def test_each_turbine_has_its_types_curve_and_its_own_factor():
    small = TurbineType("850kw", 850, ("S1",), (5, 12), (4, 11), StormLimits(27, 27, 22))
    form = replace(farm.form(), types=(*farm.form().types, small), wind_factors={"T02": 1.05})
    names = ["T01", "T02", "S1", "new", None, "S1"]
    rows = forecast([8.0] * 5 + [26.0], form, columns={"turbine": names})
    expected = [*CURVE(np.array([8, 8.4, 7, 8, 8, 20])) * [1, 1, 0.425, 1, 1, 0.425]]
    assert rows["available_kw"].to_numpy() == pytest.approx(expected, abs=15)
    assert rows["unsure"].to_list() == [False, False, False, True, True, True]


@pytest.mark.parametrize("offset", [0, 273.15])
def test_cold_air_gives_more_power(offset):
    temperatures = [-15.0 + offset, 10.0 + offset, None, 9999.0, 10.0 + offset]
    rows = forecast([8.0] * 5, farm.form(temperature=10.0), columns={"temperature": temperatures})
    winds = np.array([8 * (283.15 / 258.15) ** (1 / 3), 8, 8, 8, 8])
    assert rows["available_kw"].to_numpy() == pytest.approx(CURVE(winds), abs=12)
    assert rows["unsure"].to_list() == [False, False, False, True, False]


def test_every_row_stays_in_its_place_with_its_own_cells(tmp_path):
    winds = ["9.5", "", "-999", "-2", "9999", "calm", "9.5", "4"]
    lines = [f"{iso(START - 60 * (i // 2))},{w},00{i},=A{i},-1.50" for i, w in enumerate(winds)]
    rows = from_file(tmp_path, "\n".join(["time,wind_speed,run,+note,mean_kw", *lines]))
    assert list(rows[0]) == ["time", "wind_speed", "run", "'+note", "given_mean_kw", *ADDED]
    assert [",".join(list(row.values())[:5]).replace("'=", "=") for row in rows] == lines
    assert rows[0]["'+note"] == "'=A0"
    assert [bool(row["mean_kw"]) for row in rows] == [True, *[False] * 5, True, True]
    assert [row["unsure"] for row in rows] == ["false", *["true"] * 5, "false", "false"]
    assert rows[0]["mean_kw"] == rows[6]["mean_kw"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Süd\n\nDatum;Zeit;Windgeschwindigkeit;Sigma\n01.02.2026;10:00;7,5;0,5\n# end\n", []),
        ("Valid time\tForecast wind speed (km/h)\tWind SD\n1770000000\t27\t1.8", []),
        ("time,wind,wind direction,wind gust,sd\n,km/h,deg,km/h,m/s\nsoon,27,200,40,0.5", []),
        ("time,wind_speed_10m,wind_speed_80m\n1,5,7.5", ["--wind-column", "wind_speed_80m"]),
        ("when,x\n2026-02-01,27", ["--time-column=when", "--wind-column=x", "--wind-unit=km/h"]),
        ('{"time": "2026-02-01T10:00Z", "wind_speed": 7.5}', []),
    ],
)
def test_wind_files_as_people_save_them(tmp_path, text, options):
    (row,) = from_file(tmp_path, text, "--wind-sd", 0.5, *options, encoding="cp1252")
    assert float(row["p90_kw"]) == forecast([7.5], wind_sd=0.5)["p90_kw"][0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,power\n1,5", [], "name them time and wind_speed"),
        ("time,u_wind,v_wind\n1,3,4", [], "name them time and wind_speed"),
        ("time,wind_speed\n", [], "a header but no rows"),
        ("time,wind_speed\n1,-999", [], "no row has a wind speed"),
        ("time,wind_speed\n1,7,5", [], "line 2 has more cells"),
        ("time,T1 wind,T2 wind\n1,7,8", [], "choose one with --wind-column"),
        ("time,wind_speed\n,(Bft)\n1,4", [], "not a unit of wind_speed"),
        ("time,wind_speed\n1,7", ["--turbine-column", "x"], "no column named 'x'"),
        ("time,wind_speed\n1,7", ["--wind-sd", "-1"], "--wind-sd must be from 0"),
        ("time,wind_speed\n1,7", ["--wind-sd", "nan"], "--wind-sd must be from 0"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, text, *options)


def test_a_pandas_frame_keeps_its_index_types_and_empty_rows():
    index = pd.DatetimeIndex(["2026-02-02", None, "2026-02-01"], tz="Europe/Paris")
    wind = pd.DataFrame({"wind_speed": [9.0, None, 6.5], "run": [1, 2, 3]}, index)
    with pytest.warns(UserWarning, match=r"1 unsure row\(s\) with no wind speed"):
        rows = curvewatch.forecast(curvewatch.Form(farm.form()), wind)
    pd.testing.assert_frame_equal(rows.drop(columns=ADDED), wind)
    np.testing.assert_equal(
        rows["mean_kw"].to_numpy(), forecast([9.0, None, 6.5])["mean_kw"].to_numpy()
    )


@pytest.mark.parametrize("dates", [("2026-05-13", "2026-05-14"), ("01.05.2026", "02.05.2026")])
def test_a_date_alone_is_a_time(tmp_path, dates):
    rows = from_file(tmp_path, "time,wind_speed\n" + "".join(f"{date},8\n" for date in dates))
    assert [row["unsure"] for row in rows] == ["false", "false"]


def test_a_row_of_totals_is_marked_unsure(tmp_path):
    (form := tmp_path / "form.json").write_bytes(file.encode(farm.form()))
    (wind := tmp_path / "wind.csv").write_text(
        "time,wind_speed\n2026-05-13T00:00,4\n2026-05-13T01:00,5\n2026-05-13T02:00,6\nTotal,15\n"
    )
    command("forecast", form, wind, "-o", tmp_path / "power.csv")
    reasons = pl.read_csv(tmp_path / "power.csv")["unsure_reason"].to_list()
    assert reasons == [None, None, None, "a time that cannot be read"]
