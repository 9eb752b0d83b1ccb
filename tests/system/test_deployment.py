"""The deployment files pass their offline validators, and what is inside them runs."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from curvewatch.config.load import load_config
from curvewatch.config.mqtt import Mqtt
from curvewatch.config.topics import Topic
from curvewatch.demo.broker import free_port
from curvewatch.feeds import replay
from tests.support import farm
from tests.support.client import console_of
from tests.support.servers import CURVEWATCH, Agent, Broker, Process, cli, program
from tests.support.statements import write

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"]
KUBERNETES = list(yaml.safe_load_all((DEPLOY / "kubernetes/curvewatch.yaml").read_text()))
PASSWORDS = {"MQTT_PASSWORD": "one", "GRAFANA_PASSWORD": "two"}


def test_compose_is_valid_keeps_to_loopback_and_has_no_default_password():
    def validate(variables):
        command = [program("docker-compose"), "-f", DEPLOY / "compose/compose.yaml", "config", "-q"]
        return subprocess.run(command, env=os.environ | variables, capture_output=True).returncode

    assert validate(PASSWORDS) == 0
    assert all(validate(PASSWORDS | {name: ""}) for name in PASSWORDS)
    for service in COMPOSE.values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        mounted = [volume.split(":")[0] for volume in service["volumes"] if volume.startswith(".")]
        assert all((DEPLOY / "compose" / path).exists() for path in mounted)


def test_the_systemd_units_are_valid(tmp_path):
    for unit in (DEPLOY / "systemd").glob("curvewatch*.[st]*"):
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/curvewatch", sys.prefix))
    done = subprocess.run(
        [program("systemd-analyze"), "verify", *tmp_path.iterdir()], capture_output=True, text=True
    )
    assert len(list(tmp_path.iterdir())) == 3
    assert (
        done.returncode,
        [line for line in done.stderr.splitlines() if "curvewatch" in line],
    ) == (0, [])


def test_the_kubernetes_and_prometheus_files_are_valid():
    for document in KUBERNETES:
        kubernetes_validate.validate(document, kubernetes_validate.latest_version(), strict=True)
    stateful_set = KUBERNETES[-1]["spec"]
    assert (
        stateful_set["template"]["spec"]["containers"][0]["args"][-1]
        == f"$(SHARD)/{stateful_set['replicas']}"
    )
    configs = DEPLOY / "prometheus/prometheus.yml", DEPLOY / "kubernetes/scrape.yml"
    subprocess.run([program("promtool"), "check", "config", *configs], check=True)


def test_each_shard_is_a_scrape_target_under_its_own_stable_name():
    service, pods = KUBERNETES[1], KUBERNETES[2]
    (job,) = yaml.safe_load((DEPLOY / "kubernetes/scrape.yml").read_text())["scrape_configs"]
    domain = f"{service['metadata']['name']}:{service['spec']['ports'][0]['port']}"
    assert pods["spec"]["serviceName"] == service["metadata"]["name"]
    assert job["static_configs"][0]["targets"] == [
        f"{pods['metadata']['name']}-{i}.{domain}" for i in range(pods["spec"]["replicas"])
    ]


def unit_setting(key, name="curvewatch.service"):
    return shlex.split(re.search(f"(?m)^{key}=(.*)", (DEPLOY / "systemd" / name).read_text())[1])


def unit_command(name):
    return unit_setting("ExecStart", name)[1:]


def test_systemd_starts_the_agent_again_after_a_busy_port_but_not_after_a_bad_config(
    tmp_path, broker
):
    assert unit_setting("Restart") == ["always"]
    assert unit_setting("StartLimitIntervalSec") == ["0"]
    assert unit_setting("RestartPreventExitStatus") == ["2"]
    agent = Agent(tmp_path / "agent", broker.url, form=None)
    with socket.create_server(("127.0.0.1", agent.port)):
        refusal = cli("run", "-c", agent.config, status=1).stderr
    assert refusal.startswith(f"error: cannot listen on 127.0.0.1:{agent.port}")
    with agent:
        agent.ready()
    agent.config.write_text("farms: 7")
    cli("run", "-c", agent.config, status=2)


def test_the_units_reload_command_reloads_the_agent(tmp_path, broker):
    with Agent(tmp_path / "agent", broker.url, form=None) as agent:
        agent.ready().expect(1, "config_last_reload_successful")
        agent.config.write_text("farms: 7")
        pid = str(agent.process.pid)
        command = [word.replace("$MAINPID", pid) for word in unit_setting("ExecReload")]
        subprocess.run(command, check=True)
        agent.expect(0, "config_last_reload_successful")


DEPLOYMENTS = {
    "compose": (
        (DEPLOY / "compose/curvewatch.yaml").read_text(),
        yaml.safe_load(re.search("CMD (.*)", (DEPLOY / "Dockerfile").read_text())[1]),
    ),
    "systemd": (
        (DEPLOY / "systemd/curvewatch.yaml").read_text(),
        unit_command("curvewatch.service"),
    ),
    "kubernetes": (
        KUBERNETES[0]["data"]["curvewatch.yaml"],
        KUBERNETES[-1]["spec"]["template"]["spec"]["containers"][0]["args"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DEPLOYMENTS)
def test_the_commands_and_configs_run_outside_a_container(tmp_path, monkeypatch, name):
    """Only paths and addresses change, and the systemd config gains the broker's password."""
    mqtt, http = free_port(), free_port()
    login = "username: curvewatch\n  password: one"
    moves = {
        "/mosquitto/data": str(tmp_path),
        "/mosquitto/config": str(tmp_path),
        "/etc/curvewatch-secret": str(tmp_path),
        "/etc/curvewatch": str(tmp_path),
        "/var/lib/curvewatch": str(tmp_path / "state"),
        "mqtt://127.0.0.1:1883": f"mqtt://127.0.0.1:{mqtt}\n  {login}",
        "mqtt://mosquitto:1883": f"mqtt://127.0.0.1:{mqtt}",
        "listener 1883": f"user {os.environ.get('USER', 'root')}\nlistener {mqtt} 127.0.0.1",
        "chown mosquitto": "test -f",
        "exec mosquitto": f"exec {program('mosquitto')}",
        "$$": "$",
        "$(SHARD)": "0",
    }

    def local(text):
        return re.sub("|".join(map(re.escape, moves)), lambda found: moves[found[0]], text)

    monkeypatch.setenv("MQTT_PASSWORD", "one")
    config, arguments = DEPLOYMENTS[name]
    (tmp_path / "mqtt-password").write_text("one")
    (tmp_path / "mosquitto.conf").write_text(
        local((DEPLOY / "mosquitto/mosquitto.conf").read_text())
    )
    (tmp_path / "curvewatch.yaml").write_text(local(config))
    broker = Broker(tmp_path / "broker", map(local, COMPOSE["mosquitto"]["command"]), mqtt)
    agent = Agent(tmp_path / "agent", broker.url)
    Process.__init__(
        agent,
        agent.folder,
        [*CURVEWATCH, *map(local, arguments), "--listen", f"127.0.0.1:{http}"],
        http,
    )
    with (
        broker,
        agent,
        replay.guest_link(Mqtt(url=broker.url, username="curvewatch", password="one")) as link,
    ):
        agent.ready()
        link.require_ready()
        for own in load_config(tmp_path / "curvewatch.yaml").farms:
            list(replay.publish(link, Topic(own.topic), farm.history(8)))
        served = re.search(r'form_version{farm="(\w+)', agent.get("/metrics")[1])[1]
        agent.expect(2, "form_components", farm=served)
        assert "schedule refit" in cli(*map(local, unit_command("curvewatch-refit.service"))).stdout


def assert_serves_the_whole_console(client):
    console = ROOT / "agent/curvewatch/web/console"
    for file in filter(Path.is_file, console.rglob("*")):
        name = file.relative_to(console).as_posix()
        served = client.send("GET", "/" if name == "index.html" else f"/console/{name}")
        assert (served.status, bool(served.content)) == (200, True), name
    assert b"Plotly" in client.send("GET", "/console/plotly.js").content
    turbine = client.get()["turbines"][0]["name"]
    for view in "timeline", "output", "points", "events", "labels", "forms":
        assert client.get(view)
    assert any(client.get("turbines", turbine, "series")["power_kw"])
    for document in "statement", "comparison":
        assert turbine in client.ask(document, "download").content.decode()
    assert client.ask("statement", "download", format="xlsx").content.startswith(b"PK")
    assert client.post("shared-limits", "approve")["form_version"] > 1


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_demo_and_explore_run_when_installed_outside_the_checkout(tmp_path, source, monkeypatch):
    def uv(*arguments):
        subprocess.run([sys.executable, "-m", "uv", "-q", *arguments], cwd=tmp_path, check=True)

    monkeypatch.delenv("PYTHONPATH", raising=False)
    if source == "wheel":
        uv("build", "--wheel", "-o", tmp_path, ROOT)
    elif not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    origin = next(tmp_path.glob("*.whl")).as_uri() if source == "wheel" else f"git+{ROOT.as_uri()}"
    uv("venv", "--python", sys.executable, "venv")
    uv("pip", "install", "--python", "venv", f"curvewatch[demo] @ {origin}")
    demo = [tmp_path / "venv/bin/curvewatch", "demo", "--exit-when-done", "--listen", "127.0.0.1:0"]
    shown = subprocess.run(demo, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "SIMULATED" in shown
    assert re.search(r"http://127.0.0.1:\d+/#token=[\w-]{24}\n", shown)
    assert re.search(
        r"Status page: http://127.0.0.1:\d+/.*At the start.*K=2.*At the end.*K=3", shown, re.DOTALL
    )
    assert subprocess.run([demo[0], "init"], cwd=tmp_path).returncode == 0
    _, export = write(tmp_path, farm.history(days=20))
    for name, *arguments in ["demo"], ["explore", export]:
        command = [demo[0], name, *arguments, "--listen", "127.0.0.1:0"]
        with console_of(command, tmp_path / name) as (process, client):
            assert_serves_the_whole_console(client)
            process.send_signal(signal.SIGINT)
            _, said = process.communicate(timeout=120)
        assert (process.returncode, "Traceback" in said) == (0, False), said
