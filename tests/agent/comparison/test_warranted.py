"""Reading a warranted curve, and refusing a wrong one."""

import numpy as np
import pytest

from curvewatch.demo.simulated import CURVE
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.feeds.files.warranted_curves import read_warranted
from curvewatch.records import InputError
from tests.support import farm
from tests.support.wakes import compared, row

WIND = np.arange(3, 25.5, 0.5)
POWER = CURVE(WIND).round()


@pytest.fixture
def read(tmp_path):
    def read(wind=WIND, power=POWER, header="wind_speed,power", line="{:g},{:g}"):
        lines = [header, *(line.format(*pair) for pair in zip(wind, power, strict=True))]
        (tmp_path / "curve.csv").write_text("\n".join(lines))
        curve = read_warranted([tmp_path / "curve.csv"], ReadOptions())
        return curve.for_types(farm.form(temperature=read.temperature))[0]

    read.temperature = None
    return read


def test_winds_under_its_first_count_for_neither_side(read):
    found = compared(row(), warranted=read(WIND[5:], POWER[5:]))
    assert [own.ratio_to_warranted for own in found.turbines] == pytest.approx([1] * 4, abs=0.005)


def test_each_turbine_is_measured_against_it(read):
    found = compared(row(), warranted=read(power=1.05 * POWER))
    ratios = [own.ratio_to_warranted for own in found.turbines]
    assert ratios == pytest.approx([1 / 1.05] * 4, abs=0.008)
    (kind,) = found.types
    assert kind.warranted.aep_mwh / kind.farm.aep_mwh == pytest.approx(1.05, abs=0.01)


@pytest.mark.parametrize(
    "beyond",
    [[(25.5, 0), (30, 0)], [(25, 0)], [(26, 1700), (28, 1000), (31, 250), (31.5, 0)]],
    ids=["cut-out", "a step", "a ramp"],
)
@pytest.mark.parametrize("order", [1, -1])
def test_it_may_fall_in_storms(read, beyond, order):
    wind, power = np.vstack([np.transpose([WIND, POWER]), beyond])[::order].T
    assert read(wind, power).at(np.array([1, 24.9, 32])).tolist() == [0, 2000, 0]


@pytest.mark.parametrize(
    "layout",
    [
        {"header": "Wind speed (m/s),Power [kW]"},
        {"header": "v,P"},
        {"header": "m/s,kW"},
        {"header": "ws,power_kw"},
        {"header": "windspeed,warranted"},
        {"header": "Power curve of the MM92\n\nWind,Power\nm/s,kW"},
        {"header": "# From the contract\nwind_speed,power\n# mode 0, no limit"},
        {"header": "Power coefficient,Power (kW),Wind speed", "line": "0.4,{1:g},{0:g}"},
        {"header": "Windgeschwindigkeit;Leistung", "line": "{:g};{:g}"},
        {"header": "wind_speed,power", "line": '{:g},"{:,g}"'},
    ],
)
def test_the_usual_layouts_are_read(read, layout):
    curve = read(**layout)
    assert (curve.wind_speed.tolist(), curve.power_kw.tolist()) == (WIND.tolist(), POWER.tolist())


def test_a_stated_air_density_is_allowed_for(read):
    read.temperature = 35.0
    curve = read(header="wind_speed,power,air_density", line="{:g},{:g},1.225")
    assert curve.wind_speed / WIND == pytest.approx((1.225 / 1.134) ** (1 / 3), abs=0.002)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"power": POWER[::-1]}, "does not rise"),
        ({"power": 0 * POWER + 2000}, "does not rise"),
        ({"power": 0 * POWER}, "does not rise"),
        ({"power": np.where(WIND == 9, 100, POWER)}, "does not rise steadily.* 100 kW at 9 m/s"),
        ({"power": np.where(WIND == 23, 0, POWER)}, "falls and then rises"),
        ({"power": np.where(WIND > 12.5, 500, POWER)}, "falls at 13.* no storm"),
        ({"wind": WIND[8:], "power": POWER[8:]}, "at 7 m/s, and so lacks the low winds"),
        ({"power": POWER / 1000}, "seems to be in MW"),
        ({"power": POWER * 1000, "line": "{:g},{:.0f}"}, "seems to be in W"),
        ({"power": POWER / 2000}, "shares of rated"),
        ({"power": POWER / 20}, "percent of rated"),
        ({"power": POWER * 1.7}, "another turbine's"),
        ({"wind": WIND * 3.6}, "km/h"),
        ({"wind": WIND * 1.944}, "knots"),
        ({"wind": WIND * 2.237}, "mph"),
        ({"header": "wind (km/h),power"}, "wind is in km/h"),
        ({"header": "wind_speed,power_mw"}, "power is in mw"),
        ({"header": "wind,power\nm/s,MW"}, "power is in MW"),
        ({"header": "power,wind_speed"}, "swapped"),
        ({"wind": WIND[:2], "power": POWER[:2]}, "at least 4"),
        ({"wind": [], "power": []}, "no curve"),
        ({"header": "a,b"}, "name them wind_speed and power"),
        ({"header": "wind,power\n2,0\n2.5,none yet"}, "line 3: 'none yet' is no power"),
        ({"header": "wind,power\n#N/A,0"}, "line 2: '#N/A' is no wind"),
        ({"header": "wind,power\n-2,0"}, "line 2: '-2' is no wind"),
        ({"header": "wind,power at 1.15,power at 1.225", "line": "{0:g},{1:g},{1:g}"}, "several"),
    ],
)
def test_a_wrong_curve_is_refused_with_the_reason(read, given, reason):
    with pytest.raises(InputError, match=reason):
        read(**given)
