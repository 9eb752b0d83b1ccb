"""Before and after, on simulated records with a known gain."""

import numpy as np
import pytest

from curvewatch.records import ALL_TIME, DAY, InputError, Span
from tests.support.farm import RATED, START
from tests.support.wakes import AFTER, CHANGE, altered, compared, row, said, times, uplift


def near(value):
    return pytest.approx(value, abs=0.005)


def test_with_no_gain_the_interval_holds_zero():
    gain = uplift(row(), "T02").uplift
    assert gain.p05 < 0 < gain.p95 and gain.size == near(0)
    assert (gain.days_before, gain.days_after) == (40, 30)


@pytest.mark.parametrize("anemometer", [1, 0.95, 1.05])
def test_a_gain_is_measured_whatever_the_anemometer_does(anemometer):
    table = altered(row(), "T02", power=times(1.03), wind_speed=times(anemometer))
    gain = uplift(table, "T02").uplift
    assert gain.size == near(0.03) and 0 < gain.p05 < gain.p95
    assert (gain.by_own_wind == near(0.03)) == (anemometer == 1)
    weeks = [week.ratio_to_neighbours for week in gain.weeks]
    assert (np.mean(weeks[:6]), np.mean(weeks[6:])) == pytest.approx((1, 1.03), abs=0.01)


def test_a_gain_that_stops_at_rated_counts_by_its_energy():
    table = altered(row(), "T02", power=lambda power: np.minimum(1.08 * power, RATED))
    old, new = (own.between(AFTER) for own in (row(), table))
    truth = new.power[new.turbine == 1].sum() / old.power[old.turbine == 1].sum() - 1
    assert truth < 0.07
    assert uplift(table, "T02").uplift.size == near(truth)


def test_a_repair_is_measured_against_the_fault():
    table = altered(row(), "T02", Span(START + 20 * DAY, CHANGE), power=times(0.9))
    since_fault = Span(START + 20 * DAY, ALL_TIME.end)
    gain = compared(table, since_fault, change=CHANGE, changed=["T02"]).uplift
    assert gain.size == pytest.approx(1 / 0.9 - 1, abs=0.012)
    assert said(uplift(table, "T02"), "--since")


def test_changed_turbines_are_not_each_others_neighbours():
    table = altered(altered(row(), "T01", power=times(1.02)), "T02", power=times(1.06))
    found = uplift(table, "T01", "T02")
    assert found.uplift.size == near(0.04)
    assert {name for own in found.turbines for name in own.neighbours} == {"T03", "T04"}


def test_a_neighbours_loss_is_no_gain():
    assert uplift(altered(row(), "T03", power=times(0.95)), "T02").uplift.size == near(0)


def test_the_changed_turbines_vane_is_not_used():
    table = row(wake=0.12, directions=True)
    turned = altered(table, "T01", wind_direction=lambda degrees: (degrees + 160) % 360)
    assert uplift(turned, "T01").uplift == uplift(table, "T01").uplift


@pytest.mark.parametrize("turbines", [1, 4])
def test_with_every_turbine_changed_only_their_own_wind_tells(turbines):
    table = row(turbines)
    for name in table.names:
        table = altered(table, name, power=times(1.03))
    found = uplift(table, *table.names)
    assert found.uplift.size is found.uplift.p05 is None
    assert found.uplift.by_own_wind == near(0.03) and said(found, "every turbine has changed")


@pytest.mark.parametrize(
    ("day", "reason"),
    [(-5, "no record before"), (2, "7 days before"), (70, "no record after"), (900, "after")],
)
def test_too_little_on_one_side_is_explained(day, reason):
    found = uplift(row(), "T02", change=START + day * DAY)
    assert found.uplift.size is None and said(found, reason)
    assert all(own.ratio_to_form for own in found.turbines)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"change": CHANGE + DAY}, "go together"),
        ({"changed": ["T01"]}, "go together"),
        ({"change": CHANGE + DAY, "changed": ["T1"]}, "no turbine 'T1' .it has T01"),
        ({"change": CHANGE, "changed": ["T01"]}, "between --since and --until"),
    ],
)
def test_a_wrong_request_is_refused(request_, message):
    with pytest.raises(InputError, match=message):
        compared(row(), **request_)
