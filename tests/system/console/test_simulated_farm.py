"""Every view on simulated records, whose names are markup."""

import csv
import io

import pytest
from playwright.sync_api import expect

from curvewatch.config.schema import Http
from curvewatch.web.http import serving
from tests.support import farm, sites
from tests.support.browser import Console, words
from tests.support.exposition import total
from tests.support.farm import START, breeze, run, timeline
from tests.support.offline import Offline
from tests.support.servers import cli

FARM = "<i>n/é</i> & 50%?"
MARKUP = "<b>x</b>&amp;"
NAMES = [MARKUP, "<img src=x onerror=alert(1)>", '50% a/b "c"\nd', "=1+1"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    capped = [r for name in NAMES for r in timeline(run(breeze(30), cap=700, turbine=name))]
    farms = {
        FARM: sites.Farm(farm.form(), sorted(capped, key=lambda record: record.time)),
        "crowd": sites.Farm(farm.form()),
        "empty": sites.Farm(),
        "old": sites.Farm(farm.form(), timeline(run(breeze(6))), {"silence_seconds": 1800}),
        "faulty": sites.Farm(farm.form()),
    }
    with sites.running(tmp_path_factory.mktemp("simulated"), farms) as running:
        yield running


def test_every_view_draws_and_keeps_names_as_text(site, console):
    expect(console.open()["#attention"]).to_contain_text("Curtailed at 700 kW")
    assert not any("plotly" in url for url in console.requests)

    console["#farms"].get_by_role("link", name=FARM).click()
    expect(console["h1"]).to_have_text(FARM)
    assert sorted(console.drawn().column("turbines", "Turbine").all_text_contents()) == sorted(
        NAMES
    )
    row = console["#timeline .ytick text"].all_text_contents().index(MARKUP)
    expect(console.hover("timeline", 1000 * (START + 9000), row)).to_contain_text(f"{MARKUP}: Curt")

    for name in NAMES[1:3]:
        expect(console.open("farms", FARM, "turbines", name)["#curve"]).to_contain_text("All 30 ")
    console["#events tbody a"].first.click()
    expect(console["#evidence"]).to_contain_text("700 kW")
    for view, text in {
        "events": "4 events",
        "forms": "cap-700kw",
        "statement": MARKUP,
        "comparison": MARKUP,
    }.items():
        expect(console.open("farms", FARM, view)[".content"]).to_contain_text(text)
    expect(console["main :is(i, img, b:text-is('x'))"]).to_have_count(0)


@pytest.mark.slow
def test_odd_names_also_stay_text_in_the_metrics_and_the_exports(site):
    exposition = site.agent.get("/metrics")[1]
    assert [total(exposition, "turbine_state", turbine=name) for name in NAMES] == [1] * 4
    exported = cli("export", "events", "-c", site.agent.config, "-o", "-").stdout
    turbines = {row["turbine"] for row in csv.DictReader(io.StringIO(exported))}
    assert turbines >= {"'=1+1", *NAMES[:3]}


@pytest.mark.slow
def test_a_farm_with_no_records_says_so_in_every_view(console):
    for view in (), ("events",), ("forms",), ("statement",), ("comparison",):
        expect(console.open("farms", "empty", *view)["main"]).to_contain_text("No record has arr")
        expect(console[".notice.failure"]).to_have_count(0)


@pytest.mark.slow
def test_one_of_a_thousand_turbines_can_be_found(site, console):
    site.feed("crowd", farm.history(1, turbines=1000, start=START)[:2000])
    expect(console.open("farms", "crowd")["#turbines .pager"]).to_contain_text("1 to 15 of 1,000")
    console.page.get_by_label("Find a turbine").press_sequentially("T777")
    expect(console.column("turbines", "Turbine")).to_have_text(["T777"])
    assert console.page.url.endswith("?find=T777")


@pytest.mark.slow
def test_a_sentinel_does_not_squeeze_the_curve_and_is_counted(site, console):
    records = run(breeze(10)), run([11.0], power=99999.0), run([9999.0], power=99999.0)
    site.feed("faulty", timeline(*records))
    console.open("farms", "faulty", "turbines", "T01")
    expect(console["#curve"]).to_contain_text("Off the scale: 2 faulty readings")
    assert console.chart("curve")["y"][1] < 1.5 * farm.RATED
    assert max(kw or 0 for kw in console.chart("power")["Power"]["y"]) < 1.5 * farm.RATED
    output = console.open("farms", "faulty").chart("output")["Output"]["y"]
    assert 1000 * max(mw or 0 for mw in output) < 1.5 * farm.RATED


@pytest.mark.slow
def test_an_absent_broker_is_warned_of(site, console):
    expect(console.open()["#health"]).to_have_text("Connected")
    site.broker.stop()
    try:
        expect(console[".warnings"]).to_contain_text("cannot reach the broker")
        expect(console["#health"]).to_have_text("Stale")
    finally:
        site.broker.start()
    expect(console["#health"]).to_have_text("Connected")


@pytest.mark.slow
def test_a_wrong_address_says_what_is_wrong(console):
    console.expected = "status of 40"
    for parts, query, reason in (
        (("farms", "nowhere"), {}, "nowhere"),
        (("farms", FARM, "turbines", "T99"), {}, "T99"),
        (("farms", FARM, "events", 9999), {}, "9999"),
        (("farms", FARM, "events"), {"kind": "lunch"}, "kind"),
        (("farms", FARM), {"since": "yesterday"}, "since and until"),
        (("farms", FARM), {"since": "2021-03-02", "until": "2021-03-01"}, "since and until"),
    ):
        console.go(*parts, **query)
        expect(console["#placeholder"]).to_contain_text(reason)
    console.page.goto(f"{console.root}#/farms/%E0%A4")
    expect(console["h1"]).to_have_text("No such page")
    console.page.goto(f"{console.root}#farm=empty")  # As the first release wrote it.
    expect(console["h1"]).to_have_text("empty")


@pytest.mark.slow
def test_an_agent_with_no_token_says_how_to_allow_changes(desktop, tmp_path):
    status = Offline(tmp_path).status
    with serving(Http(listen="127.0.0.1:0"), status) as root, Console(desktop, root) as console:
        console.open("farms", "north", "events").button("Label a period").click()
        expect(console["dialog"]).to_contain_text("set http.token")
        expect(console.button("Read-only")).to_be_visible()


@pytest.mark.slow
def test_it_works_under_a_proxys_path(console):
    def forward(route):
        route.fulfill(response=route.fetch(url=route.request.url.replace("/wind/farms/", "/", 1)))

    console.root += "wind/farms/"  # Leaving checks that no request went outside this.
    console.page.route(f"{console.root}**", forward)
    expect(console.open("farms", FARM)["#timeline .ytick text"]).to_have_count(4)
    console.page.unroute_all(behavior="ignoreErrors")


@pytest.mark.slow
def test_times_are_right_across_both_changes_of_the_clocks(console):
    def paris(expression):
        return console.page.evaluate(
            """async (text) => {
                const { Zone, iso } = await import("./console/core/zone.js");
                const zone = new Zone("Europe/Paris");
                return text.endsWith("Z") ? zone.dateTime(text) : iso(zone.fromField(text));
            }""",
            expression,
        )

    console.open()
    for repeated in "2020-10-25T00:30:00Z", "2020-10-25T01:30:00Z":
        assert words("25 Oct 2020, 02:30").fullmatch(paris(repeated))
    assert paris("2020-10-25T02:30") == "2020-10-25T00:30:00Z"
    assert paris("2020-10-25T03:00") == "2020-10-25T02:00:00Z"
    assert paris("2020-03-29T01:59") == "2020-03-29T00:59:00Z"
    assert paris("2020-03-29T02:30") == paris("2020-03-29T03:30") == "2020-03-29T01:30:00Z"


@pytest.mark.slow
def test_a_farm_whose_records_have_stopped_is_marked_as_stale(console):
    """It comes last, since for a minute after they arrive, old records count as a backlog."""
    expect(console.open("farms", "old")[".warnings"]).to_contain_text("not how the farm is now")
    expect(console["#health"]).to_have_text("Stale")
    expect(console.open()["main"]).to_contain_text("figures of 1 farm are out of date")
