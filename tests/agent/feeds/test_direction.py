"""The wind's direction is read, averaged as an angle, and kept for comparisons."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from curvewatch.analysis.statement.stored import StoredBasis
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.feeds.files.reader import read_table
from curvewatch.feeds.names import meaning
from curvewatch.records import DAY, iso
from curvewatch.runtime.file_basis import FileBasis
from curvewatch.runtime.history import reference_for, settle_table
from tests.support import farm
from tests.support.farm import START
from tests.support.offline import Offline
from tests.support.payloads import Feed


def read(tmp_path, name, values, step=600, **options):
    lines = [f"{iso(START + step * i)},8.5,1200.5,{value}" for i, value in enumerate(values)]
    (tmp_path / "T01.csv").write_text("\n".join([f"time,wind_speed,power,{name}", *lines]))
    table, _ = read_table([tmp_path / "T01.csv"], ReadOptions(**options))
    return [record.wind_direction for record in table.records()]


@pytest.mark.parametrize(
    "name",
    ["Wa_avg", "Wind direction (°)", "WMET_HorWdDir", "Amb_WindDir_Abs_Avg", "WINDDIR [deg]", "WD"],
)
def test_its_names(name):
    assert (meaning(name).role, meaning(name).extra) == ("wind_direction", "")


@pytest.mark.parametrize(
    "name",
    ["Va_avg", "Ya_avg", "WNAC_Dir", "Amb_WindDir_Relative_Avg", "Wa_std", "Nacelle direction"],
)
def test_other_angles_are_not_it(tmp_path, name):
    assert read(tmp_path, name, [200, 210]) == [None, None]


def test_radians_become_degrees(tmp_path):
    assert read(tmp_path, "Wind direction (rad)", [math.pi, math.pi / 2]) == [180, 90]


def test_a_vane_under_its_name_is_ignored_unless_it_is_chosen(tmp_path):
    angles = [-3.5, 2.0, 8.0, -1.0]
    assert read(tmp_path, "Wdir", angles) == [None] * 4
    assert read(tmp_path, "Wdir", angles, columns={"wind_direction": "Wdir"}) == angles
    assert read(tmp_path, "Wdir", [-170, 2, 95, -60]) == [-170, 2, 95, -60]


def test_a_masts_column_serves_every_turbine(tmp_path):
    (tmp_path / "wide.csv").write_text(
        "time,T1 Wind,T1 Power,T2 Wind,T2 Power,T2 Wind direction,Mast wind direction\n"
        f"{iso(START)},8.5,1200,9.5,1300,250,240\n"
    )
    assert read_table([tmp_path / "wide.csv"])[0].wind_direction.tolist() == [240, 250]


@pytest.mark.parametrize("cycle", [(340, 10), (-20, 10), (*[355] * 9, 9999)])
def test_samples_on_both_sides_of_north_are_averaged_as_angles(tmp_path, cycle):
    angles, feed = [cycle[i % len(cycle)] for i in range(121)], Feed(sampling="samples")
    for i, angle in enumerate(angles):
        feed.tags(START + 10 * i, wind_speed=8.0, power=900.0, wind_direction=angle)
    assert [record.wind_direction for record in feed.results] == [355, 355]
    chosen = {"wind_direction": "x"}
    assert read(tmp_path, "x", angles, 10, columns=chosen)[:2] == pytest.approx([355] * 2, abs=0.2)


@pytest.mark.parametrize(
    ("sent", "expected"),
    [([200.5, None, -90, 360, 9999], [200.5, np.nan, 270, 0, np.nan]), ([None] * 5, [np.nan] * 5)],
)
def test_live_settled_and_file_rows_have_it(tmp_path, sent, expected):
    plain = farm.timeline(farm.run(farm.breeze(6)), start=START - 600)
    records = [replace(r, wind_direction=d) for r, d in zip(plain, [None, *sent], strict=True)]
    agent, table = Offline(tmp_path).feed(records), farm.table(records)
    reference = reference_for(farm.form(), table)
    for basis in (
        lambda: StoredBasis(agent.store, agent.config.farms[0]),
        lambda: StoredBasis(agent.settle().store, agent.config.farms[0]),
        lambda: FileBasis(settle_table(table, lambda day: reference), reference),
    ):
        np.testing.assert_equal(basis().day(START // DAY, ["T01"]).rows.wind_direction, expected)
    agent.stop()
