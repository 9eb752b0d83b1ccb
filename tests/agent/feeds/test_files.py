"""One simulated sample, saved in every form that people save it, gives the same verdicts."""

import gzip
import json
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from curvewatch.feeds.files.options import ReadOptions
from curvewatch.feeds.files.reader import read_table
from curvewatch.feeds.names import meaning
from curvewatch.records import InputError, iso, parse_time
from tests.support import farm

PARIS = ZoneInfo("Europe/Paris")
# These two days hold the night on which Paris has one hour twice.
SAMPLE = farm.history(2, turbines=2, start=parse_time("2021-10-30"))
NAMES = "T01", "T02"
HEADER = "time", "turbine", "wind_speed", "power"


def stamp(layout, zone=UTC, shift=0):
    return lambda t: (
        (datetime.fromtimestamp(t, UTC) + timedelta(seconds=shift))
        .astimezone(zone)
        .strftime(layout)
    )


def text(records=SAMPLE, header=HEADER, sep=",", time=iso, wind=str, power=str, end="\n", row=None):
    row = row or (lambda r: (time(r.time), r.turbine, wind(r.wind_speed), power(r.power)))
    return "".join(sep.join(map(str, cells)) + end for cells in [header, *map(row, records)])


def own(name):
    return [r for r in SAMPLE if r.turbine == name]


def alone(r):
    return iso(r.time), r.wind_speed, r.power


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def frame(records=SAMPLE):
    rows = [(r.time, r.turbine, r.wind_speed, r.power) for r in records]
    return pl.DataFrame(rows, HEADER, orient="row").with_columns(pl.from_epoch("time"))


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "Exported for the monthly review.")
        for name in NAMES:
            archive.writestr(
                f"data/{name}.csv", text(own(name), ("time", "wind", "power"), row=alone)
            )


def sheet_per_turbine(path):
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("About").write(0, 0, "Monthly export")
        for name in NAMES:
            frame(own(name)).drop("turbine").write_excel(book, name, position="B3")


def wide(*header_rows):
    rows = zip(*map(own, NAMES), strict=True)
    body = text(
        rows,
        header_rows[-1],
        row=lambda p: (iso(p[0].time), *(v for r in p for v in (r.wind_speed, r.power))),
    )
    return "".join(",".join(row) + "\n" for row in header_rows[:-1]) + body


def greenbyte(name):
    header = (
        "# Date and time", "Wind speed (m/s)", '"Wind speed, Standard deviation (m/s)"',
        "Density adjusted wind speed (m/s)", "Wind speed Sensor 1 (m/s)", "Long Term Wind (m/s)",
        "Potential power default PC (kW)", "Power (kW)", '"Power, Maximum (kW)"',
        "Reactive power (kvar)",
        "Power factor (cosphi)", "Energy Export (kWh)", "Front bearing temperature (°C)",
        "Nacelle temperature (°C)", "Turbine Power setpoint (kW)",
    )  # fmt: skip
    local = stamp("%Y-%m-%d %H:%M:%S", PARIS)
    body = text(
        own(name),
        header,
        row=lambda r: (
            local(r.time),
            r.wind_speed,
            1,
            9,
            9,
            9,
            5,
            r.power,
            5,
            5,
            1,
            5,
            50,
            30,
            "NaN",
        ),
    )
    notes = "Greenbyte", "", f"Turbine: {name}", "Turbine type: MM92", "Time zone: Europe/Paris", ""
    return "".join(f"# {note}\n" for note in notes) + body


def with_junk():
    lines = text().splitlines(keepends=True)
    junk = [
        f"2021-11-05T00:{m}0:00Z,T01,8.0,{word}\n"
        for m, word in enumerate(["", "NaN", "n/a", "NULL", "#N/A", "-"])
    ]
    return "".join(
        [
            "Monthly report, North farm\n",
            "\n",
            lines[0],
            "UTC,,[m/s],[kW]\n",
            *lines[1:50],
            "\n",
            ",,,\n",
            "# checked\n",
            *junk,
            *lines[50:],
            "Total,,,912000\n",
        ]
    )


def fast():
    offsets = {0: -1, 150: 1, 300: 2, 450: -2}
    return text(
        [replace(r, time=r.time + s, power=r.power + d) for r in SAMPLE for s, d in offsets.items()]
    )


FORMS = {
    "tsv": text(sep="\t"),
    "semicolons and decimal commas": text(sep=";", wind=german, power=german),
    "pipes, padded": text(sep=" | "),
    "spaces": text(sep="   "),
    "quoted thousands": text(power=lambda v: f'"{v:,.2f}"'),
    "thousands by spaces": text(sep=";", power=lambda v: f"{v:,.2f}".replace(",", "\u00a0")),
    "Excel's sep line": "sep=;\n" + text(sep=";"),
    "byte-order mark and CRLF": text(end="\r\n").encode("utf-8-sig"),
    "CR": text(end="\r"),
    "UTF-16": text(sep="\t").encode("utf-16"),
    "Windows-1252": text(header=("Zeit", "Anlage", "Windgeschwindigkeit Ø", "Wirkleistung")).encode(
        "cp1252"
    ),
    "upper case": text(header=("TIMESTAMP", "TURBINEID", "WINDSPEED", "ACTIVEPOWER")),
    "IEC names": text(header=("ts", "WTG", "WMET_HorWdSpd", "WTUR.W")),
    "titles, units, comments and gaps": with_junk(),
    "out of order": text(SAMPLE[1::2][::-1] + SAMPLE[::2]),
    "a stray quote and a cell over two lines": text(
        header=(*HEADER, "note"),
        row=lambda r: (
            iso(r.time),
            r.turbine,
            r.wind_speed,
            r.power,
            {5: '"odd', 40: '"two\nlines"'}.get(SAMPLE.index(r), ""),
        ),
    ),
    "wide digits": text(power=lambda v: str(v).replace("1", "\uff11")),
    "watts by name": text(header=(*HEADER[:3], "Power (W)"), power=lambda v: round(v * 1000)),
    "watts by value": text(power=lambda v: round(v * 1000)),
    "megawatts by value": text(power=lambda v: v / 1000),
    "units in the cells": text(power=lambda v: f"{v / 1000:.5f} MW"),
    "km/h by value": text(wind=lambda v: v * 3.6),
    "knots": text(header=("time", "turbine", "wind_kn", "power"), wind=lambda v: v * 3600 / 1852),
    "day first": text(time=stamp("%d.%m.%Y %H:%M")),
    "day first with spaces": text(time=stamp("%d %m %Y %H:%M")),
    "month first, 12 hours": text(time=stamp("%m/%d/%y %I:%M:%S %p")),
    "month by name": text(time=stamp("%d-%b-%Y %H:%M:%S.000")),
    "compact": text(time=stamp("%Y%m%d%H%M")),
    "date and time apart": text(header=("Date", "Time", *HEADER[1:]), time=stamp("%d/%m/%Y,%H:%M")),
    "epoch seconds": text(time=str),
    "epoch milliseconds": text(time=lambda t: t * 1000),
    "Excel serials": text(time=lambda t: f"{t / 86400 + 25569:.5f}"),
    "offsets": text(time=stamp("%Y-%m-%dT%H:%M:%S%z", PARIS)),
    "local times": (text(time=stamp("%Y-%m-%d %H:%M", PARIS)), {"timezone": "Europe/Paris"}),
    "local times, newest first": (
        text(SAMPLE[::-1], time=stamp("%Y-%m-%d %H:%M", PARIS)),
        {"timezone": "Europe/Paris"},
    ),
    "stamped at the end": (text(time=stamp("%Y-%m-%d %H:%M", shift=600)), {"stamp": "end"}),
    "named by options": (text(header="abcd"), {"columns": dict(zip(HEADER, "abcd", strict=True))}),
    "fast samples": fast(),
    "wide": wide(("time", "T01_wind_speed", "T01_power", "Wind speed T02 (m/s)", "Power T02 (kW)")),
    "wide with two header rows": wide(
        ("", "T01", "", "T02", ""), ("time", "wind", "power", "wind", "power")
    ),
    "wide with numbered columns": wide(
        (
            "time",
            "T01_WindSpeed Avg. (1)",
            "T01_Power Avg. (2)",
            "T02_WindSpeed Avg. (3)",
            "T02_Power Avg. (4)",
        )
    ),
    "gzip": gzip.compress(text().encode()),
    "JSON Lines": "".join(
        json.dumps(dict(zip(HEADER, (r.time, r.turbine, r.wind_speed, r.power), strict=True)))
        + "\n"
        for r in SAMPLE
    ),
    "Parquet": lambda path: frame().write_parquet(path),
    "Parquet with a zone": lambda path: (
        frame()
        .with_columns(pl.col("time").dt.convert_time_zone("Europe/Paris"))
        .write_parquet(path)
    ),
    "xlsx": lambda path: frame().write_excel(path),
    "xlsx with a sheet per turbine": sheet_per_turbine,
    "zip with a file per turbine": zipped,
    "a folder of Greenbyte exports": {
        f"Turbine_Data_{i}.csv": greenbyte(n) for i, n in enumerate(NAMES)
    },
    "a file per turbine and period": {
        f"{n}_2021-10-{30 + i}.csv": text(
            own(n)[144 * i : 144 * i + 144], ("time", "ws", "kW"), row=alone
        )
        for n in NAMES
        for i in (0, 1)
    },
}


def read(folder, content, **options):
    path = folder / "export.xlsx" if callable(content) else folder / "export.csv"
    if isinstance(content, dict):
        for name, part in content.items():
            (folder / name).write_text(part)
        path = folder
    elif callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table([path], ReadOptions(**options))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_records_and_verdicts(tmp_path, form):
    content, options = FORMS[form] if isinstance(FORMS[form], tuple) else (FORMS[form], {})
    table, _ = read(tmp_path, content, **options)
    assert (list(table.records()), table.interval) == (SAMPLE, 600)
    assert farm.Replay(table.records()).rows == farm.Replay(SAMPLE).rows


@pytest.mark.parametrize(
    ("export", "tidy"),
    [
        ("penmanshiel_01.xlsx", "penmanshiel"),
        ("busy-site.csv", "busy-site"),
        ("la-haute-borne-clock-changes.csv", "la-haute-borne"),
    ],
)
def test_real_exports_match_their_tidy_files(data, export, tidy):
    ours = list(read_table([data / "exports" / export])[0].records())
    spans = {(r.turbine, r.time // 86400) for r in ours}
    times = {r.time for r in ours}
    theirs = [
        r
        for r in read_table([data / f"{tidy}.csv.gz"])[0].records()
        if (r.turbine, r.time // 86400) in spans and r.time in times
    ]
    assert len(ours) > 10_000
    assert [(r.time, r.turbine) for r in ours] == [(r.time, r.turbine) for r in theirs]
    values = [
        np.array([(r.wind_speed, r.power, r.temperature) for r in side], float)
        for side in (ours, theirs)
    ]
    np.testing.assert_allclose(*values, atol=0.0051)


def test_every_row_that_is_left_out_is_counted_with_its_line(tmp_path):
    bad = [
        "2021-11-05 00:00,T01,8,", "2021-11-05 00:10,T01,8,lots", "2021-11-05 00:20,T01,8,1,5",
        "yesterday,T01,8,900", "2021-03-28 02:30,T01,8,900", "2021-11-05 00:30,,8,900",
        "2021-10-30 02:00,T01,1,1",
    ]  # fmt: skip
    content = (
        "A title\n" + text(SAMPLE[:4], time=stamp("%Y-%m-%d %H:%M", PARIS)) + "\n" + "\n".join(bad)
    )
    table, account = read(tmp_path, content, timezone="Europe/Paris")
    assert len(table) == 4
    assert sorted(account.skipped.values()) == sorted(
        (1, [f"export.csv line {n}"]) for n in range(8, 15)
    )


def test_a_cap_on_a_windy_day_changes_no_unit(tmp_path):
    winds = farm.breeze(40, 16)
    records = farm.timeline(farm.run(winds), farm.run(winds, cap=900))
    assert list(read(tmp_path, text(records))[0].records()) == records


def test_a_wild_value_in_a_short_file_changes_no_unit(tmp_path):
    records = [*SAMPLE[:20], replace(SAMPLE[20], power=5e6)]
    assert list(read(tmp_path, text(records))[0].records()) == records


@pytest.mark.parametrize("minutes", [15, 60])
def test_the_interval_is_found(tmp_path, minutes):
    records = [replace(r, time=SAMPLE[0].time + i * 60 * minutes) for i, r in enumerate(own("T01"))]
    assert read(tmp_path, text(records[:50] + records[90:]))[0].interval == 60 * minutes


def test_days_in_a_row_settle_the_date_order(tmp_path):
    records = farm.history(3, start=parse_time("2021-02-01"))
    for layout in "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M":
        assert list(read(tmp_path, text(records, time=stamp(layout)))[0].records()) == records


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (text(own("T01") + own("T02")[::6]), "over 10 and 60 minutes"),
        (text(header=(*HEADER[:3], "Power (%)")), "needs the turbine.s rating.*--rated-power"),
        (text(header=("Day", "Tmstamp", *HEADER[1:]), time=stamp("1,%H:%M")), "times of day"),
        ("a,b,c\n1,2,3\n", "no column for time.*The columns are 'a', 'b', 'c'"),
        (
            text(header=(*HEADER[:3], "Theoretical_Power_Curve (KWh)")),
            "--power-column.*Theoretical",
        ),
        (
            text(
                header=("time", "turbine", "wind", "Power A", "Power B"), power=lambda v: f"{v},{v}"
            ),
            "could each be the power",
        ),
        (text(header=("time", "wind", "power"), row=alone), "line 3.*--turbine-column"),
        (
            text(farm.history(1, start=parse_time("2021-02-01")), time=stamp("%d/%m/%Y %H:%M")),
            "--date-order dmy or mdy",
        ),
        (
            text(time=lambda t: stamp("%d/%m/%Y %H:%M" if t % 1200 else "%m/%d/%Y %H:%M")(t)),
            "mix day-first and month-first",
        ),
        (text(time=stamp("%Y-%m-%d")), "not a date with a time of day"),
        (text(sep=";", wind=round, power=lambda v: f"{v:,.0f}"), "--decimal"),
        (text(header=(*HEADER[:3], "Power (MW)")), "--power-unit"),
        (text(header=(*HEADER[:3], "Power (kW)"), power=lambda v: v / 1000), "--power-unit"),
        (text(wind=lambda v: v * 1.944), "--wind-unit"),
        (text(power=lambda v: ""), "no usable record.*no power"),
        (gzip.compress(text().encode())[:900], "cut short"),
        (gzip.compress(text().encode() + b"\n" * 80_000_000), "unpacks to over"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_what_cannot_be_read_safely_names_the_cause_and_the_option(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("LV ActivePower (kW)", "power"), ("Grd_Prod_Pwr_Avg", "power"),
        ("wtc_ActPower_mean", "power"),
        ("Patv", "power"), ("Amb_WindSpeed_Avg", "wind_speed"), ("wtc_AcWindSp_mean", "wind_speed"),
        ("WNAC.WdSpd", "wind_speed"), ("WMET_EnvTmp", "temperature"), ("TurbID", "turbine"),
        ("Nacelle ambient temperature (°C)", "temperature"), ("Wind_turbine_name", "turbine"),
        ("Active power set-point", "setpoint"), ("Nacelle position (°)", None), ("P_std", None),
        ("Grd_Prod_PsblePwr_Avg", "available_power"),
        ("Grd_Prod_ReactPwr_Avg", None), ("Rotor speed", None),
        ("Generator temperature", None), ("Power (kWh)", None), ("Ws_max", None),
    ],
)  # fmt: skip
def test_names_that_scada_systems_use(name, role):
    found = meaning(name)
    assert (found and (found.role, found.extra)) == (role and (role, ""))


@pytest.mark.slow
@settings(max_examples=150)
@given(
    cuts=st.lists(
        st.tuples(
            st.integers(0, 330),
            st.integers(0, 25),
            st.text(',;"\n\t-/:.0123456789eTZ #', max_size=6),
        ),
        max_size=4,
    )
)
def test_no_damaged_table_crashes_the_reader(tmp_path_factory, cuts):
    content = text(SAMPLE[:8])
    for start, length, insert in cuts:
        content = content[:start] + insert + content[start + length :]
    try:
        table, _ = read(tmp_path_factory.mktemp("fuzz"), content)
    except InputError as error:
        assert "export.csv" in str(error)
    else:
        assert np.isfinite([table.power, table.wind_speed]).all()
