"""Limits as grids impose them, on simulated records: their states, events and alerts."""

from dataclasses import replace as with_fields

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.curtailment import KINDS, curtail, f1
from curvewatch.config.schema import Refit
from curvewatch.demo.simulated import CURVE
from curvewatch.events import groups
from curvewatch.learning import review
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import DAY, HOUR
from curvewatch.runtime.history import reference_for, settle_table
from tests.support import farm
from tests.support.farm import RATED, Replay, breeze, run, timeline
from tests.support.offline import Offline

TURBINES = "T01", "T02", "T03", "T04"
USUAL = run(breeze(12))


def together(**runs):
    """Each turbine's run, side by side."""
    records = [replace(r, turbine=name) for name, own in runs.items() for r in timeline(own)]
    return sorted(records, key=lambda r: r.time)


def under_site_limit(total_kw, steps=40):
    """The controller holds the sum, and shares it out anew in each interval."""
    rng = np.random.default_rng(0)
    winds = np.array([breeze(steps, 12) + rng.normal(0, 0.3, steps) for _ in TURBINES])
    shares = CURVE(winds) * rng.uniform(0.9, 1, winds.shape)
    powers = shares * total_kw / shares.sum(axis=0) + rng.normal(0, 2, winds.shape)
    runs = {
        name: run(wind, power=power)
        for name, wind, power in zip(TURBINES, winds, powers, strict=True)
    }
    return together(**runs), (CURVE(winds) - powers).sum() / 6


def settled(fitted, table):
    reference = reference_for(fitted, table)
    return settle_table(table, lambda day: reference).assessments


def test_a_limit_with_no_component_is_curtailed_at_once_and_alerts_after_three_hours():
    replay = Replay(timeline(USUAL, run(breeze(30), cap=700)))
    assert replay.states[12:] == ["curtailed"] * 30
    assert replay.live_states[13:] == ["curtailed"] * 29  # One record alone decides nothing.
    assert all(row.novel and row.level_kw == pytest.approx(700, abs=8) for row in replay.rows[12:])
    (alert,) = replay.alerts
    assert (alert.kind, alert.raised - alert.start) == ("curtailed", 3 * HOUR)
    assert len(replay.buffer) == 30


def test_a_drifting_limit_is_one_event_and_teaches_no_cap():
    levels = 800 + np.random.default_rng(1).normal(0, 50, 100).cumsum()
    replay = Replay(timeline(USUAL, run(breeze(100), cap=levels), USUAL), refit=Refit())
    (event,) = replay.events
    assert (event.kind, event.moving, replay.promotions) == ("curtailed", True, [])
    assert event.lost_kwh == pytest.approx(
        np.maximum(CURVE(breeze(100)) - levels, 0).sum() / 6, rel=0.05
    )


def test_hours_of_wandering_low_output_are_no_cap():
    power = 85 + np.random.default_rng(2).normal(0, 9, 200)
    assert Replay(timeline(run(breeze(200), power=power)), refit=Refit()).promotions == []


def test_a_limit_on_the_site_is_one_group_with_its_level_and_its_loss(tmp_path):
    records, lost_kwh = under_site_limit(6000)
    replay = Replay(records)
    assert [row.site_limit_kw for row in replay.rows] == pytest.approx([6000] * 160, rel=0.002)
    (group,) = groups.ranked(replay.events)
    assert (group["detail"], group["turbines"], group["open_turbines"]) == (
        "site limit",
        list(TURBINES),
        4,
    )
    assert group["level_kw"] == pytest.approx(6000, rel=0.002)
    assert group["lost_kwh"] == pytest.approx(lost_kwh, rel=0.05)
    assert Offline(tmp_path).feed(records).metric("site_limit_watts") == pytest.approx(
        6e6, rel=0.002
    )


def test_a_site_limit_books_shortfalls_too_small_to_see_on_one_turbine():
    rng = np.random.default_rng(3)
    winds = 9.5 + rng.normal(0, 0.25, (20, 40))
    powers = CURVE(winds + rng.normal(0, 0.15, winds.shape))
    held = powers * 0.95 * powers.sum(axis=0).mean() / powers.sum(axis=0)
    replay = Replay(together(**{f"T{i}": run(winds[i], power=held[i]) for i in range(20)}))
    booked = sum(row.lost_kwh for row in replay.rows if row.cause == "curtailed")
    assert booked == pytest.approx((powers - held).sum() / 6, rel=0.3)
    assert replay.states.count("normal") > 400


def test_turbines_that_each_sit_at_a_cap_are_no_site_limit():
    records = together(**{name: run(breeze(60), cap=700, turbine=name) for name in TURBINES})
    assert {row.site_limit_kw for row in Replay(records).rows} == {None}


@pytest.mark.parametrize(("held", "alerts"), [(4, 0), (3, 0), (1, 1)])
def test_with_shared_limits_approved_only_a_turbine_held_among_free_ones_alerts(
    tmp_path, held, alerts
):
    caps = [700] * held + [None] * (4 - held)
    records = together(
        **{n: run(breeze(30), cap=c, turbine=n) for n, c in zip(TURBINES, caps, strict=True)}
    )
    assert Offline(tmp_path / "a").feed(records).metric("turbine_alert") == held
    agent = Offline(tmp_path / "b")
    review.approve_shared_limits(agent.store)
    assert agent.wait().feed(records).metric("turbine_alert") == alerts
    assert agent.settle().metric("turbine_alert") == alerts


def test_a_group_holds_one_level_and_ends_when_most_of_it_has():
    stop, capped = (
        run(breeze(12), cap=-4),
        {level: run(breeze(36), cap=level) for level in (400, 1100)},
    )
    ranked = groups.ranked(
        Replay(
            together(
                T01=stop + capped[400],
                T02=stop + capped[400],
                T03=stop + capped[1100],
                T04=stop * 4,
            )
        ).events
    )
    assert sorted(
        (g["kind"], len(g["turbines"]), g["open_turbines"], g["half_ended"][11:16]) for g in ranked
    ) == [
        ("curtailed", 1, 1, "08:00"),
        ("curtailed", 2, 2, "08:00"),
        ("stopped", 4, 1, "02:00"),
    ]


def test_a_lull_of_days_does_not_split_a_curtailment():
    gusts, lull = run(breeze(24), cap=900), run(breeze(400, 5.8, 0.4))
    assert [e.kind for e in Replay(timeline(gusts, lull, gusts, USUAL)).events] == ["curtailed"]


def test_a_stop_at_a_set_point_of_zero_is_commanded_and_teaches_nothing():
    replay = Replay(timeline(USUAL, run(breeze(30), cap=-4, setpoint=0.0)))
    assert {(row.state, row.cause, row.learnable) for row in replay.rows[12:]} == {
        ("stopped", "commanded", False)
    }
    assert replay.alerts == []


@pytest.mark.parametrize("signal", ["pitch", "available_power"])
def test_an_optional_signal_shows_a_slight_limit_sooner(signal):
    winds, cut = np.array([9.5, 9.55, 9.6]), np.array([150, 170, 140])
    plain = timeline(USUAL, run(winds, power=CURVE(winds) - cut))
    shown = [6.0, 7.0, 8.0] if signal == "pitch" else CURVE(winds)
    hinted = plain[:12] + [
        replace(r, **{signal: float(v)}) for r, v in zip(plain[12:], shown, strict=True)
    ]
    assert [Replay(records).live_states[-1] for records in (plain, hinted)] == [
        "normal",
        "curtailed",
    ]


@pytest.mark.parametrize("signal", ["pitch", "available_power", "setpoint"])
@pytest.mark.parametrize("value", [-9999.0, 20.0, 1950.0, 65535.0])
def test_a_bad_optional_signal_costs_only_itself(signal, value):
    records = timeline(run(breeze(40, 9)), run(breeze(30), cap=700), USUAL)
    plain, spoilt = Replay(records), Replay([replace(r, **{signal: value}) for r in records])
    assert [(r.state, r.lost_kwh) for r in spoilt.rows] == [
        (r.state, r.lost_kwh) for r in plain.rows
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", ["one turbine", "hourly", "gaps"])
def test_limits_are_found_on_farms_with_fewer_records(kind, shape):
    table, taken, _ = curtail(
        farm.table(farm.history(100, 1 if shape == "one turbine" else 3)), RATED, kind, 1
    )
    keep = {
        "hourly": table.time % HOUR == 0,
        "gaps": np.random.default_rng(0).random(len(table)) > 0.3,
    }.get(shape, table.time > 0)
    table, taken = table.select(keep), taken[keep]
    table = with_fields(table, interval=HOUR if shape == "hourly" else table.interval)
    rows = settled(fit_form(table.select(table.time < table.time[0] + 60 * DAY), Options()), table)
    assert f1(rows.in_state("curtailed"), taken) > 0.9
    true_kwh = taken.sum() * RATED * table.interval / HOUR
    assert rows.lost_kwh[rows.caused_by("curtailed")].sum() == pytest.approx(true_kwh, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_farm_that_is_curtailed_for_most_of_its_training_gets_the_right_curve(kind, monkeypatch):
    monkeypatch.setattr("benchmarks.curtailment.CLEAN_DAYS", 0)
    monkeypatch.setattr("benchmarks.curtailment.LIMITED_SHARE", 0.7)
    table, taken, _ = curtail(farm.table(farm.history(40)), RATED, kind, 2)
    fitted = fit_form(table, Options())
    assert fitted.rated_kw == pytest.approx(RATED, rel=0.02)
    assert [part["kind"] for part in fitted.components()[2:]] in [["capped"] * k for k in range(5)]
    rows = settled(fitted, table)
    assert rows.lost_kwh[rows.caused_by("curtailed")].sum() == pytest.approx(
        taken.sum() * RATED / 6, rel=0.07
    )


def test_a_fault_in_a_wind_that_the_type_runs_through_is_a_stop_and_no_storm():
    windy = [
        replace(r, wind_speed=r.wind_speed + max(r.wind_speed - 14, 0) * 2.5)
        for r in farm.history()
    ]
    fault = timeline(run(breeze(6, 22)), run(breeze(18, 22), cap=-4))
    assert Replay(fault).alert_kinds == []
    assert Replay(fault, fit_form(farm.table(windy), Options())).alert_kinds == ["stopped"]


def test_a_ramp_just_under_rated_power_is_no_cap():
    replay = Replay(timeline(run(breeze(200, 16, 2), cap=0.992 * RATED)), refit=Refit())
    assert replay.promotions == replay.events == []
