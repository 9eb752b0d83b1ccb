"""TLS, passwords, ACLs and WebSockets, against Mosquitto."""

import os
import subprocess
import time

import pytest

from curvewatch.demo.broker import free_port
from tests.support import farm
from tests.support.farm import START
from tests.support.offline import write_config
from tests.support.servers import Agent, Mosquitto, cli, program

RECORDS = farm.history(2, start=START)


@pytest.fixture
def secured(tmp_path):
    """Listeners for TLS with client certificates, a password with an ACL, and WebSockets."""

    def openssl(words):
        subprocess.run(
            [program("openssl"), *words.split()], cwd=tmp_path, check=True, capture_output=True
        )

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    openssl(f"{new} -subj /CN=ca -keyout ca.key -out ca.pem -addext keyUsage=keyCertSign")
    for name in "server", "client":
        extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        openssl(
            f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem -CA ca.pem -CAkey ca.key "
            f"{extensions}"
        )
    for user in "reader", "blind":
        create = ["-c"] * (user == "reader")
        subprocess.run(
            [program("mosquitto_passwd"), "-b", *create, tmp_path / "users", user, "s3cret"],
            check=True,
        )
    (tmp_path / "acl").write_text("user reader\ntopic read wind/#\n")
    (tmp_path / "password").write_text("s3cret\n")
    ports = {name: free_port() for name in ("mqtts", "mqtt", "ws", "wss")}
    tls = [
        f"cafile {tmp_path}/ca.pem",
        f"certfile {tmp_path}/server.pem",
        f"keyfile {tmp_path}/server.key",
    ]
    websockets = ["protocol websockets", "socket_domain ipv4", "allow_anonymous true"]
    lines = {
        "mqtts": [*tls, "require_certificate true", "use_identity_as_username true"],
        "mqtt": [f"password_file {tmp_path}/users", f"acl_file {tmp_path}/acl"],
        "ws": websockets,
        "wss": [*websockets, *tls],
    }
    config = [
        line
        for name, port in ports.items()
        for line in (f"listener {port} 127.0.0.1", *lines[name])
    ]
    with Mosquitto(tmp_path / "broker", *config) as broker:
        yield broker, {name: f"{name}://127.0.0.1:{port}" for name, port in ports.items()}


CERTIFICATES = {"ca_file": "../ca.pem", "cert_file": "../client.pem", "key_file": "../client.key"}


@pytest.mark.parametrize(
    ("scheme", "mqtt"),
    [
        ("mqtts", {"tls": CERTIFICATES, "version": "5"}),
        ("mqtt", {"username": "reader", "password_file": "../password"}),
        ("mqtt", {"username": "reader", "password": "${BROKER_WORD}", "version": "5"}),
        ("ws", {}),
        ("wss", {"tls": {"ca_file": "../ca.pem"}}),
    ],
)
def test_each_way_to_connect_works_and_shows_no_secret(
    tmp_path, secured, monkeypatch, scheme, mqtt
):
    broker, urls = secured
    monkeypatch.setitem(os.environ, "BROKER_WORD", "s3cret")
    with Agent(tmp_path / "agent", urls[scheme], mqtt=mqtt, log={"level": "debug"}) as agent:
        agent.ready()
        agent.expect(broker.publish(RECORDS), outcome="accepted")
        assert "s3cret" not in agent.log + "".join(
            agent.get(path)[1] for path in ("/", "/api/", "/metrics")
        )


@pytest.mark.parametrize(
    ("scheme", "mqtt", "message"),
    [
        ("mqtt", {"username": "reader", "password": "wr0ng"}, "check mqtt.username"),
        (
            "mqtt",
            {"username": "reader", "password": "wr0ng", "version": "5"},
            "check mqtt.username",
        ),
        (
            "mqtt",
            {"username": "reader", "password_file": "nowhere"},
            "cannot read mqtt.password_file",
        ),
        ("mqtts", {}, "not trusted"),
    ],
)
def test_a_refusal_is_explained(tmp_path, secured, scheme, mqtt, message):
    config = write_config(tmp_path / "agent", mqtt={"url": secured[1][scheme], **mqtt})
    error = cli("check", "-c", config, status=2).stderr
    assert message in error
    assert "wr0ng" not in error


def test_an_acl_that_denies_reading_ages_the_metric_that_the_silence_rule_reads(tmp_path, secured):
    broker, urls = secured
    mqtt = {"username": "blind", "password": "s3cret"}
    with Agent(tmp_path / "agent", urls["mqtt"], mqtt=mqtt) as agent:
        started = agent.ready().metric("last_message_timestamp_seconds")
        broker.publish(RECORDS)
        time.sleep(1)
        assert 0 < started == agent.metric("last_message_timestamp_seconds") < time.time() - 1
