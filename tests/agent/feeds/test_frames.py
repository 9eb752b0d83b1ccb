"""A frame of simulated records reads as a file of them does."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from msgspec.structs import replace

from curvewatch.feeds.files.frames import as_python, read_frame
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.feeds.files.reader import read_table
from curvewatch.records import InputError
from tests.support import farm

# Dividing by three gives floats that need all of their digits.
SAMPLE = [
    replace(r, wind_speed=r.wind_speed + 1 / 3, power=r.power + 1 / 3, pitch=r.power / 3e9)
    for r in farm.history(1, turbines=2, start=farm.START)
]
COLUMNS = {
    name: [getattr(r, name) for r in SAMPLE]
    for name in ("time", "turbine", "wind_speed", "power", "pitch")
}


def pandas():
    return pd.DataFrame(COLUMNS).assign(time=lambda f: pd.to_datetime(f["time"], unit="s"))


def polars():
    return pl.DataFrame(COLUMNS).with_columns(pl.from_epoch("time"))


def in_zone(frame, zone):
    return frame.assign(time=frame["time"].dt.tz_localize("UTC").dt.tz_convert(zone))


def records(frame, **options):
    return list(read_frame(frame, ReadOptions(**options))[0].records())


FRAMES = {
    "pandas": pandas,
    "epochs": lambda: pd.DataFrame(COLUMNS),
    "nanoseconds": lambda: pandas().astype({"time": "datetime64[ns]"}),
    "a zone": lambda: in_zone(pandas(), "Asia/Kolkata"),
    "a named index": lambda: pandas().set_index("time"),
    "an unnamed index": lambda: in_zone(pandas(), "CET").set_index("time").rename_axis(None),
    "an index of two levels": lambda: pandas().set_index(["turbine", "time"]),
    "an index that is also a column": lambda: pandas().set_index("power", drop=False),
    "shuffled": lambda: pandas().sample(frac=1, random_state=0),
    "categoricals": lambda: pandas().astype("category"),
    "nullable types": lambda: pandas().convert_dtypes(),
    "objects": lambda: in_zone(pandas(), "CET").astype(object),
    "text": lambda: pandas().astype(str),
    "other columns": lambda: pd.concat([pandas(), pd.DataFrame([[[], 1]], columns=[0, 0])], axis=1),
    "wide": lambda: pandas().pivot(index="time", columns="turbine"),
    "polars": polars,
    "lazy": lambda: polars().lazy(),
    "a polars zone": lambda: polars().with_columns(pl.col("time").dt.convert_time_zone("CET")),
    "polars categoricals": lambda: polars().cast({"turbine": pl.Categorical}),
    "a date and a time": lambda: polars().with_columns(
        date=pl.col("time").dt.date(), time=pl.col("time").dt.time()
    ),
}


@pytest.mark.parametrize("name", FRAMES)
def test_every_kind_of_frame_gives_exactly_the_records(name):
    assert records(FRAMES[name]()) == SAMPLE


def test_the_callers_frame_is_left_as_it_was():
    frame = pandas().set_index("time")
    read_frame(frame)
    pd.testing.assert_frame_equal(frame, pandas().set_index("time"))


def test_single_precision_is_widened_and_not_rounded():
    frame = pandas().astype({"power": "float32"})
    assert read_frame(frame)[0].power.tolist() == frame["power"].tolist()


def test_a_float_is_never_taken_for_thousands():
    frame = pl.DataFrame({"time": [farm.START], "wind": ["3,5"], "power": [1.234]})
    (record,) = records(frame, decimal=",")
    assert (record.turbine, record.wind_speed, record.power) == ("frame", 3.5, 1.234)


def test_naive_times_follow_the_time_zone_and_zoned_ones_do_not():
    zoned = in_zone(pandas(), "Europe/Paris")
    naive = zoned.assign(time=zoned["time"].dt.tz_localize(None))
    assert records(naive, timezone="Europe/Paris") == records(zoned, timezone="UTC+5") == SAMPLE


def test_columns_that_are_numbered_can_be_named():
    frame = pandas().set_axis(range(5), axis=1)
    assert records(frame, columns={role: str(i) for i, role in enumerate(COLUMNS)}) == SAMPLE


@pytest.mark.parametrize("nullable", [False, True])
def test_rows_that_are_left_out_are_counted_by_position(nullable):
    frame = pd.concat([pandas(), pandas().tail(1)], ignore_index=True)
    frame = frame.convert_dtypes() if nullable else frame
    for row, column in enumerate(["time", "turbine", "power"]):
        frame.loc[row, column] = None
    frame.loc[3, "wind_speed"] = np.inf
    table, account = read_frame(frame)
    assert list(table.records()) == SAMPLE[4:]
    assert {reason: places for reason, (_, places) in account.skipped.items()} == {
        "a time that cannot be read": ["row 0"],
        "no usable turbine name": ["row 1"],
        "no power": ["row 2"],
        "a wind speed or power that is no number": ["row 3"],
        "an earlier copy": [f"row {len(SAMPLE)}"],
    }


def test_it_makes_the_choices_that_a_file_does(tmp_path):
    frame = polars().with_columns(pl.col("power") / 1000).rename({"wind_speed": "Ws_avg"})
    frame.write_parquet(tmp_path / "a.parquet")
    (table, account), (filed, said) = read_frame(frame), read_table([tmp_path / "a.parquet"])
    assert list(table.records()) == list(filed.records())
    assert account.choices[2:] == said.choices[2:]
    assert "power: 'power' in MW" in account.choices
    assert "taken as UTC; timezone changes that" in account.choices[1]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (None, "expected a pandas or polars DataFrame, got NoneType"),
        (COLUMNS, "got dict"),
        (pandas()["power"], "got Series"),
        (pd.DataFrame(), "the frame is empty"),
        (pandas().head(0), "the frame is empty"),
        (polars().clear(), "the frame is empty"),
        (polars().lazy().select("absent"), "cannot be collected"),
        (polars().drop("wind_speed"), "no column for wind speed; name it with wind_column"),
        (pandas().drop(columns="turbine"), "name it with turbine_column"),
        (pandas().rename(columns={"pitch": "power"}), "choose one with power_column"),
        (pandas().assign(power=np.nan), r"no usable record in the frame.*\(row 0, row 1"),
        (polars().with_columns(power=pl.lit([1.0])), "'power' holds lists"),
        (polars().with_columns(pl.col("time").diff()), "'time' holds durations"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_an_input_error_that_names_no_flag(frame, message):
    with pytest.raises(InputError, match=message) as error:
        read_frame(frame)
    assert "--" not in str(error.value)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("see --available-power-column.", "see available_power_column."),
        ("add --decimal . or --decimal ,", "add decimal='.' or decimal=','"),
        ("add --date-order dmy or mdy", "add date_order='dmy' or mdy"),
        ("'--odd' and 'a--b' stay, as `run --shard` does", None),
    ],
)
def test_flags_become_keywords(message, expected):
    assert as_python(message) == (expected or message)


def test_the_reader_loads_neither_pandas_nor_pyarrow():
    code = (
        "import sys, curvewatch.feeds.files.frames; print({'pandas', 'pyarrow'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
