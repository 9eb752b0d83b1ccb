"""The HTTP server over real sockets on loopback, with well-behaved clients and slow ones."""

import gzip
import json
import select
import socket
import threading
from contextlib import ExitStack, suppress
from http.client import HTTPResponse
from urllib.parse import urlsplit

import pytest

from curvewatch.config.schema import Http
from curvewatch.records import InputError
from curvewatch.web import connections, routes
from curvewatch.web.http import serving
from tests.support.offline import Offline
from tests.support.servers import Agent, wait_for

TEXT = "text/plain; charset=utf-8"
GUARDS = {
    "Server": "curvewatch",
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
        "style-src-elem 'self' 'unsafe-inline'"
    ),
    "X-Content-Type-Options": "nosniff",
}
LARGE = 16 * 2**20
"""More than the kernel buffers for a client that does not read."""
HANG_SECONDS = 30


def request(target, method="GET", headers=""):
    return f"{method} {target} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode()


def read(client, method="GET"):
    with HTTPResponse(client, method=method) as response:
        response.begin()
        return response.status, response.headers, response.read()


def bytes_until_closed(client):
    count = 0
    with suppress(ConnectionError):
        while chunk := client.recv(2**20):
            count += len(chunk)
    return count


def answered(client, seconds=0):
    return bool(select.select([client], [], [], seconds)[0])


class Clients(ExitStack):
    def __init__(self, port):
        super().__init__()
        self.port = port

    def send(self, data):
        client = socket.create_connection(("127.0.0.1", self.port), HANG_SECONDS)
        self.enter_context(client).sendall(data)
        return client

    def ask(self, target, method="GET", headers=""):
        return read(self.send(request(target, method, headers)), method)


@pytest.fixture
def status(tmp_path):
    return Offline(tmp_path, form=None, farms=["north", "s & é"]).status


@pytest.fixture
def clients(status):
    """The server stops first, so every test also shows that open connections do not hold it."""
    with ExitStack() as later, serving(Http(listen="127.0.0.1:0"), status) as address:
        yield later.enter_context(Clients(urlsplit(address).port))


@pytest.fixture
def large_scrapes(monkeypatch):
    monkeypatch.setattr(routes, "generate_latest", lambda _: bytes(LARGE))


def test_each_route_has_its_status_type_and_guard_headers_for_get_and_head(clients):
    for target, expected in {
        "/metrics": (200, "text/plain; version=0.0.4; charset=utf-8"),
        "/api": (200, "application/json"),
        "/api/": (200, "application/json"),
        "/healthz?any=query": (200, TEXT),
        "//healthz": (200, TEXT),
        "http://localhost/healthz": (200, TEXT),
        "/readyz": (503, TEXT),
        "/healthz/": (404, TEXT),
        "/report.html": (404, TEXT),
        "/../api.py": (404, TEXT),
        "/console/../api.py": (404, TEXT),
    }.items():
        for method in "HEAD", "GET":
            code, headers, body = clients.ask(target, method)
            assert (code, headers["Content-Type"]) == expected, target
            assert {name: headers[name] for name in GUARDS} == GUARDS
        assert int(headers["Content-Length"]) == len(body) > 0


def test_the_consoles_files_are_compressed_and_sent_again_only_if_they_have_changed(clients):
    tags = set()
    for target, kind in {
        "/": "text/html; charset=utf-8",
        "/console/styles/theme.css": "text/css; charset=utf-8",
        "/console/icon.svg": "image/svg+xml",
        "/console/main.js": "text/javascript; charset=utf-8",
        "/console/plotly.js": "text/javascript; charset=utf-8",
    }.items():
        code, headers, plain = clients.ask(target)
        assert (code, headers["Content-Type"]) == (200, kind)
        assert {name: headers[name] for name in GUARDS} == GUARDS | {"Cache-Control": "no-cache"}
        packed = clients.ask(target, headers="Accept-Encoding: gzip, br\r\n")[2]
        assert gzip.decompress(packed) == plain
        assert clients.ask(target, headers=f"If-None-Match: {headers['ETag']}\r\n")[0] == 304
        assert clients.ask(target, headers='If-None-Match: W/"older"\r\n')[0] == 200
        tags.add(headers["ETag"])
    assert len(tags) == 5
    assert b"plotly.js v" in plain[:100]


def test_other_methods_and_outsize_or_broken_requests_are_refused(clients):
    assert clients.ask("/api/", "POST")[0] == clients.ask("/nowhere", "DELETE")[0] == 501
    assert clients.ask("/?" + "a" * 70_000)[0] == 414
    assert clients.ask("/", headers=f"Cookie: {'a' * 60_000}\r\n")[0] == 200
    assert clients.ask("/", headers=f"Cookie: {'a' * 70_000}\r\n")[0] == 431
    assert clients.ask("/", headers="A: b\r\n" * 101)[0] == 431
    assert read(clients.send(b"not a request\r\n\r\n"))[0] == 400


def test_the_api_gives_the_farm_that_is_named(clients):
    def names(query):
        return [farm["name"] for farm in json.loads(clients.ask(f"/api/{query}")[2])["farms"]]

    assert names("") == ["north", "s & é"]
    assert names("?farm=s+%26+%C3%A9&farm=north") == ["s & é"]
    assert names("?farm=") == names("?farm=unknown") == ["north"]


def test_failures_name_their_cause(clients, status, tmp_path, monkeypatch, caplog):
    status.storage_error, status.folder = "disk full", tmp_path / "damaged"
    status.folder.mkdir()
    (status.folder / "curvewatch.db").write_text("not a database" * 100)
    for target, cause in ("/healthz", b"disk full"), ("/api/", b"the state cannot be read"):
        code, _, body = clients.ask(target)
        assert code == 503
        assert cause in body
    monkeypatch.setattr(routes, "generate_latest", lambda _: 1 / 0)
    assert clients.ask("/metrics")[0] == 500
    assert "ZeroDivisionError" in caplog.text


def test_a_client_that_closes_its_half_still_gets_the_answer(clients):
    client = clients.send(b"GET /metrics HTTP/1.0\r\n\r\n")
    client.shutdown(socket.SHUT_WR)
    assert b"curvewatch_build_info" in read(client)[2]


@pytest.mark.parametrize(
    ("start", "drip"),
    [
        pytest.param(b"", b"", id="idle"),
        pytest.param(b"GET /healthz HTTP/1.1\r\nSlow: ", b"a", id="headers"),
        pytest.param(request("/metrics", headers="Content-Length: 99999\r\n"), b"a", id="body"),
    ],
)
def test_a_request_that_never_ends_is_dropped(clients, monkeypatch, start, drip):
    ended = threading.Event()
    monkeypatch.setattr(routes, "generate_latest", lambda _: ended.wait(HANG_SECONDS) and b"")
    monkeypatch.setattr(connections, "CLIENT_SECONDS", 0.3)
    client = clients.send(start)
    wait_for(lambda: answered(client) or client.sendall(drip), HANG_SECONDS / 2)
    assert bytes_until_closed(client) == 0
    ended.set()


def test_a_client_that_never_reads_is_dropped(clients, monkeypatch, large_scrapes):
    assert len(clients.ask("/metrics")[2]) == LARGE
    monkeypatch.setattr(connections, "CLIENT_SECONDS", 0.3)
    client = clients.send(request("/metrics"))
    assert answered(client, HANG_SECONDS)
    for _ in range(2):  # Each of these takes one whole deadline.
        bytes_until_closed(clients.send(b""))
    assert 0 < bytes_until_closed(client) < LARGE


def test_unread_answers_are_limited_in_bytes(clients, monkeypatch, large_scrapes):
    monkeypatch.setattr(connections, "CLIENT_SECONDS", HANG_SECONDS)
    monkeypatch.setattr(connections, "MAX_UNREAD_BYTES", 2 * LARGE)
    readers = []
    for _ in range(4):
        readers.append(clients.send(request("/metrics")))
        assert answered(readers[-1], HANG_SECONDS)
    clients.ask("/healthz")
    assert [bytes_until_closed(each) > LARGE for each in readers] == [False, False, True, True]


def test_slow_scrapes_hold_up_nothing_else_share_their_work_and_outlast_idle_clients(
    clients, monkeypatch
):
    calls, finish = [], threading.Event()

    def slow_scrape(_):
        calls.append(finish.is_set())
        finish.wait(HANG_SECONDS)
        return b"call %d" % len(calls)

    monkeypatch.setattr(routes, "generate_latest", slow_scrape)
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 60)
    first = clients.send(request("/metrics"))
    wait_for(lambda: calls)
    crowd = [clients.send(request("/metrics")) for _ in range(50)]
    assert [clients.ask(target)[0] for target in ("/healthz", "/api/", "/")] == [200] * 3
    monkeypatch.setattr(connections, "CLIENT_SECONDS", 10 * HANG_SECONDS)
    idle = [clients.send(b"") for _ in range(20)]
    assert bytes_until_closed(idle[0]) == 0
    finish.set()
    assert read(first)[2] == b"call 1"
    assert {read(client)[2] for client in crowd} == {b"call 2"}


def test_the_time_that_an_answer_takes_is_not_held_against_the_client(clients, monkeypatch):
    finish = threading.Event()
    monkeypatch.setattr(routes, "generate_latest", lambda _: finish.wait(HANG_SECONDS) and b"late")
    monkeypatch.setattr(connections, "CLIENT_SECONDS", 0.3)
    client = clients.send(request("/metrics"))
    bytes_until_closed(clients.send(b""))
    finish.set()
    assert read(client)[2] == b"late"


def test_an_agent_answers_and_stops_while_hundreds_of_clients_trickle_their_headers(
    tmp_path, broker
):
    with Agent(tmp_path / "agent", broker.url) as agent, Clients(agent.ready().port) as clients:
        for _ in range(2):  # The second crowd is beyond the limit on connections.
            crowd = [clients.send(b"GET / HTTP/1.1\r\nSlow: ") for _ in range(256)]
            for _ in range(3):
                for client in crowd:
                    with suppress(ConnectionError):
                        client.sendall(b"a")
                assert agent.get("/healthz") == (200, "ok\n")
            assert not answered(crowd[-1])  # So the deadline is not what made room.
        assert agent.get("/metrics")[0] == 200
        assert agent.stop() == 0
    assert "Traceback" not in agent.log


def test_a_busy_port_is_no_bad_input_but_an_impossible_host_is(clients, status):
    busy, impossible = f"127.0.0.1:{clients.port}", "é" * 70 + ":0"
    for listen, kind in (busy, OSError), (impossible, InputError):
        with pytest.raises(kind, match="cannot listen on"), serving(Http(listen=listen), status):
            pass
