"""A small file that would grow without bound is refused, and a damaged one crashes nothing."""

import os
import re
import resource
import subprocess
import sys
import zipfile

import polars as pl
import pytest
import xlsxwriter

from curvewatch.feeds.files.isolation import isolated
from curvewatch.feeds.files.reader import read_table
from curvewatch.records import InputError, iso
from tests.support.farm import START
from tests.support.servers import CURVEWATCH


def workbook(path, stray):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "wind", "power"])
        for row in range(1, 21):
            sheet.write_row(row, 0, [iso(START + 600 * row), 8.5, 1000 + row])
        sheet.write(stray, "x")
        sheet.write_blank("XFD1048575", None, book.add_format({"bold": True}))


def parquet(path, rows, turbine):
    values = {"time": START, "turbine": turbine, "wind": 8.5, "power": 1000.0}
    columns = {name: pl.repeat(value, rows) for name, value in values.items()}
    pl.LazyFrame().select(**columns).sink_parquet(path, row_group_size=1_000_000)


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: workbook(path, "XFD1048576"), "XFD1048576.*The limit is 5,000,000"),
        (lambda path: parquet(path, 30_000_000, "T01"), "30,000,000 rows.*The limit is 5,000,000"),
        (lambda path: parquet(path, 20_000, "T" * 20_000), "MB of text. The limit is 256 MB"),
    ],
    ids=["a far cell", "many rows", "long text"],
)
def test_it_is_refused_against_a_stated_limit(tmp_path, write, message):
    write(path := tmp_path / "small")
    assert path.stat().st_size < 300_000
    done = subprocess.run(
        [*CURVEWATCH, "inspect", path],
        preexec_fn=capped,
        env=os.environ | {"POLARS_MAX_THREADS": "2"},  # Each thread's stack counts as memory.
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2, done.stderr
    assert re.search(message, done.stderr)


def test_a_loader_that_aborts_or_panics_costs_only_its_file(tmp_path):
    with pytest.raises(InputError, match="damaged, or too large for memory"):
        isolated(os._exit, 134)
    with pytest.raises(InputError, match=r"damaged or cut short \(a panic\)"):
        isolated(sys.exit, "a panic")
    workbook(tmp_path / "a.xlsx", "E5")
    assert len(read_table([tmp_path / "a.xlsx"])[0]) == 20


@pytest.mark.slow
def test_no_damaged_byte_crashes_the_reader_of_a_zip(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", f"time,wind,power\n{iso(START)},8.5,1000\n")
    whole = path.read_bytes()
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + b"\x7f" + whole[at + 1 :])
        try:
            assert read_table([path])[0].power.tolist() == [1000]
        except InputError as error:
            assert "a.zip" in str(error)


def test_a_stray_cell_within_the_limit_and_a_far_format_do_no_harm(tmp_path):
    workbook(tmp_path / "a.xlsx", "Z5000")
    assert len(read_table([tmp_path / "a.xlsx"])[0]) == 20
