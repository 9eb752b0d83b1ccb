"""The whole job on real records: Mosquitto, the agent as its own process, and the commands."""

import json

import pytest

from curvewatch.feeds.files.reader import read_table
from curvewatch.monitor.form import Form
from curvewatch.records import iso, parse_time
from tests.support.servers import Agent, Mosquitto, cli, wait_for


@pytest.mark.parametrize(("name", "caps"), [("penmanshiel", [222, 1807]), ("kelmarsh", [])])
def test_fit_finds_the_caps_with_no_options(data, tmp_path, name, caps):
    cli("fit", data / f"{name}.csv.gz", "-o", tmp_path / "form.json")
    shown = json.loads(cli("show", tmp_path / "form.json", "--json").stdout)
    assert [part["kind"] for part in shown["components"]] == ["normal", "stopped"] + [
        "capped"
    ] * len(caps)
    assert sorted(part["level_kw"] for part in shown["components"][2:]) == pytest.approx(
        caps, abs=10
    )
    assert shown["rated_power_kw"] == pytest.approx(2050, rel=0.01)


@pytest.mark.parametrize(("name", "caps"), [("penmanshiel", [222, 1807]), ("kelmarsh", [])])
def test_the_agent_stores_a_year_once_and_learns_its_caps(data, tmp_path, name, caps):
    cli("fit", data / f"{name}.csv.gz", "--until", "2020-03-01", "-o", tmp_path / "winter.json")
    table, _ = read_table([data / f"{name}.csv.gz"])
    rest = table.select(table.time >= parse_time("2020-03-01"))
    form = Form.from_json((tmp_path / "winter.json").read_bytes())
    with (
        Mosquitto(tmp_path / "broker", window=1000) as broker,
        Agent(tmp_path / "agent", broker.url, form=form) as agent,
    ):
        assert agent.ready().metric("form_components") == 2
        broker.publish(rest.records())
        agent.expect(len(rest), outcome="accepted", timeout=300)
        agent.expect(0, "refits_waiting", timeout=300)
        wait_for(lambda: agent.metric("form_components") == 2 + len(caps))
        forms = json.loads(cli("forms", "list", "-c", agent.config, "--json").stdout)["forms"]
        (learnt,) = (form["components"][2:] for form in forms if form["active"])
        assert sorted(part["level_kw"] for part in learnt) == pytest.approx(caps, abs=10)
        assert {part["status"] for part in learnt} <= {"unreviewed"}
        stored = [
            (row["time"], row["turbine"], float(row["power"])) for row in agent.export("records")
        ]
        assert stored == [(iso(r.time), r.turbine, r.power) for r in rest.records()]
        assert agent.metric("refits_total", outcome="failed") == 0
        assert agent.stop() == 0
