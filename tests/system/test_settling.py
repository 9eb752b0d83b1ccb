"""The settling pass in a running agent, against Mosquitto."""

import json

import pytest
from msgspec.structs import replace

from curvewatch.config.mqtt import Mqtt
from curvewatch.feeds.replay import guest_link
from curvewatch.records import iso
from curvewatch.runtime import settling
from tests.support.commands import command
from tests.support.farm import breeze, run, timeline
from tests.support.servers import Agent, cli, in_process, wait_for
from tests.support.statements import statement

STOP = timeline(run(breeze(6)), run(breeze(24), cap=-4))


def write(path, records):
    rows = "".join(f"{iso(r.time)},{r.turbine},{r.wind_speed},{r.power}\n" for r in records)
    path.write_text("time,turbine,wind_speed,power\n" + rows)
    return path


@pytest.mark.slow
def test_replace_and_reassess_work_beside_the_agent_which_publishes_the_change(tmp_path, broker):
    with (
        Agent(tmp_path / "agent", broker.url, publish={"events": "out/{turbine}"}) as agent,
        guest_link(Mqtt(url=broker.url), ["out/#"]) as link,
    ):
        agent.ready()
        link.require_ready()
        agent.expect(broker.publish(STOP))
        (before,) = agent.settled().export("events")
        ran = [
            replace(new, time=old.time) for old, new in zip(STOP[6:12], run(breeze(6)), strict=True)
        ]
        assert (
            "Replaced 6 records"
            in cli("replace", write(tmp_path / "c.csv", ran), "-c", agent.config).stdout
        )
        (after,) = agent.export("events")
        assert (after["id"], after["start"]) == (before["id"], iso(STOP[12].time))
        assert agent.metric("turbine_alert", kind="stopped") == 1
        wait_for(
            lambda: any(
                json.loads(d.payload)["lost_kwh"] == float(after["lost_kwh"])
                for d in link.receive(0.1)
            )
        )
        gauge = agent.metric("turbine_ledger_lost_energy_joules") / 3.6e6
        assert gauge == pytest.approx(float(after["lost_kwh"]), abs=0.1)
        assert agent.metric("turbine_lost_energy_joules_total") / 3.6e6 > gauge + 1000

        cli("forms", "approve", "--shared-limits", "-c", agent.config)
        cli("reassess", "-c", agent.config)
        assert {(r["pass"], r["assessed_form_version"]) for r in agent.export("records")} == {
            ("settled", "2")
        }


def test_labels_acknowledgements_and_statements_work_beside_the_agent(tmp_path, broker):
    with Agent(tmp_path / "agent", broker.url) as agent:
        agent.ready().expect(broker.publish(STOP))
        (event,) = agent.settled().export("events")
        command("events", "ack", event["id"], "-c", agent.config)
        agent.expect(1, "turbine_alert_acknowledged")
        period = "--start", event["start"], "--end", event["end"]
        command("label", "-c", agent.config, *period, "--category", "scheduled_maintenance")
        assert agent.metric("turbine_alert") == 0
        service = statement("-c", agent.config)["farm"]["categories"]["scheduled_maintenance"]
        assert service["hours"] == 4
        assert 1000 * service["lost_mwh"] == pytest.approx(float(event["lost_kwh"]), abs=0.1)
        command("label", "-c", agent.config, "--undo", 2)
        agent.expect(1, "turbine_alert")


@pytest.mark.slow
@pytest.mark.parametrize("worker", [["sleep", "600"], ["false"], ["/no/such/program"]])
def test_a_worker_that_hangs_or_dies_is_counted_and_tried_again(
    tmp_path, broker, monkeypatch, worker
):
    with in_process(tmp_path, broker) as status:
        with monkeypatch.context() as patch:
            patch.setattr(settling, "WORKER", worker)
            patch.setattr(settling, "TIMEOUT_SECONDS", 0.5)
            broker.publish(STOP)
            wait_for(lambda: status.counts["monitor", "settling_failures"])
            assert status.unsettled_days == 1
            assert status.turbines()["T01"].events["stopped"].alerting
        wait_for(lambda: status.unsettled_days == 0)
