"""The command, the page and the Python interface, from files and from an agent."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pytest

import curvewatch
from curvewatch.analysis.frames import records_frame
from curvewatch.demo.simulated import CURVE
from curvewatch.forms import file
from curvewatch.records import ALL_TIME, DAY, InputError, Span, iso
from curvewatch.web.comparison import page
from tests.support import farm
from tests.support.commands import command, stdout_of
from tests.support.farm import START
from tests.support.offline import Offline
from tests.support.wakes import altered, compared, row, times, uplift

HOSTILE = "=1+<b>&</b>"
CHANGE = START + 10 * DAY
AFTER = Span(CHANGE, ALL_TIME.end)
BEFORE_AND_AFTER = "--change", iso(CHANGE), "--changed"


def records():
    table = altered(row(3, 16, directions=True), "T02", AFTER, power=times(1.04))
    cold = 15 - 10 * np.sin(table.time / DAY)
    return replace(table, names=(HOSTILE, "T02", "T03"), temperature=cold.round(1))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    (folder / "form.json").write_bytes(file.encode(farm.form(temperature=15.0)))
    records_frame(records()).write_csv(folder / "records.csv")
    wind = np.arange(3.0, 26)
    pl.DataFrame({"wind_speed": wind, "power": CURVE(wind)}).write_csv(folder / "curve.csv")
    return folder / "form.json", folder / "records.csv"


def as_json(*arguments):
    return json.loads(stdout_of("compare", *arguments, "--json"))


def test_the_json_has_the_promised_keys(files):
    found = as_json(*files, *BEFORE_AND_AFTER, "T02")
    keys = "turbine", "ratio_to_form", "ratio_to_neighbours", "ratio_p05", "ratio_p95", "aep_mwh"
    assert all(own[key] for own in found["turbines"] for key in keys)
    assert found["turbines"][-1]["changes"] == []
    assert found["uplift"]["p05"] < found["uplift"]["size"] < found["uplift"]["p95"]
    assert found["uplift"]["size"] == pytest.approx(0.04, abs=0.01)


@pytest.mark.parametrize(
    "names", [("T02", "T03"), ("T02", "--changed", "T03"), ("T02", "--changed=T02", "T03")]
)
def test_several_changed_turbines_may_come_before_the_files(files, names):
    assert as_json(*BEFORE_AND_AFTER, *names, *files)["uplift"]["turbines"] == ["T02", "T03"]


def test_an_agent_gives_what_its_files_give(files, tmp_path):
    agent = Offline(tmp_path, form=farm.form(temperature=15.0), refit={"automatic": False})
    agent.feed(list(records().records())).settle().stop()
    asked = *BEFORE_AND_AFTER, "T02"
    assert as_json("-c", agent.path, *asked) | {"name": None} == as_json(*files, *asked)


def test_a_labelled_period_is_no_normal_running(tmp_path):
    agent = Offline(tmp_path, refit={"automatic": False})
    agent.feed(list(row(2, 3).records())).stop()
    period = "--start", iso(START + DAY), "--end", iso(START + 2 * DAY)
    command("label", "-c", agent.path, *period, "--turbine", "T01", "--category", "forced_outage")
    found = as_json("-c", agent.path)
    assert {own["turbine"]: own["hours"] for own in found["turbines"]} == {"T01": 48, "T02": 72}


def test_the_page_stands_alone_and_keeps_names_as_text(files, tmp_path):
    curve, out = files[0].with_name("curve.csv"), tmp_path / "page.html"
    printed = command("compare", *files, "--warranted", curve, *BEFORE_AND_AFTER, "T02", "-o", out)
    html = out.read_text()
    assert HOSTILE in printed and "The gain of T02" in printed and "To warranted" in printed
    assert HOSTILE not in html and "=1+&lt;b&gt;&amp;&lt;/b&gt;" in html
    assert "http" not in html and "<script" not in html
    assert html.count("<figure>") == 1 + 3 * 4 and "To the warranty" in html


@pytest.mark.parametrize("hours", [0.2, 30, 20 * 24])
@pytest.mark.parametrize("power", [0, 1])
def test_a_page_is_drawn_of_any_records(hours, power):
    table = row(2, 20).between(Span(START, START + int(hours * 3600)))
    table = replace(table, power=power * table.power)
    for found in compared(table, ALL_TIME), uplift(table, "T01", change=CHANGE):
        html = page(found)
        assert "T02" in html and "None" not in html.replace("None was found", "")
        assert b"NaN" not in msgspec.json.encode(found) and "nan" not in html


def test_an_input_is_never_overwritten(files):
    with pytest.raises(InputError, match=r"must end in \.html or \.json"):
        command("compare", *files, "-o", files[1])
    with pytest.raises(InputError, match=r"form\.json"):
        command("compare", *files, "-o", files[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_python_gives_the_same_figures_in_the_callers_kind_of_frame(files):
    form, curve = curvewatch.load_form(files[0]), files[0].with_name("curve.csv")
    expected = as_json(*files, "--warranted", curve, *BEFORE_AND_AFTER, "T02")
    asked = {"change": datetime.fromtimestamp(CHANGE, UTC), "changed": "T02"}
    ours = curvewatch.compare(form, curvewatch.read(files[1]), warranted=curve, **asked)
    framed = curvewatch.compare(form, pd.read_csv(files[1]), warranted=pd.read_csv(curve), **asked)
    assert isinstance(ours, pl.DataFrame) and isinstance(framed, pd.DataFrame)
    for key in "turbine", "ratio_to_neighbours", "ratio_to_warranted", "aep_mwh":
        assert list(ours[key]) == list(framed[key]) == [own[key] for own in expected["turbines"]]
    assert list(ours["uplift"]) == [None, None, expected["uplift"]["size"]]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_python_takes_numpys_times_and_a_turbine_by_its_number(files):
    frame = curvewatch.read(files[1]).with_columns(pl.col("turbine").rank("dense"))
    asked = {"change": np.datetime64(CHANGE, "s").astype("M8[ns]"), "changed": 2}
    found = curvewatch.compare(curvewatch.load_form(files[0]), frame, **asked)
    assert found["uplift"].drop_nulls().to_list() == [pytest.approx(0.04, abs=0.01)]


def test_python_names_its_own_arguments_and_warns_of_the_notes(files):
    form, frame = curvewatch.load_form(files[0]), curvewatch.read(files[1])
    with pytest.raises(InputError, match=r"^change and changed go together"):
        curvewatch.compare(form, frame, changed=["T02"])
    with pytest.warns(UserWarning) as caught:
        curvewatch.compare(form, frame.filter(turbine="T02"))
    assert "With one turbine" in str(caught[0].message)
