"""The ranking, on simulated records with a known truth."""

from dataclasses import replace
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from curvewatch.analysis.comparison import baselines, bootstrap, ranking
from curvewatch.analysis.comparison.bootstrap import Days
from curvewatch.analysis.slow_changes import Change
from curvewatch.demo.simulated import CURVE
from curvewatch.forms.warranted import Warranted
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import ALL_TIME, DAY, InputError, Span, iso
from tests.support import farm
from tests.support.farm import START
from tests.support.wakes import (
    CHANGE,
    DAYS,
    altered,
    basis,
    compared,
    row,
    rows_of,
    said,
    times,
    turbine,
)


def near(value, within=0.006):
    return pytest.approx(value, abs=within)


@pytest.mark.parametrize("factor", [0.96, 0.88])
def test_a_loss_ranks_its_turbine_first_and_moves_no_other(factor):
    found = compared(altered(row(), "T03", power=times(factor)))
    worst, *others = found.turbines
    assert worst.turbine == "T03"
    assert (worst.ratio_to_neighbours, worst.ratio_to_form) == near((factor, factor), 0.008)
    assert worst.ratio_p05 < factor < worst.ratio_p95 < 1
    assert [own.ratio_to_neighbours for own in others] == near([1, 1, 1])
    assert worst.aep_mwh / others[0].aep_mwh == near(factor, 0.012)
    assert (found.baseline.since, found.baseline.until) == (iso(START), iso(CHANGE))


def test_a_large_loss_is_dated_and_shows_in_the_months():
    found = compared(altered(row(), "T03", power=times(0.88)), ALL_TIME)
    worst = found.turbines[0]
    (change,) = worst.changes
    assert iso(CHANGE - 3 * DAY) <= change["time"] <= iso(CHANGE + 3 * DAY)
    assert [own.month for own in worst.months] == ["2021-03", "2021-04", "2021-05"]
    for month, truth in (worst.months[0], 1), (worst.months[2], 0.88):
        assert (month.ratio_to_form, month.ratio_to_neighbours) == near((truth, truth), 0.012)


def test_a_loss_that_began_in_the_baseline_is_measured_against_good_health():
    lossy = altered(row(), "T03", power=times(0.88))
    found = compared(lossy, Span(CHANGE + 20 * DAY, ALL_TIME.end))
    assert [own.ratio_to_neighbours for own in found.turbines] == near([0.88, 1, 1, 1], 0.012)


def test_a_gain_that_nobody_announced_moves_no_other_turbine():
    found = compared(altered(row(), "T02", power=times(1.06)))
    assert [own.ratio_to_neighbours for own in found.turbines] == near([1, 1, 1, 1.06], 0.008)
    assert said(found, "No turbine is measured against T02")


def test_a_drifting_anemometer_lowers_only_the_ratio_to_the_form():
    own = turbine(compared(altered(row(), "T02", wind_speed=times(1.04))), "T02")
    assert own.ratio_to_form < 0.95
    assert own.ratio_to_neighbours == near(1, 0.01)


def test_stops_and_limits_are_left_out():
    table = altered(row(), "T01", Span(CHANGE, CHANGE + 4 * DAY), power=times(0))
    wobble = np.random.default_rng(0).normal(0, 2, len(table))
    capped = Span(CHANGE + 10 * DAY, CHANGE + 20 * DAY)
    table = altered(table, "T01", capped, power=lambda power: np.minimum(power, 700 + wobble))
    own = turbine(compared(table), "T01")
    assert (own.ratio_to_form, own.ratio_to_neighbours) == near((1, 1), 0.008)
    assert own.hours < 22 * 24


def test_wakes_are_not_taken_for_a_fault_where_direction_is_sent():
    blind, seeing = (compared(row(wake=0.12, directions=sent)) for sent in (False, True))
    assert turbine(blind, "T01").ratio_to_neighbours < 0.93
    own = turbine(seeing, "T01")
    assert own.ratio_to_neighbours == near(1)
    assert seeing.baseline.by_sector and not blind.baseline.by_sector
    by_sector = [s.ratio_to_neighbours for s in own.sectors if s.ratio_to_neighbours]
    assert len(by_sector) >= 2 and by_sector == near([1] * len(by_sector), 0.05)


def test_a_direction_that_only_the_later_days_have_is_not_used():
    table = row(directions=True)
    found = compared(
        replace(table, wind_direction=np.where(table.time < CHANGE, np.nan, table.wind_direction))
    )
    assert not found.baseline.by_sector and said(found, "direction is not used")
    assert [own.ratio_to_neighbours for own in found.turbines] == near([1] * 4)


def test_records_with_no_past_are_measured_by_the_forms_maps():
    waked = altered(row(), "T01", ALL_TIME, wind_speed=times(0.9))
    waked = replace(waked, power=CURVE(waked.wind_speed) + row().power - CURVE(row().wind_speed))
    form = fit_form(waked.between(Span(START, CHANGE)), Options())
    later = altered(waked, "T03", power=times(0.94)).between(Span(CHANGE, ALL_TIME.end))
    found = compared(later, ALL_TIME, form)
    assert (found.baseline.source, found.baseline.since) == ("form", iso(START))
    assert [own.ratio_to_neighbours for own in found.turbines] == near([0.94, 1, 1, 1], 0.015)


def test_by_the_forms_maps_too_a_failing_turbine_is_no_neighbour():
    form = fit_form(row(3).between(Span(START, CHANGE)), Options())
    later = altered(row(3), "T03", power=times(0.6)).between(Span(CHANGE, ALL_TIME.end))
    found = compared(later, ALL_TIME, form)
    assert said(found, "No turbine is measured against T03")
    assert [own.ratio_to_neighbours for own in found.turbines[1:]] == near([1, 1], 0.015)


def test_a_dated_loss_is_pointed_out_when_another_turbine_ranks_worst(monkeypatch):
    dated = {"T02": [Change(CHANGE, -0.04, "power", ALL_TIME.end)]}
    monkeypatch.setattr(ranking, "slow_changes", lambda *_: dated)
    assert said(compared(altered(row(), "T03", power=times(0.96))), "Look at it before T03")
    assert not said(compared(altered(row(), "T02", power=times(0.96))), "Look at it before")


def test_a_period_that_starts_before_the_retention_says_so(monkeypatch):
    monkeypatch.setattr(basis(row(), None), "kept_from", CHANGE)
    assert said(compared(row(), Span(CHANGE - DAY, ALL_TIME.end)), "past retention_days")
    assert not said(compared(row()), "past retention_days")


def test_curves_and_annual_energy_follow_the_true_curve():
    found, table = compared(row(), ALL_TIME), row()
    own = turbine(found, "T02")
    full = [b for b in own.curve if b.hours > 20]
    assert len(full) > 12
    assert [b.power_kw for b in full] == near(CURVE(np.array([b.wind_speed for b in full])), 25)
    assert own.aep_mwh == pytest.approx(np.maximum(table.power, 0).mean() * 8.766, rel=0.005)
    assert found.types[0].farm.aep_mwh == pytest.approx(own.aep_mwh, rel=0.01)


def test_annual_energy_uses_the_farms_wind_and_not_the_turbines_own():
    found = compared(row(wake=0.12), ALL_TIME)
    assert turbine(found, "T01").aep_mwh == pytest.approx(turbine(found, "T02").aep_mwh, rel=0.005)


def test_each_type_of_turbine_is_measured_by_its_own_curve_and_warranty():
    table = row()
    for name in "T03", "T04":
        table = altered(table, name, ALL_TIME, power=times(0.45), wind_speed=times(1.15))
    form, winds = fit_form(table.between(Span(START, CHANGE)), Options()), np.arange(3.0, 26)
    warranted = Warranted(winds, 0.45 * CURVE(winds / 1.15))
    found = compared(table, form=form, warranted=warranted)
    assert [own.ratio_to_neighbours for own in found.turbines] == near([1] * 4)
    assert [own.ratio_to_form for own in found.turbines] == near([1] * 4, 0.015)
    small, large = turbine(found, "T03"), turbine(found, "T01")
    assert (small.ratio_to_warranted, large.ratio_to_warranted) == (near(1, 0.015), None)
    full = [b for b in small.curve if b.hours > 10]
    assert [b.power_kw for b in full] == near(warranted.at([b.wind_speed for b in full]), 15)
    assert said(found, "whose rating differs")


def test_hourly_records_and_the_farms_own_months():
    table = altered(row(), "T03", power=times(0.95))
    table = replace(table.select(table.time % 3600 == 0), interval=3600)
    found = ranking.compare(basis(table), ranking.Request(ZoneInfo("America/Denver")))
    assert (found.since, found.turbines[0].months[0].month) == (
        "2021-02-28T17:00:00-07:00",
        "2021-02",
    )
    assert found.turbines[0].turbine == "T03" and found.turbines[0].hours > 0.9 * 24 * DAYS


def test_one_turbine_has_only_its_own_wind():
    found = compared(row(turbines=1))
    (own,) = found.turbines
    assert own.form_p05 < own.ratio_to_form == near(1) and own.aep_mwh and own.curve
    assert own.ratio_to_neighbours is own.ratio_p05 is found.baseline is None
    assert found.ranked_by == "ratio_to_form" and said(found, "one turbine")


@pytest.mark.parametrize("hours", [1, 30, 5 * 24])
def test_too_short_a_period_gives_what_it_can(hours):
    table = row().between(Span(START, START + hours * 3600))
    found = compared(table, ALL_TIME, replace(farm.form(), sitings={}))
    assert {own.ratio_to_neighbours for own in found.turbines} == {None}
    assert all(own.ratio_to_form for own in found.turbines) == (hours > 1)
    assert said(found, "need 7 earlier days" if hours > 1 else "too little normal running")


def test_a_turbine_that_overlaps_no_neighbour_is_named():
    table = row()
    found = compared(table.select(~rows_of(table, "T04", Span(START, CHANGE))))
    assert found.turbines[-1].turbine == "T04"
    assert found.turbines[-1].ratio_to_neighbours is None
    assert found.turbines[-1].ratio_to_form == near(1)
    assert said(found, "no ratio to the neighbours for T04")


def test_turbines_that_never_ran_together_have_no_neighbours():
    table = row(turbines=2)
    found = compared(table.select(table.time // DAY % 2 == table.turbine))
    assert [own.ratio_to_neighbours for own in found.turbines] == [None, None]
    assert said(found, "overlaps")


def test_a_period_with_no_record_is_refused():
    with pytest.raises(InputError, match="no record; the records run from 2021-03-01"):
        compared(row(), Span(START + (DAYS + 5) * DAY, ALL_TIME.end))


def test_only_the_days_that_are_needed_are_read(monkeypatch):
    monkeypatch.setattr(baselines, "_MOST_TURBINE_DAYS", 4)
    own, read = basis(row()), []
    whole = own.day
    monkeypatch.setattr(own, "day", lambda day, *rest: read.append(day) or whole(day, *rest))
    found = ranking.compare(own, ranking.Request(UTC, Span(START + 65 * DAY, ALL_TIME.end)))
    assert len(read) == len(set(read)) == 5 + 35
    assert [t.ratio_to_neighbours for t in found.turbines] == near([1] * 4, 0.012)


@pytest.mark.parametrize("days", [20, 60, 200])
def test_intervals_hold_nine_times_in_ten_where_errors_last_for_days(days):
    rng, held = np.random.default_rng(days), []
    for _ in range(300):
        errors = np.convolve(rng.normal(0, 0.08, 200 + days + 3), np.ones(4), "valid")
        predicted = rng.gamma(3, 3, errors.size)
        columns = np.array([predicted * (1 + errors), predicted, predicted])
        before, after = Days(*columns[:, :200]), Days(*columns[:, 200:])
        _, low, high = bootstrap.estimate(after, before)
        held.append(low < before.ratio() < high)
    assert 0.85 < np.mean(held) < 0.97


def test_changes_on_every_turbine_at_once_leave_them_all_as_neighbours(monkeypatch):
    everywhere = {name: [Change(CHANGE, -0.1, "power", ALL_TIME.end)] for name in row().names}
    monkeypatch.setattr(ranking, "slow_changes", lambda *_: everywhere)
    assert [own.ratio_to_neighbours for own in compared(row()).turbines] == near([1] * 4)
