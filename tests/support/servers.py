"""Real servers and the agent as processes of their own, all on loopback."""

import csv
import getpass
import io
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from curvewatch.config.load import load_config
from curvewatch.config.mqtt import Mqtt
from curvewatch.config.topics import Topic
from curvewatch.demo.broker import free_port
from curvewatch.feeds import replay
from curvewatch.runtime import agent as live
from tests.support.exposition import total
from tests.support.offline import write_config

CURVEWATCH = [sys.executable, "-m", "curvewatch"]


def program(name):
    """MOSQUITTO and the like name another build."""
    path = f"{os.environ['PATH']}:/usr/sbin"
    found = os.environ.get(name.upper().replace("-", "_")) or shutil.which(name, path=path)
    return found or pytest.skip(f"{name} is not installed")


def wait_for(condition, timeout=90, pause=0.05):
    """The timeout only guards against a hang. It measures nothing."""
    deadline = time.monotonic() + timeout
    while True:
        with suppress(OSError):
            if result := condition():
                return result
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(pause)


def cli(*arguments, status=0):
    done = subprocess.run([*CURVEWATCH, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def fetch(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            url, timeout=20
        ) as r:
            return r.status, r.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


class Process:
    def __init__(self, folder, command, port):
        self.folder, self.command, self.port = Path(folder), [str(part) for part in command], port
        self.folder.mkdir(parents=True, exist_ok=True)
        self.process = None

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, cwd=self.folder)

        def listening():
            assert self.process.poll() is None, self.log
            socket.create_connection(("127.0.0.1", self.port)).close()
            return True

        wait_for(listening)
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.kill()


class Broker(Process):
    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def publish(self, records, farm="north"):
        with replay.guest_link(Mqtt(url=self.url)) as link:
            link.require_ready()
            return sum(1 for _ in replay.publish(link, Topic(f"wind/{farm}/{{turbine}}"), records))

    def send(self, messages, qos=1):
        with replay.guest_link(Mqtt(url=self.url)) as link:
            link.require_ready()
            for topic, payload in messages:
                link.publish(topic, payload.encode() if isinstance(payload, str) else payload, qos)
                while link.unconfirmed > (200 if qos == 1 else 10) and not link.problem:
                    link.receive(0.1)
            while link.unconfirmed and not link.problem:
                link.receive(0.1)
            assert not link.problem


class Mosquitto(Broker):
    def __init__(self, folder, *lines, window=20, queue=10_000_000, shared=()):
        """`shared` lines hold for the whole broker, and come before its first listener."""
        super().__init__(folder, [program("mosquitto"), "-c", "mosquitto.conf"], free_port())
        settings = [
            f"user {getpass.getuser()}",
            # With this on, Mosquitto 2.0.20 queues nothing for a client that is away.
            f"per_listener_settings {str(len(lines) > 1).lower()}",
            "persistence true",
            f"max_queued_messages {queue}",
            f"max_inflight_messages {window}",
            "set_tcp_nodelay true",
            *shared,
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            *lines,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")

    def forget(self):
        (self.folder / "mosquitto.db").unlink(missing_ok=True)


class Nats(Broker):
    def __init__(self, folder):
        super().__init__(folder, [program("nats-server"), "-c", "nats.conf"], free_port())
        (self.folder / "nats.conf").write_text(
            f'server_name: test\nlisten: "127.0.0.1:-1"\njetstream {{store_dir: "."}}\n'
            f'mqtt {{listen: "127.0.0.1:{self.port}", ack_wait: "2s", max_ack_pending: 1}}\n'
        )


class Agent(Process):
    def __init__(self, folder, url, *flags, mqtt=None, **settings):
        port = free_port()
        http = {"listen": f"127.0.0.1:{port}", **settings.get("http", {})}
        settings |= {"mqtt": {"url": url, **(mqtt or {})}, "http": http}
        self.config = write_config(folder, **settings)
        super().__init__(folder, [*CURVEWATCH, "run", "-c", self.config, *flags], port)

    def ready(self):
        wait_for(lambda: self.get("/readyz")[0] == 200)
        return self

    def get(self, path):
        return fetch(f"http://127.0.0.1:{self.port}{path}")

    def metric(self, name, **labels):
        return total(self.get("/metrics")[1], name, **labels)

    def expect(self, value, name="records_total", timeout=90, **labels):
        wait_for(lambda: self.metric(name, **labels) == value, timeout)

    def settled(self, timeout=90):
        self.expect(0, "unsettled_days", timeout)
        return self

    def export(self, what, *flags):
        text = cli("export", what, *flags, "-c", self.config, "-o", "-").stdout
        return list(csv.DictReader(io.StringIO(text)))


class InProcess:
    """The agent on a thread of the test's process, which starts it far sooner."""

    def __init__(self, folder, url, mqtt=None, **settings):
        settings |= {"mqtt": {"url": url, **(mqtt or {})}, "http": {"listen": "127.0.0.1:0"}}
        self.folder, self.config = folder, write_config(folder, **settings)

    def __enter__(self):
        self._reload = live.Reload(threading.Event(), lambda: load_config(self.config))
        self._agent = live.Agent(self._reload.read(), "config.yaml", reload=self._reload)
        self.status, self._thread = self._agent.status, threading.Thread(target=self._agent.run)
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._agent.stopping.set()
        self._thread.join()

    def ready(self):
        wait_for(lambda: self.status.subscribed)
        return self

    def accepted(self, farm="north"):
        return self.status.farms[farm].counts["records", "accepted"]

    def reload(self, meanwhile=lambda: None):
        """Returns whether the config's file was taken."""
        self.status.reload_succeeded = None
        self._reload.wanted.set()
        meanwhile()
        wait_for(lambda: self.status.reload_succeeded is not None)
        return self.status.reload_succeeded


@contextmanager
def in_process(tmp_path, broker, **settings):
    with InProcess(tmp_path, broker.url, **settings) as agent:
        yield agent.ready().status.farms["north"]
