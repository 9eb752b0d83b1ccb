"""MQTT's traps, and shards, against real brokers."""

import json
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

import pytest

from curvewatch.config.load import load_config
from curvewatch.config.mqtt import Mqtt
from curvewatch.config.shards import shard_of
from curvewatch.feeds.mqtt import Link
from curvewatch.feeds.replay import guest_link, payload_of
from curvewatch.runtime import feed, supervisor
from tests.support import farm, faults
from tests.support.farm import START, breeze, run, timeline
from tests.support.servers import Agent, Mosquitto, Nats, cli, in_process, program, wait_for

RECORDS = farm.history(2, start=START)


def gather(link, count):
    deliveries = []
    wait_for(lambda: deliveries.extend(link.receive(0.05)) or len(deliveries) >= count, pause=0)
    return deliveries


def consume(link, count):
    deliveries = []
    while len(deliveries) < count:
        link.acknowledge(batch := gather(link, 1))
        deliveries += batch
    return deliveries


@contextmanager
def subscriber(broker, **settings):
    with Link(Mqtt(url=broker.url, **settings), "kept", ["wind/#"], persistent=True) as link:
        link.require_ready()
        yield link


@pytest.mark.parametrize("version", ["3.1.1", "5"])
@pytest.mark.parametrize("qos", [1, 2])
def test_what_was_not_acknowledged_or_came_while_away_is_delivered(broker, version, qos):
    with subscriber(broker, version=version) as link:
        broker.send([("wind/a", str(i)) for i in range(10)], qos)
        link.acknowledge(gather(link, 10)[:4])
    broker.send([("wind/a", str(i)) for i in range(10, 100)], qos)
    with subscriber(broker, version=version) as link:
        got = [int(delivery.payload) for delivery in consume(link, 96)]
    assert got == list(range(4, 100))


def test_packets_of_every_size_arrive_intact(broker):
    sizes = [*range(100, 140), *range(16_360, 16_400), 0, 70_000, 5] * 2
    sent = [(f"wind/é{i}", bytes([i]) * size) for i, size in enumerate(sizes)]
    with subscriber(broker) as link:
        broker.send(sent)
        got = [(delivery.topic, delivery.payload) for delivery in consume(link, len(sent))]
    assert got == sent


def test_ids_from_before_a_reconnect_are_never_acknowledged(broker):
    with subscriber(broker) as link:
        broker.send([("wind/a", "old")] * 10)
        old = gather(link, 10)
        broker.kill()
        broker.forget()
        broker.start()
        wait_for(lambda: link.receive(0.05) == [] and link.connections == 2 and link.subscribed)
        broker.send([("wind/a", "new")] * 10)
        assert [d.id for d in gather(link, 10)] == [d.id for d in old]
        link.acknowledge(old)
    with subscriber(broker) as link:
        assert [d.payload for d in gather(link, 10)] == [b"new"] * 10


@pytest.mark.parametrize("busy_seconds", [0, 3], ids=["copy in hand", "copy waiting"])
def test_a_resent_copy_never_acknowledges_the_next_message(tmp_path, busy_seconds):
    """NATS resends what waits too long, and uses an id again as soon as it is acknowledged."""
    with Nats(tmp_path) as nats:
        with subscriber(nats) as link:
            nats.send([("wind/a", "first"), ("wind/a", "second")])
            first = gather(link, 1)
            time.sleep(busy_seconds)
            later = [] if busy_seconds else gather(link, 1)
            link.acknowledge(first)
            while b"second" not in [d.payload for d in later]:
                later += gather(link, 1)
            assert (later[0].payload, later[-1].id) == (b"first", first[0].id)
            link.acknowledge([d for d in later if d.payload == b"first"])
        with subscriber(nats) as link:
            assert gather(link, 1)[0].payload == b"second"


def test_a_lone_message_is_handed_over_without_waiting_for_a_batch(broker):
    with subscriber(broker) as link:
        broker.send([("wind/a", "one")])
        assert [d.payload for d in link.receive(timeout=3600)] == [b"one"]


def test_a_long_commit_does_not_cost_the_connection(broker):
    with subscriber(broker, keepalive_seconds=2) as link:
        time.sleep(6)
        broker.send([("wind/a", "still here")])
        assert (len(gather(link, 1)), link.connections) == (1, 1)


def test_the_broker_absent_at_start_then_back_without_its_session(tmp_path):
    broker = Mosquitto(tmp_path / "broker")
    with Agent(tmp_path / "agent", broker.url) as agent:
        wait_for(lambda: "cannot reach the broker" in agent.log)
        assert (
            agent.get("/healthz")[0],
            agent.get("/readyz")[0],
            agent.metric("mqtt_connected"),
        ) == (200, 503, 0)
        with broker:
            assert agent.ready().metric("mqtt_sessions_lost_total") == 0
        agent.expect(0, "mqtt_connected")
        broker.forget()
        with broker:
            agent.expect(1, "mqtt_sessions_lost_total")
            agent.ready()
            agent.expect(broker.publish(RECORDS), outcome="accepted")


def test_a_queue_that_overflows_shows_as_a_gap(tmp_path):
    records = timeline(run(breeze(300)))
    with (
        Mosquitto(tmp_path / "broker", queue=100) as broker,
        Agent(tmp_path / "agent", broker.url) as agent,
    ):
        assert agent.ready().stop() == 0
        broker.publish(records[:-1])
        agent.start()
        wait_for(lambda: agent.metric("records_total") >= 100)
        broker.publish(records[-1:])
        agent.expect(1, "record_gaps_total")
        assert agent.metric("records_total") < 130


def test_bad_and_retained_messages_never_stop_the_feed_or_double(tmp_path, broker):
    retained = [
        program("mosquitto_pub"),
        "-h",
        "127.0.0.1",
        "-p",
        str(broker.port),
        "-r",
        "-q",
        "1",
    ]
    subprocess.run([*retained, "-t", "wind/north/T01", "-m", payload_of(RECORDS[0])], check=True)
    good = json.loads(payload_of(RECORDS[1]))
    bad = [
        b"x" * 20_000_000,
        b"[" * 100_000,
        *(
            json.dumps(good | c)
            for c in ({"power": True}, {"power": float("nan")}, {"time": "2999-01-01"})
        ),
    ]
    with Agent(tmp_path / "agent", broker.url) as agent:
        agent.ready()
        broker.send(
            [("wind/north/T02", payload) for payload in [*bad, *[b"?"] * 500, json.dumps(good)]]
        )
        agent.expect(2, outcome="accepted")
        assert [row["reason"] for row in agent.export("rejects")][:5] == [
            "too_large",
            "too_deep",
            "not_a_number",
            "missing",
            "future",
        ]
        assert agent.log.count("rejected a message") <= 5
        assert agent.stop() == 0
        agent.start().expect(1, outcome="duplicate")
        assert agent.metric("records_total") == 1


@pytest.mark.slow
@pytest.mark.parametrize("fault", [faults.locked_database, faults.full_disk])
def test_failing_storage_is_reported_acknowledges_nothing_and_resumes(tmp_path, broker, fault):
    with Agent(tmp_path / "agent", broker.url) as agent:
        with fault(agent.ready()):
            broker.publish(RECORDS[:10])
            wait_for(lambda: "storage is failing" in agent.get("/healthz")[1])
            assert (agent.metric("storage_healthy"), agent.metric("records_total")) == (0, 0)
        agent.expect(10, outcome="accepted")
        agent.expect(1, "storage_healthy")
        with faults.locked_database(agent):
            broker.publish(RECORDS[10:20])
            agent.expect(0, "storage_healthy")
            assert agent.stop() == 0
        agent.start().expect(10, outcome="accepted")


def test_a_second_agent_is_refused_and_slow_clients_block_nobody(tmp_path, broker):
    with Agent(tmp_path / "agent", broker.url) as agent, ExitStack() as stack:
        agent.ready()
        assert "another agent is running" in cli("run", "-c", agent.config, status=2).stderr
        for _ in range(20):
            stack.enter_context(socket.create_connection(("127.0.0.1", agent.port))).sendall(
                b"GET /met"
            )
        agent.expect(broker.publish(RECORDS), outcome="accepted")


def test_cron_refit_backup_check_and_published_events_beside_a_running_agent(tmp_path, broker):
    publish = {"events": "out/{farm}/{turbine}/event", "verdicts": "out/{farm}/{turbine}/verdict"}
    settings = {"refit": {"automatic": False}, "publish": publish, "log": {"format": "json"}}
    with (
        Agent(tmp_path / "agent", broker.url, **settings) as agent,
        guest_link(Mqtt(url=broker.url), ["out/#"]) as link,
    ):
        agent.ready()
        link.require_ready()
        agent.expect(
            broker.publish(timeline(run(breeze(15), cap=700), run(breeze(2), cap=700))),
            outcome="accepted",
        )
        heard = {d.topic: json.loads(d.payload) for d in gather(link, 18)}
        assert (
            heard["out/north/T01/verdict"]["state"]
            == heard["out/north/T01/event"]["kind"]
            == "curtailed"
        )
        broker.publish(timeline(run(breeze(20), cap=700), start=START + 17 * 600))
        agent.expect(1, "refits_waiting", trigger="cluster")
        assert "added cap-700kw" in cli("refit", "-c", agent.config).stdout
        agent.expect(3, "form_components")
        cli("backup", "-c", agent.config, "-o", tmp_path / "copy/state")
        assert len(Agent(tmp_path / "copy", broker.url).export("records")) == 37
        retained = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-r"]
        subprocess.run(
            [*retained, "-t", "wind/north/T09", "-m", '{"time": 1700000000, "ws": 8}'], check=True
        )
        shown = cli("check", "-c", agent.config, "--seconds", 2).stdout
        assert "read: turbine T09 at 2023-11-14T22:13:20Z: wind_speed 8.0" in shown
        assert "rejected (missing)" in shown
        assert agent.metric("mqtt_connections_total") == 1
        assert all(json.loads(line)["message"] for line in agent.log.splitlines())


@pytest.mark.parametrize(
    ("worker", "outcome"), [(["sleep", "600"], "timeout"), (["false"], "failed")]
)
def test_a_worker_that_hangs_or_dies_is_counted_once_and_scoring_goes_on(
    tmp_path, broker, monkeypatch, worker, outcome
):
    monkeypatch.setattr(supervisor, "WORKER", worker)
    records = timeline(run(breeze(45), cap=700))
    with in_process(tmp_path, broker, refit={"timeout_seconds": 2}) as status:
        broker.publish(records[:25])
        wait_for(lambda: status.refits == {("cluster", outcome): 1})
        broker.publish(records[25:])
        wait_for(lambda: status.counts["records", "accepted"] == 45)
        assert (status.refits, status.reference.version) == ({("cluster", outcome): 1}, 1)


def test_a_message_that_makes_the_code_raise_is_rejected_alone(tmp_path, broker, monkeypatch):
    take = feed.Session.take
    monkeypatch.setattr(
        feed.Session, "take", lambda self, r: 1 / 0 if r == RECORDS[7] else take(self, r)
    )
    with in_process(tmp_path, broker) as status:
        broker.publish(RECORDS[:15])
        wait_for(lambda: status.counts["records", "accepted"] == 14)
        assert status.counts["rejects", "internal"] == 1


@pytest.mark.slow
def test_the_agent_prunes_by_itself(tmp_path, broker):
    with Agent(tmp_path / "agent", broker.url, retention_days=1) as agent:
        agent.ready().stop()
        count = broker.publish(farm.history(4, turbines=1, start=START))
        agent.start().expect(count, outcome="accepted")
        agent.stop()
        agent.start()
        wait_for(lambda: len(agent.export("records")) == 288)


@pytest.mark.slow
def test_two_shards_store_six_farms_once_between_them_and_can_become_three(tmp_path, broker):
    names = [f"farm-{i}" for i in range(6)]
    with ExitStack() as stack:
        agents = [
            stack.enter_context(
                Agent(tmp_path, broker.url, "--shard", f"{i}/2", farms=names)
            ).ready()
            for i in range(2)
        ]
        for name in names:
            broker.publish(RECORDS, name)
        farms = load_config(agents[0].config).farms
        for index, agent in enumerate(agents):
            own = sum(shard_of(one, 2) == index for one in farms)
            assert own > 0
            agent.expect(own * len(RECORDS))
            agent.settled()
        before = agents[0].export("records")
    assert (
        len({(row["farm"], row["turbine"], row["time"]) for row in before})
        == len(before)
        == 6 * len(RECORDS)
    )
    assert "moved" in cli("move", "-c", agents[0].config, "--shards", 3).stdout
    assert agents[0].export("records") == before
    with ExitStack() as stack:
        agents = [
            stack.enter_context(
                Agent(tmp_path, broker.url, "--shard", f"{i}/3", farms=names)
            ).ready()
            for i in range(3)
        ]
        for name in names:
            broker.publish(RECORDS[:9], name)
        wait_for(
            lambda: (
                sum(agent.metric("records_total", outcome="duplicate") for agent in agents) == 54
            )
        )
        assert agents[0].export("rejects") == []


def test_a_broker_that_grants_only_qos_0_is_reported(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", "max_qos 0") as broker,
        Agent(tmp_path / "agent", broker.url) as agent,
    ):
        assert "only QoS 0" in agent.ready().log
