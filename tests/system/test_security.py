"""TLS, passwords, ACLs and WebSockets, against Mosquitto."""

import os
import ssl
import subprocess
import time
from functools import partial

import pytest

from curvewatch.config.mqtt import Mqtt, Tls
from curvewatch.demo.broker import free_port
from curvewatch.feeds import paho_client
from curvewatch.feeds.replay import guest_link
from curvewatch.records import InputError
from tests.support import farm
from tests.support.farm import START
from tests.support.offline import write_config
from tests.support.proxy import Relay
from tests.support.servers import Agent, Mosquitto, Process, cli, program, wait_for

RECORDS = farm.history(2, start=START)


def run_openssl(folder, words):
    subprocess.run(
        [program("openssl"), *words.split()], cwd=folder, check=True, capture_output=True
    )


@pytest.fixture
def secured(tmp_path):
    """Listeners for TLS with client certificates, a password with an ACL, and WebSockets."""
    openssl = partial(run_openssl, tmp_path)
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


@pytest.mark.slow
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


def test_certificates_made_as_in_mosquittos_manual_are_verified_and_accepted(tmp_path, monkeypatch):
    def as_in_python_3_13(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    for words in (
        "req -new -x509 -days 2 -extensions v3_ca -keyout ca.key -out ca.crt -nodes -subj /CN=ca",
        "genrsa -out server.key 2048",
        "req -out server.csr -key server.key -new -subj /CN=localhost",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2",
    ):
        run_openssl(tmp_path, words)
    files = f"certfile {tmp_path}/server.crt", f"keyfile {tmp_path}/server.key"
    with Mosquitto(tmp_path / "broker", *files) as broker:

        def connect(host, **tls):
            with guest_link(Mqtt(url=f"mqtts://{host}:{broker.port}", tls=Tls(**tls))) as link:
                link.require_ready()

        connect("localhost", ca_file=f"{tmp_path}/ca.crt")
        with pytest.raises(InputError, match=r"not trusted .*mismatch"):
            connect("127.0.0.1", ca_file=f"{tmp_path}/ca.crt")
        with pytest.raises(InputError, match="not trusted"):
            connect("localhost")


@pytest.mark.parametrize(
    ("on_443", "certified", "chosen"),
    [(True, True, "x-amzn-mqtt-ca"), (True, False, "mqtt"), (False, True, None)],
)
def test_the_https_port_gets_the_protocol_name_that_aws_needs(
    tmp_path, secured, monkeypatch, on_443, certified, chosen
):
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    server.set_alpn_protocols(["mqtt", "x-amzn-mqtt-ca"])
    own = {"cert_file": f"{tmp_path}/client.pem", "key_file": f"{tmp_path}/client.key"}
    tls = Tls(ca_file=f"{tmp_path}/ca.pem", **(own if certified else {}))
    with Relay(secured[0].port, server) as relay, guest_link(Mqtt(url=relay.url, tls=tls)) as link:
        if on_443:
            monkeypatch.setattr(paho_client, "_ALPN_PORT", relay.port)
        link.require_ready()
        assert relay.protocols == [chosen]


def test_a_server_on_the_https_port_that_refuses_the_name_is_still_reached(
    tmp_path, secured, monkeypatch
):
    monkeypatch.setattr(paho_client, "_ALPN_PORT", port := free_port())
    words = (
        f"s_server -www -accept 127.0.0.1:{port} -cert ../server.pem -key ../server.key -alpn h2"
    )
    settings = Mqtt(url=f"mqtts://127.0.0.1:{port}", tls=Tls(ca_file=f"{tmp_path}/ca.pem"))
    with (
        Process(tmp_path / "proxy", [program("openssl"), *words.split()], port) as proxy,
        guest_link(settings) as link,
    ):
        link.receive(0)
        assert link.problem is None
        wait_for(lambda: "no application protocol" in proxy.log)
