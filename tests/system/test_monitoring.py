"""The agent with Prometheus, Alertmanager and the dashboards' queries."""

import json
import re
import subprocess
import time
from http.server import BaseHTTPRequestHandler
from urllib.parse import urlsplit

import numpy as np
import pytest
import yaml

from curvewatch.config.schema import Http
from curvewatch.feeds.replay import payload_of
from curvewatch.web.http import serving
from deploy.grafana.generate import dashboards
from tests.support.farm import breeze, run, timeline
from tests.support.monitoring import (
    DEPLOY,
    Prometheus,
    alertmanager,
    interpolated,
    queries,
    shipped,
    stand_in,
)
from tests.support.offline import Offline
from tests.support.servers import Agent, cli, fetch, program, wait_for

RULES = DEPLOY / "prometheus/rules.yml"
SITE_LIMIT = "curvewatch_site_limit_watts{farm=~`${farm:regex}`}"
LOOPBACK = Http(listen="127.0.0.1:0")


def rules():
    groups = yaml.safe_load(RULES.read_text())["groups"]
    return [rule for group in groups for rule in group["rules"]]


@pytest.fixture
def webhook():
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with stand_in(Handler) as url:
        yield url, received


@pytest.mark.slow
def test_a_farm_wide_cap_is_one_notification_until_approved_and_every_panel_has_data(
    tmp_path, broker, webhook
):
    url, received = webhook
    turbines = [f"T0{i}" for i in range(1, 6)]
    records = sorted(
        (r for t in turbines for r in timeline(run(breeze(30), cap=700, turbine=t))),
        key=lambda r: r.time,
    )
    with (
        Agent(tmp_path / "agent", broker.url) as agent,
        alertmanager(tmp_path / "am", url) as manager,
        Prometheus.of(tmp_path / "prom", agent, manager) as server,
    ):
        agent.ready()
        wait_for(lambda: server.series("curvewatch_form_version"))
        broker.publish(records[:75])  # As live: the cap is learnt before the limit alerts.
        agent.expect(3, "form_components")
        broker.publish(records[75:])
        wait_for(lambda: received)
        time.sleep(7)  # Two more group intervals, in which nothing else may be sent.
        (notification,) = received
        assert notification["groupLabels"] == {"farm": "north", "cause": "new-behaviour"}
        descriptions = sorted(
            alert["annotations"]["description"] for alert in notification["alerts"]
        )
        level = int(re.search(r"forms approve cap-(\d+)kw", descriptions[5])[1])
        assert level == pytest.approx(700, abs=2)
        assert descriptions[:5] == [f"{name} at north is held at {level} kW." for name in turbines]
        links = {alert["annotations"]["console"] for alert in notification["alerts"]}
        page = "http://127.0.0.1:9464/#/farms/north"
        assert links == {f"{page}/forms", *(f"{page}/turbines/{name}" for name in turbines)}

        assert len(queries()) > 25
        for chosen in {}, {"farm": ["north"], "turbine": ["T01"]}:
            empty = [q for q in queries() if not server.series(interpolated(q, **chosen))]
            assert empty == [SITE_LIMIT]  # None binds here. The test of odd names has one.
        check = subprocess.run(
            [program("promtool"), "check", "metrics"],
            input=agent.get("/metrics")[1],
            capture_output=True,
            text=True,
        )
        # That gauge counts days of work that wait, and promtool takes it for a duration.
        assert check.stderr.splitlines() == [
            'curvewatch_unsettled_days use base unit "seconds" instead of "days"'
        ]

        cli("forms", "approve", f"cap-{level}kw", "-c", agent.config)
        wait_for(lambda: received[-1]["status"] == "resolved")


@pytest.mark.slow
def test_a_stop_is_not_resolved_by_an_outage_of_the_agent_but_by_running_again(
    tmp_path, broker, webhook
):
    url, received = webhook
    records = timeline(run(breeze(6)), run(breeze(24), power=-5), run(breeze(12)))

    def told(name):
        sent = [alert for notification in received for alert in notification["alerts"]]
        return [alert["status"] for alert in sent if alert["labels"]["alertname"] == name]

    with (
        Agent(tmp_path / "agent", broker.url) as agent,
        alertmanager(tmp_path / "am", url, wait="1s", interval="1s") as manager,
        Prometheus.of(tmp_path / "prom", agent, manager, resend="10s"),
    ):
        agent.ready()
        broker.publish(records[:24])
        wait_for(lambda: told("CurvewatchTurbineStopped"))
        agent.kill()
        broker.publish(records[24:30])
        wait_for(lambda: told("CurvewatchAgentDown"))
        agent.start()
        wait_for(lambda: "resolved" in told("CurvewatchAgentDown"))
        agent.expect(6, outcome="accepted")
        time.sleep(3)  # A scrape, an evaluation and a group interval.
        assert set(told("CurvewatchTurbineStopped")) == {"firing"}
        broker.publish(records[30:])
        wait_for(lambda: "resolved" in told("CurvewatchTurbineStopped"))


@pytest.fixture
def cluster(tmp_path):
    """Prometheus on the Kubernetes scrape config, and the address of each pod by its name.

    A proxy stands in for the cluster's DNS, so that the targets keep their shipped names.
    """
    pods = {}

    class Resolver(BaseHTTPRequestHandler):
        def do_GET(self):
            address = pods.get(urlsplit(self.path).hostname)
            code, body = fetch(f"{address}metrics") if address else (502, "no such host")
            self.send_response(code)
            self.send_header("Content-Type", "text/plain; version=0.0.4")
            self.end_headers()
            self.wfile.write(body.encode())

    with stand_in(Resolver) as proxy:
        quick = "global: {scrape_interval: 1s, evaluation_interval: 1s}\nrule_files: [rules.yml]"
        changes = {
            "scrape_configs:": rf"{quick}\n\g<0>",
            "static_configs:": rf"proxy_url: {proxy}\n    \g<0>",
        }
        shipped("kubernetes/scrape.yml", tmp_path / "prom", changes)
        with Prometheus(tmp_path / "prom", "scrape.yml") as server:
            yield server, pods


@pytest.mark.slow
def test_a_pending_or_lost_shard_alerts_and_a_new_address_starts_no_new_series(tmp_path, cluster):
    server, pods = cluster
    first, second = "curvewatch-0.curvewatch", "curvewatch-1.curvewatch"
    status = Offline(tmp_path / "agent", form=None).status

    def down():
        firing = server.series('ALERTS{alertname="CurvewatchAgentDown", alertstate="firing"}')
        return {alert.get("instance") for alert in firing}

    with serving(LOOPBACK, status) as old, serving(LOOPBACK, status) as new:
        pods[first] = old
        wait_for(lambda: down() == {f"{second}:9464"})
        del pods[first]
        wait_for(lambda: down() == {f"{first}:9464", f"{second}:9464"})
        pods[first] = new
        wait_for(lambda: down() == {f"{second}:9464"})
        assert len(server.series("count_over_time(curvewatch_build_info[1h])")) == 1


def test_the_panels_select_exactly_the_chosen_names_whatever_is_in_them(tmp_path, cluster):
    server, pods = cluster
    farm = 'Ø "north" (A\\B)'
    odd = ["WTG (01)", 'say "hi"', "O'Neill", "a\\b", "end\\", "T.1", "a|b", "[x]+$^{2}/", "é\n2"]
    lookalikes = ["WTG 01", "T01", "a"]
    agent = Offline(tmp_path / "agent", farms=["north", farm])
    shares = np.random.default_rng(0).uniform(0.9, 1, (len(odd + lookalikes), 20))
    runs = (
        run(breeze(20, 12), power=18_000 * share, turbine=name)  # Under a limit on the site.
        for name, share in zip(odd + lookalikes, shares / shares.sum(axis=0), strict=True)
    )
    records = sorted((r for own in runs for r in timeline(own)), key=lambda r: r.time)
    for name in agent.status.farms:
        agent.send(*map(payload_of, records), topic=f"wind/{name}/any")
    of_turbines = [query for query in queries() if "turbine=" in query]
    assert len(of_turbines) > 10
    with serving(LOOPBACK, agent.status) as pods["curvewatch-0.curvewatch"]:
        wait_for(lambda: server.series("count_over_time(curvewatch_build_info[1h]) > 1"))
        for names in [*([name] for name in odd), odd]:
            for query in of_turbines:
                found = server.series(interpolated(query, farm=[farm], turbine=names))
                assert found, (query, names)
                if "turbine" in found[0]:
                    assert {(s["farm"], s["turbine"]) for s in found} == {(farm, n) for n in names}
        for query in set(queries()) - set(of_turbines):
            found = server.series(interpolated(query, farm=[farm]))
            assert found, query
            assert "${farm" not in query or {s.get("farm", farm) for s in found} == {farm}


def test_turbine_alerts_are_silenced_while_their_feed_is_down(tmp_path, webhook):
    url, received = webhook
    with alertmanager(tmp_path, url) as manager:
        add = [
            program("amtool"),
            f"--alertmanager.url=http://127.0.0.1:{manager.port}",
            "alert",
            "add",
        ]
        subprocess.run(
            [*add, "CurvewatchAgentFeedSilent", "farm=north", "subject=agent", "cause=feed"],
            check=True,
        )
        for name in "north", "south":
            subprocess.run(
                [
                    *add,
                    "CurvewatchTurbineSilent",
                    f"farm={name}",
                    "subject=turbine",
                    "cause=silent",
                ],
                check=True,
            )
        wait_for(lambda: len(received) == 2)
        time.sleep(1)
    assert sorted(tuple(sorted(n["groupLabels"].values())) for n in received) == [
        ("feed", "north"),
        ("silent", "south"),
    ]


def test_every_alert_passes_its_unit_test_and_has_a_runbook_entry():
    files = "rules_test.yml", "outage_test.yml"
    subprocess.run([program("promtool"), "test", "rules", *files], cwd=RULES.parent, check=True)
    tests, runbook = (
        RULES.with_name("rules_test.yml").read_text(),
        (DEPLOY.parent / "docs/runbook.md").read_text(),
    )
    assert all("console" in rule["annotations"] for rule in rules() if "alert" in rule)
    for name in [rule["alert"] for rule in rules() if "alert" in rule]:
        assert f"- alertname: {name}\n" in tests
        assert f"### {name}\n" in runbook


def test_every_metric_that_a_rule_or_panel_uses_is_declared_from_the_start(tmp_path):
    declared = set(re.findall(r"# TYPE (\w+)", Offline(tmp_path, form=None).exposition()))
    used = set(
        re.findall(r"curvewatch_\w+", " ".join(queries() + [rule["expr"] for rule in rules()]))
    )
    assert len(used) > 20
    assert used <= declared


def test_the_dashboards_are_current():
    assert {
        path.name: path.read_text() for path in (DEPLOY / "grafana/dashboards").iterdir()
    } == dashboards()
