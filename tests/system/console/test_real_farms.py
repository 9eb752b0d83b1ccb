"""The console on Penmanshiel's 3 turbines and busy-site's 73, through a real agent.

A test that changes a farm has one of its own, or undoes the change, so they run in any order.
"""

import csv
import json
import signal
from datetime import datetime
from urllib.parse import parse_qs
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from playwright.sync_api import expect

from benchmarks import datasets
from curvewatch.feeds.files.reader import read_table
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import Span, parse_time
from tests.support import sites
from tests.support.browser import PHONE, Console, profile, words
from tests.support.servers import wait_for

FIRST = "penmanshiel_01"
LULL_ON_THE_3RD, LULL_ON_THE_5TH = "2020-12-03T14:00", "2020-12-05T08:40"
"""Penmanshiel was capped at 222 kW from 2 to 7 December 2020."""


@pytest.fixture(scope="module")
def penmanshiel(data):
    table, _ = read_table([datasets.path_of("penmanshiel")])
    return lambda start, end: table.between(Span(parse_time(start), parse_time(end)))


@pytest.fixture(scope="module")
def site(tmp_path_factory, penmanshiel):
    def hill(start, end):
        return sites.Farm(form, penmanshiel(start, end).records(), {"timezone": "Europe/Paris"})

    form = fit_form(penmanshiel("2020-09-01", "2020-11-01"), Options())
    busy, _ = read_table([datasets.path_of("busy-site")])
    worn = penmanshiel("2020-11-01", "2020-11-25")
    worn = datasets.scaled(worn, (worn.turbine == 0) & (datasets.days(worn) >= 10), 0.85)
    farms = {
        "hill": hill("2020-08-01", LULL_ON_THE_5TH),
        "approved": hill("2020-12-01", LULL_ON_THE_3RD),
        "reviewed": hill("2020-12-01", LULL_ON_THE_3RD),
        "noted": hill("2020-12-01", LULL_ON_THE_3RD),
        "worn": sites.Farm(form, worn.records()),
        "busy": sites.Farm(fit_form(busy, Options()), busy.records()),
    }
    with sites.running(tmp_path_factory.mktemp("real"), farms) as running:
        yield running


def in_paris(time):
    local = datetime.fromisoformat(time).astimezone(ZoneInfo("Europe/Paris"))
    return words(f"{local.day} {local:%b %Y, %H:%M}")


def mwh(kwh):
    return words(f"{kwh / 1000:,.1f} MWh")


def milliseconds(time):
    return 1000 * parse_time(time)


def plotted(console):
    """Wind and power of each record on the curve."""
    marks = [own for own in console.chart("curve").values() if "mode" in own]
    marks = [own for own in marks if own["mode"] == "markers"]
    return [point for own in marks for point in zip(own["x"], own["y"], strict=True)]


def sign_in(console, token=sites.TOKEN):
    console.page.get_by_label("Your name").fill("<b>day shift</b>")
    console.page.get_by_label("Token").fill(token)
    confirm(console, "Sign in")


def confirm(console, verb):
    console["dialog"].get_by_role("button", name=verb, exact=True).click()


@pytest.mark.parametrize(("farm", "turbine"), [("hill", FIRST), ("busy", "WTG-0030")])
def test_every_view_fits_a_desktop_and_a_phone_and_is_accessible(site, console, farm, turbine):
    event = site.api(farm, "/events?sort=-lost_kwh&limit=1")["events"][0]["id"]
    views = {"overview": (), "turbine": ("turbines", turbine), "event": ("events", event)}
    views |= {name: (name,) for name in ("events", "forms", "statement", "comparison")}
    for name, parts in views.items():
        console.open("farms", farm, *parts).inspect(f"{farm}-{name}")


def test_the_fleet_starts_with_what_loses_most_now(console):
    console.open().inspect("fleet")
    expect(console.column("farms", "Farm").first).to_have_text("busy")
    shown = [text.split() for text in console.column("attention", "Losing now").all_inner_texts()]
    kw = [float(value.replace(",", "")) * {"kW": 1, "MW": 1000}[unit] for value, unit in shown]
    assert kw == sorted(kw, reverse=True)
    assert kw[0] > 10_000


def test_an_approved_cap_still_shows_since_when_and_what_it_has_cost(site, console, penmanshiel):
    console.open("farms", "approved", "forms")
    console["#review"].get_by_role("button", name="Approve cap-22").click()
    sign_in(console)
    confirm(console, "Approve")
    expect(console["#review"]).to_have_count(0)

    console.open("farms", "approved")
    site.feed("approved", penmanshiel(LULL_ON_THE_3RD, "2020-12-04T23:00").records())
    expect(console.column("turbines", "State")).to_have_text(["Curtailed"] * 3)
    expect(console["#alerts"]).to_have_text("0")
    now = site.api("approved")["turbines"]
    assert min(own["lost_kwh"] for own in now) > 10_000
    expect(console.column("turbines", "Since")).to_have_text([in_paris(t["since"]) for t in now])
    for title, key in (
        ("Lost in this event", "lost_kwh"),
        ("Lost since first record", "total_lost_kwh"),
    ):
        expect(console.column("turbines", title)).to_have_text([mwh(own[key]) for own in now])


def test_a_click_on_a_turbine_gives_its_own_records(console, penmanshiel):
    console.open("farms", "hill", since="2020-11-20T00:00:00Z", until="2020-11-22T00:00:00Z")
    wind, power = max(plotted(console))
    expect(console.hover("curve", wind, power)).to_contain_text("penmanshiel_")

    expect(console.hover("timeline", milliseconds("2020-11-21"), 1)).to_contain_text("_09")
    console.page.mouse.down()
    console.page.mouse.up()
    expect(console["h1"]).to_have_text("penmanshiel_09")
    records = penmanshiel("2020-11-20", "2020-11-22").records()
    own = [record.power for record in records if record.turbine == "penmanshiel_09"]
    assert sorted(kw for _, kw in plotted(console.drawn())) == pytest.approx(sorted(own), abs=0.06)
    assert {"normal", "stopped", "Entropy"} <= console.chart("classes").keys()


def test_the_curve_follows_a_zoom_in_time_and_the_address_shares_it(desktop, console):
    console.open("farms", "hill", "turbines", FIRST)
    assert {"Power", "Potential", "Curtailed", "Stopped"} <= console.chart("power").keys()
    assert max(kw for _, kw in plotted(console)) > 2000
    start, end = milliseconds("2020-12-04T13:00"), milliseconds("2020-12-05T01:00")
    console.drag("power", (start, 0.5), (end, 0.5))
    expect(console["#curve"]).to_contain_text(words("All 7"))  # About 72 records.
    points = plotted(console.drawn())
    assert [kw for _, kw in points] == pytest.approx([222] * len(points), abs=4)
    assert console.chart("classes")["x"] == pytest.approx([start, end], abs=1_800_000)
    with Console(desktop, console.root) as colleague:
        colleague.page.goto(console.page.url)
        assert plotted(colleague.drawn()) == points


def test_a_turbines_events_are_listed_by_date_and_none_is_cut(site, console):
    console.open("farms", "hill", "turbines", FIRST, period="all")
    console["#events"].get_by_role("link", name="List them all").click()
    expect(console.page.get_by_label("Turbine")).to_have_value(FIRST)
    events = site.api("hill", f"/events?turbine={FIRST}")["events"]
    starts = [in_paris(start) for start in sorted((e["start"] for e in events), reverse=True)]
    assert len(starts) > 25
    expect(console.column("events", "Start")).to_have_text(starts[:25])
    expect(console[".pager"]).to_contain_text(f"1 to 25 of {len(starts)} events")
    console.link("Next").click()
    expect(console.column("events", "Start")).to_have_text(starts[25:50])

    console.page.get_by_label("Kind").select_option("stopped")
    stops = [event for event in events if event["kind"] == "stopped"]
    expect(console["#events h2"]).to_have_text(f"{len(stops)} events")
    console.link("Lost").click()
    costliest = max(stops, key=lambda event: event["lost_kwh"])
    expect(console.column("events", "Start").first).to_have_text(in_paris(costliest["start"]))
    with console.download("Export CSV").path().open() as exported:
        assert {int(row["id"]) for row in csv.DictReader(exported)} == {e["id"] for e in stops}


def test_a_frozen_agent_is_warned_of_until_it_answers_again(site, console):
    expect(console.open("farms", "hill", "events")["#health"]).to_have_text("Connected")
    site.agent.process.send_signal(signal.SIGSTOP)
    try:
        expect(console[".warnings"]).to_contain_text("does not answer. What you see is out of date")
        expect(console["#health"]).to_have_text("No answer")
        assert console.serious_findings() == []
    finally:
        site.agent.process.send_signal(signal.SIGCONT)
    expect(console["#health"]).to_have_text("Connected")
    expect(console[".warnings"]).to_be_empty()


def test_open_alerts_are_counted_in_a_lull_under_a_cap(console):
    expect(console.open("farms", "hill")["#alerts"]).to_have_text("3")
    expect(console["#turbines .badges"].first).to_have_text("3 open alerts3 idle")
    expect(console["#open"]).to_contain_text("Alerting")
    row = console.open()["#farms tr"].filter(has_text="hill")
    expect(row).to_contain_text("3 open alerts")


def test_another_farm_has_no_data_while_the_agent_is_down(site, console):
    expect(console.open("farms", "hill")["main"]).to_contain_text(FIRST)
    console.expected = "net::ERR_"
    site.agent.stop()
    try:
        console.page.get_by_label("Farm", exact=True).select_option("busy")
        expect(console["h1"]).to_have_text("busy")
        expect(console["main"]).to_have_text(
            "busyThere is nothing to show. The agent does not answer."
        )
        expect(console["nav .tag"]).to_have_count(0)
    finally:
        site.agent.start().ready()
    expect(console["main"]).to_contain_text("WTG-0001")


def test_every_record_of_the_busy_site_is_plotted_and_its_limit_shows(data, console):
    records = pl.read_csv(data / "busy-site.csv.gz")
    expect(console.open("farms", "busy")["#curve"]).to_contain_text("A sample of 5,000")
    expect(console["#timeline .ytick text"]).to_have_count(73)
    limits = [mw for mw in console.chart("output")["Site limit"]["y"] if mw]
    assert limits == pytest.approx([101.2] * len(limits), abs=0.3)
    assert len(limits) > 30

    console.link("Plot all").click()
    expect(console["#curve"]).to_contain_text(f"All {records.height:,} records")
    points, axes = plotted(console.drawn()), console.chart("curve")
    assert len(points) == records.height
    assert axes["x"][1] > max(points)[0] == pytest.approx(records["wind_speed"].max(), abs=0.01)
    assert axes["y"][0] < records["power"].min() < records["power"].max() < axes["y"][1]


def test_an_event_is_noted_acknowledged_and_labelled(site, console):
    event = site.api("noted", "/events?open=true&alert=true&kind=curtailed")["events"][0]
    console.open("farms", "noted", "events", event["id"])
    expect(console["#evidence"]).to_contain_text("The limit was 22")
    console.page.get_by_label("Your note").fill(note := "<script>alert(1)</script>\nRang the grid.")
    console.button("Add the note").click()
    console.expected = "status of 401"
    sign_in(console, "a wrong one")
    expect(console["dialog"]).to_contain_text("not this agent's token")
    assert console.serious_findings() == []
    sign_in(console)
    expect(console["#notes li"]).to_contain_text(["Noted by <b>day shift</b>"])
    assert console["#notes .written"].text_content() == note

    console.button("Acknowledge").click()
    expect(console[".title"]).to_contain_text("Acknowledged")
    console.button("Label a period").click()
    console.page.get_by_label("Category").select_option("out_of_electrical_specification")
    assert console.serious_findings() == []
    confirm(console, "Label")
    expect(console["#labels"]).to_contain_text("Out of electrical specification")
    (label,) = site.api("noted", "/labels")["labels"]
    assert [label[key] for key in ("turbine", "start", "end")] == [
        event[key] for key in ("turbine", "start", "end")
    ]
    console.button("Take back").click()
    confirm(console, "Take back")
    expect(console["#labels"]).to_contain_text("No label covers")
    console.button("Sign out").click()
    expect(console.button("Sign in")).to_be_visible()


def test_an_injected_slow_loss_is_accepted_as_the_baseline_and_taken_back(site, console):
    console.open("farms", "worn")["#open"].get_by_role("link", name="Underperforming").click()
    console.button("Accept as the baseline").click()
    sign_in(console)
    console["dialog"].get_by_label("Note").fill("Derated for good.")
    confirm(console, "Accept")
    expect(console["#notes"]).to_contain_text("Derated for good.")
    wait_for(lambda: site.api("worn", "/events?kind=underperforming&open=true")["total"] == 0)
    console.button("Take back").click()
    confirm(console, "Take back")
    expect(console["#notes"]).to_contain_text("and taken back")
    wait_for(lambda: site.api("worn", "/events?kind=underperforming&open=true")["total"] == 1)


def test_a_refresh_keeps_the_focus_a_half_typed_note_and_a_zoom(site, console, penmanshiel):
    event = site.api("noted", f"/events?kind=curtailed&sort=-lost_kwh&turbine={FIRST}")["events"][0]
    console.open("farms", "noted", "events", event["id"], since="2020-12-02", until="2020-12-04")
    console.drag("curve", (4, 100), (9, 600))
    zoom = wait_for(lambda: (own := console.chart("curve"))["x"][0] > 3 and (own["x"], own["y"]))
    before = len(plotted(console))
    console.page.get_by_label("Your note").press_sequentially("Half a")

    site.feed("noted", penmanshiel(LULL_ON_THE_3RD, "2020-12-03T15:00").records())
    expect(console["#curve"]).to_contain_text(f"All {before + 6} records")
    assert len(plotted(console.drawn())) == before + 6
    console.page.keyboard.type(" note")
    expect(console.page.get_by_label("Your note")).to_have_value("Half a note")
    assert (console.chart("curve")["x"], console.chart("curve")["y"]) == zoom


def test_a_new_component_is_explained_rejected_and_rolled_back_to(site, console):
    learnt = site.api("reviewed", "/forms")["active"]["version"]
    console.page.goto(f"{console.root}#token={sites.TOKEN}")
    expect(console.button("Sign out")).to_be_visible()
    assert sites.TOKEN not in console.page.url
    console.open("farms", "reviewed", "forms")
    expect(console["#review"]).to_contain_text("2020-12-02 14:30")  # In the farm's zone.
    assert console.chart("curve")["Novel"]["x"]

    console["#review"].get_by_role("button", name="Reject cap-22").click()
    confirm(console, "Reject")
    expect(console["#components"]).to_contain_text("never learnt again: 22")
    expect(console["#versions li"].first).to_contain_text(f"Version {learnt + 1} Active")
    console.link(f"Plot version {learnt}").click()
    expect(console["#curve .legend"]).to_contain_text(f"Version {learnt}")
    console.button(f"Roll back to version {learnt}").click()
    confirm(console, "Roll back")
    expect(console["#review"]).to_contain_text("cap-22")
    assert site.api("reviewed", "/forms")["active"]["version"] == learnt


def test_the_statement_of_a_month_is_in_the_farms_zone_and_downloads(site, console):
    console.open("farms", "hill", "statement").link("Month before").click()
    expect(console[".dates summary"]).to_have_text(words("1 Nov 2020, 00:00 to 1 Dec 2020, 00:00"))
    console.page.get_by_label("Price per MWh").fill("85")
    console.page.keyboard.press("Enter")
    month = site.api("hill", "/statement?since=2020-11-01&until=2020-12-01&price=85")["farm"]
    expect(console[".figures"]).to_contain_text(f"Lost money{month['lost_money']:,.0f}")
    expect(console[".figures"]).to_contain_text(mwh(1000 * month["produced_mwh"]))
    daily = console.drawn().chart("energy")["Produced"]["y"]
    assert (len(daily), sum(daily)) == (30, pytest.approx(month["produced_mwh"], abs=0.05))

    assert json.loads(console.download("JSON").path().read_text())["farm"] == month
    assert pl.read_csv(console.download("CSV").path()).height == 3 * 30
    for name, ending in ("Page", "html"), ("Workbook", "xlsx"):
        saved = console.download(name)
        assert saved.suggested_filename == f"hill-statement-2020-11-01-to-2020-11-30.{ending}"


def test_the_comparison_ranks_the_turbines_and_measures_a_change(console):
    console.open("farms", "hill", "comparison")
    found = json.loads(console.download("JSON").path().read_text())["turbines"]
    expect(console.column("ranking", "Turbine")).to_have_text([own["turbine"] for own in found])
    shown = map(float, console.column("ranking", "To neighbours").all_inner_texts())
    assert list(shown) == pytest.approx([own["ratio_to_neighbours"] for own in found], abs=6e-4)
    assert FIRST in console.download("Page").path().read_text()

    console.button("Measure a change").click()
    console.page.get_by_label("The day of the change").fill("2020-11-01")
    console["dialog"].get_by_label(FIRST).check()
    confirm(console, "Measure")
    expect(console["#uplift"]).to_contain_text(words(f"{FIRST}, changed on 1 Nov 2020"))
    uplift = json.loads(console.drawn().download("JSON").path().read_text())["uplift"]
    shown = console["#uplift .figures b"].first.inner_text().replace("−", "-")
    assert float(shown.rstrip("%")) == pytest.approx(100 * uplift["size"], abs=0.051)


def test_the_keyboard_alone_reaches_a_period_a_term_and_a_turbine(console):
    def tab_to(target):
        for _ in range(80):
            console.page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return console.page.keyboard.press("Enter")
        pytest.fail(f"the Tab key never reached {target}")

    console.open("farms", "hill")
    tab_to(console.button("Zoom in"))
    expect(console[".dates summary"]).to_have_text(words("30 Nov 2020, 03:40 to 3 Dec 2020, 15:40"))
    expect(console.drawn().button("Zoom in")).to_be_focused()
    tab_to(console.button("potential"))
    expect(console["#explanation"]).to_contain_text("would have been made")
    console.page.keyboard.press("Escape")
    expect(console["#explanation"]).to_be_hidden()
    tab_to(console["#turbines"].get_by_role("link", name=FIRST))
    expect(console["h1"]).to_have_text(FIRST)
    expect(console["h1"]).to_be_focused()


def test_a_phone_picks_dates_by_touch_in_the_farms_zone(desktop, site):
    touch = profile(desktop.browser, viewport=PHONE, has_touch=True, is_mobile=True)
    with Console(touch, site.address) as phone:
        phone.open("farms", "hill", "turbines", FIRST)[".dates summary"].tap()
        expect(phone.page.get_by_label("To", exact=True)).to_have_value("2020-12-05T09:40")
        phone.page.get_by_label("From").fill("2020-10-25T00:00")
        phone.page.get_by_label("To", exact=True).fill("2020-10-26T00:00")
        phone.button("Show").tap()
        expect(phone["#curve"]).to_contain_text("All 150 records")  # The clocks went back.
        query = parse_qs(phone.page.url.partition("?")[2])
        assert query == {"since": ["2020-10-24T22:00:00Z"], "until": ["2020-10-25T23:00:00Z"]}
        phone.button("entropy").tap()
        expect(phone["#explanation"]).to_be_in_viewport(ratio=1)
