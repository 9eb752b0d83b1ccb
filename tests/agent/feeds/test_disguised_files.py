"""Records under nonsense names and among decoys are read as they were, or refused.

The decoys are simulated from the records' own wind and power.
"""

from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from curvewatch.feeds.files.options import ReadOptions
from curvewatch.feeds.files.reader import read_table
from curvewatch.records import DAY, InputError, Span
from tests.support import farm

OTHER_QUANTITIES = "reactive power", "rotor speed", "counter", "direction", "temperature"
SAME_QUANTITY = "min power", "max power", "min wind", "max wind", "energy"
RATED_KW = 2050
QUICK = settings(max_examples=25, suppress_health_check=list(HealthCheck))


@cache
def real(path):
    return read_table([path])[0]


@pytest.fixture(params=["simulated", "kelmarsh", "penmanshiel", "la-haute-borne"])
def history(request):
    if request.param == "simulated":
        return farm.table(farm.history(30))
    return real(request.getfixturevalue("data") / f"{request.param}.csv.gz")


def some_days(history, rng, days):
    start = int(rng.integers(history.time[0], history.time[-1] - days * DAY)) // DAY * DAY
    table = history.between(Span(start, start + days * DAY))
    keep = rng.permutation(len(table.names))[: rng.integers(1, 4)]
    table = table.select(np.isin(table.turbine, keep))
    return pl.DataFrame(
        {
            "time": table.time,
            "turbine": np.array(table.names)[table.turbine],
            "wind": table.wind_speed,
            "power": table.power,
        }
    )


def decoy(name, frame, rng):
    wind, power, size = frame["wind"].to_numpy(), frame["power"].to_numpy(), frame.height
    made, gust = np.maximum(power, 0), rng.uniform(0.5, 1.5, size)
    swing = gust * (10 + 0.5 * made * (1 - made / 2300))
    rotor = np.clip(wind * rng.uniform(1.2, 2), rng.uniform(5, 9), rng.uniform(13, 17))
    values = {
        "reactive power": rng.choice([-0.2, 0, 0.1, 0.33]) * power + rng.normal(0, 15, size),
        "rotor speed": np.where(power > 0, rotor, 0.5) + rng.normal(0, 0.1, size),
        "counter": rng.choice([0, 5e4, 4e8]) + np.cumsum(made / 6),
        "direction": (200 + np.cumsum(rng.normal(0, 3, size))) % 360,
        "temperature": 9 + 5 * np.sin(frame["time"].to_numpy() / DAY * 2 * np.pi),
        "min power": power - swing,
        "max power": power + swing,
        "min wind": wind * (1 - 0.25 * gust),
        "max wind": wind * (1 + 0.25 * gust),
        "energy": power / 6,
    }[name]
    return pl.Series(name, values.round(3))


def read_disguised(folder, frame, rng, rated_kw):
    frame = frame.with_columns(pl.from_epoch("time").dt.strftime("%Y-%m-%d %H:%M:%S"))
    frame = frame.select(rng.permutation(frame.columns))
    frame.columns = [f"z{''.join(rng.choice(list('jqxyz'), 4))}{i}" for i in range(frame.width)]
    frame.write_csv(folder / "export.csv")
    return read_table([folder / "export.csv"], ReadOptions(rated_kw=rated_kw))[0]


def assert_is(table, clean):
    assert table.time.tolist() == clean["time"].to_list()
    assert [table.names[i] for i in table.turbine] == clean["turbine"].to_list()
    np.testing.assert_allclose(table.wind_speed, clean["wind"], atol=1e-5)
    np.testing.assert_allclose(table.power, clean["power"], atol=1e-5)


def check_renamed(folder, history, seed):
    rng = np.random.default_rng(seed)
    clean = some_days(history, rng, 14)
    decoys = [decoy(name, clean, rng) for name in OTHER_QUANTITIES if rng.random() < 0.5]
    if clean.height > 500:
        rated_kw = rng.choice([RATED_KW, None])
        assert_is(read_disguised(folder, clean.with_columns(decoys), rng, rated_kw), clean)


def check_disguised(folder, history, seed):
    """Whether it was read."""
    rng = np.random.default_rng(seed)
    clean = some_days(history, rng, rng.choice([1, 3, 14]))
    clean = clean.filter(pl.col("time") % rng.choice([600, 600, 1800, 3600]) == 0)
    names = [name for name in OTHER_QUANTITIES if rng.random() < 0.4]
    share = rng.choice([0, 0.3, 1])  # A lone minimum or maximum can only be refused.
    names += [name for name in SAME_QUANTITY if rng.random() < share]
    lost = pl.Series(rng.random(clean.height) < rng.choice([0, 0.05, 0.2]))
    lost &= lost.sum() >= 5
    power = pl.col("power") * rng.choice([1, 1, 1e3, 1e-3, 1 / RATED_KW, 100 / RATED_KW])
    frame = clean.with_columns(
        *(decoy(name, clean, rng) for name in names),
        wind=pl.col("wind") * rng.choice([1, 1, 3.6]),
        power=pl.when(lost).then(rng.choice([-99.99, -999, -9999, -32768])).otherwise(power),
    )
    clean = clean.filter(~lost)
    if (samples := rng.choice([1, 1, 5])) > 1:  # Each record as samples two minutes apart.
        frame = pl.concat(frame.with_columns(pl.col("time") + 120 * i) for i in range(samples))
    try:
        table = read_disguised(folder, frame.sort("time"), rng, rng.choice([RATED_KW, None]))
    except InputError as error:
        assert "export.csv" in str(error)
        assert "--" in str(error) or clean.is_empty()
        return False
    assert_is(table, clean)
    return True


@pytest.mark.slow
@QUICK
@given(seed=st.integers(0, 2**32))
def test_with_only_other_names_and_other_quantities_it_is_read(tmp_path, history, seed):
    check_renamed(tmp_path, history, seed)


@pytest.mark.slow
def test_with_any_decoys_units_sentinels_and_rates_it_is_read_or_refused(tmp_path, history):
    read = [check_disguised(tmp_path, history, seed) for seed in range(30)]
    assert sum(read) >= 6, "refusing everything would be no proof"
