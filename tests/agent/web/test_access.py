"""Who may read and write, and what a bad request is told."""

import json
import logging
import re

import pytest

from curvewatch.config.load import load_config
from curvewatch.records import InputError
from curvewatch.web.v1 import access
from curvewatch.web.v1.contract import OPERATIONS, PREFIX
from curvewatch.web.v1.queries import MAX_BODY_BYTES
from tests.support import farm
from tests.support.client import TOKEN, path
from tests.support.farm import breeze, run, timeline
from tests.support.offline import Offline, write_config

pytestmark = pytest.mark.usefixtures("in_this_process")
WRITES = [own for own in OPERATIONS if own.method != "GET" and own.path != "/session"]
BODIES = {
    "note": {"note": "seen"},
    "label": {"start": "2021-03-01", "end": "2021-03-02", "category": "forced_outage"},
    "rename": {"name": "quiet"},
    "roll_back": {"version": 1},
}
ACK, SESSION = path("farms", "north", "events", 1, "ack"), path("session")
BEARER = {"authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def agent(tmp_path):
    return Offline(tmp_path, form=farm.form(cap=700)).feed(timeline(run(breeze(24), power=0)))


def cookie_of(answer):
    return answer.headers["set-cookie"].partition(";")[0]


def test_each_write_is_refused_without_the_token_and_done_with_it(agent, serve):
    client, closed, cap = serve(agent), serve(agent, token=None), agent.names[2]
    almost = [f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}!", f"Basic {TOKEN}", "Bearer", "Bearer é"]
    for write in WRITES:
        agent.store.forms.activate(1)
        target = PREFIX + write.path.format(farm="north", id=1, name=cap)
        body, before = BODIES.get(write.name, {}), agent.store.decisions.revision()
        for headers in {}, *({"authorization": own} for own in almost):
            refused = client.send(write.method, target, body, **headers)
            assert (refused.status, refused.headers["www-authenticate"]) == (401, "Bearer"), target
        for headers in {}, BEARER, {"authorization": "Bearer "}:
            assert closed.send(write.method, target, body, **headers).status == 403
        assert agent.store.decisions.revision() == before
        assert agent.store.forms.active_version() == 1
        if write.name != "accept":  # That needs a slow change, as test_views.py has.
            assert client.send(write.method, target, body, **BEARER).json["id"] == before + 1


def test_a_browser_signs_in_writes_under_its_name_and_signs_out(agent, serve, monkeypatch):
    client = serve(agent)
    assert client.send("GET", SESSION).json == {"writable": True, "signed_in": False, "by": None}
    wrong = client.send("POST", SESSION, {"token": "another"})
    assert (wrong.status, wrong.headers["set-cookie"]) == (401, None)
    signed = client.send("POST", SESSION, {"token": TOKEN, "by": "Åsa"})
    assert {"HttpOnly", "SameSite=strict"} <= set(signed.headers["set-cookie"].split("; "))
    cookie = cookie_of(signed)
    assert client.send("GET", SESSION, cookie=cookie).json["by"] == "Åsa"
    assert client.send("POST", ACK, cookie=cookie).status == 200
    assert client.send("POST", ACK, **BEARER).status == 200
    assert [own.by for own in agent.store.decisions.all()] == ["Åsa", "api"]
    assert serve(agent).send("POST", ACK, cookie=cookie).status == 401
    client.send("DELETE", SESSION, cookie=cookie)
    assert client.send("POST", ACK, cookie=cookie).status == 401
    monkeypatch.setattr(access, "SESSION_SECONDS", -1)
    expired = cookie_of(client.send("POST", SESSION, {"token": TOKEN}))
    assert client.send("POST", ACK, cookie=expired).status == 401
    assert serve(agent, token=None).send("POST", SESSION, {"token": ""}).status == 403


def test_a_page_from_another_site_can_neither_write_nor_read(agent, serve):
    client = serve(agent, allowed_hosts=("wind.example",))
    cookie = cookie_of(client.send("POST", SESSION, {"token": TOKEN}))
    for foreign in (
        {"origin": "https://other.example"},
        {"origin": "null"},
        {"origin": f"http://127.0.0.1:{client.port + 1}"},
        {"sec_fetch_site": "same-site"},
        {"sec_fetch_site": "cross-site", "sec_fetch_dest": "image"},
    ):
        assert client.send("POST", ACK, cookie=cookie, **foreign).status == 403
        assert client.send("POST", SESSION, {"token": TOKEN}, **foreign).status == 403
        assert client.send("GET", path("farms"), **foreign).status == 403
    link = {"sec_fetch_site": "cross-site", "sec_fetch_dest": "document"}
    assert client.send("POST", ACK, cookie=cookie, **link).status == 403
    assert client.send("GET", path("farms"), **link).status == 200
    assert not agent.store.decisions.all()
    for origin in f"http://127.0.0.1:{client.port}", "https://wind.example":
        assert client.send("POST", ACK, cookie=cookie, origin=origin).status == 200


def test_only_the_new_routes_mind_the_host(agent, serve):
    client, proxied = serve(agent), serve(agent, allowed_hosts=("Wind.example",))
    for host in "other.example", "localhost.other.example", "127.0.0.1.other.example:80", "[":
        for own in client, proxied:
            refused = own.send("GET", path("farms"), host=host)
            assert (refused.status, "allowed_hosts" in refused.json["error"]) == (403, True)
        assert client.send("POST", ACK, host=host, **BEARER).status == 403
        for released in "/", "/api", "/api/", "/metrics", "/healthz":
            assert client.send("GET", released, host=host).status == 200
    for host in "localhost:9464", "127.0.0.1", "[::1]:9464":
        assert client.send("GET", path("farms"), host=host).status == 200
    assert proxied.send("GET", path("farms"), host="wind.EXAMPLE:443").status == 200


def test_the_token_comes_from_a_file_and_is_never_logged(tmp_path, agent, serve, caplog):
    caplog.set_level(logging.DEBUG)
    config = write_config(tmp_path / "other", form=None, http={"token_file": "secret"})
    http = load_config(config).http
    with pytest.raises(InputError, match=r"cannot read http\.token_file"):
        http.read_token()
    (config.parent / "secret").write_text("\n")
    with pytest.raises(InputError, match="not empty"):
        http.read_token()
    (config.parent / "secret").write_text(f"{TOKEN}\n")
    client = serve(agent, token=None, token_file=http.token_file)
    client.post("events", 1, "ack")
    client.send("POST", SESSION, {"token": TOKEN})
    config = write_config(tmp_path / "other", form=None, http={"token": TOKEN})
    assert "/ack" in caplog.text
    assert TOKEN not in caplog.text + repr(load_config(config))


def test_a_bad_request_is_told_which_parameter_is_wrong(agent, serve):
    client, period = serve(agent), BODIES["label"]
    for status, parameter, answer in [
        (400, "since", client.ask("events", since="yesterday")),
        (400, "until", client.ask("timeline", since="2021-03-02", until="2021-03-01")),
        (400, "since", client.ask("timeline", since="1970-01-01")),
        (400, "since", client.ask("statement", since="2022-01-01")),
        (400, "since", client.ask("comparison", since="2022-01-01")),
        (400, "days", client.ask("output", since="2021-03-01", days=2)),
        (400, "days", client.ask("output", days="1.5")),
        (400, "kind", client.ask("events", kind=["stopped", "lunch"])),
        (400, "limit", client.ask("events", limit=10**6)),
        (400, "limit", client.ask("events", limit=[1, 2])),
        (400, "sinse", client.ask("events", sinse="2021-03-01")),
        (400, "turbine", client.ask("events", turbine="T99")),
        (400, "price", client.ask("statement", price="nan")),
        (400, "id", client.ask("events", 2**64)),
        (404, "id", client.ask("events", 99)),
        (404, "version", client.ask("forms", 99)),
        (404, "turbine", client.ask("turbines", "T99", "records")),
        (404, "farm", client.send("GET", path("farms", "south", "events"))),
        (404, "id", client.tell("events", 99, "ack")),
        (400, "id", client.tell("events", 1, "accept")),
        (404, "name", client.tell("components", "none", "approve")),
        (400, "name", client.tell("components", "normal", "reject")),
        (400, "version", client.tell("rollback", version=9)),
        (400, "note", client.tell("events", 1, "notes", note=" ")),
        (400, "note", client.tell("events", 1, "notes", note=7)),
        (400, "end", client.tell("labels", start="2021-03-01", category="forced_outage")),
        (400, "end", client.tell("labels", **period | {"end": "9999-12-31T23:59-23:00"})),
        (400, "start", client.tell("labels", **period | {"start": "soon"})),
        (400, "category", client.tell("labels", **period | {"category": "lunch"})),
        (400, "turbine", client.tell("labels", **period, turbine="T99")),
        (400, "colour", client.tell("labels", **period, colour="red")),
        (400, "undo", client.tell("labels", undo=1)),
    ]:
        assert (answer.status, answer.json["parameter"]) == (status, parameter), answer.content
        assert "--" not in answer.json["error"]
    assert "stopped, storm" in client.ask("events", kind="lunch").json["error"]
    for body in b"{", b"[]", b"\xff", b'{"note": "\xff"}', b"[" * 9999:
        assert client.send("POST", ACK, body, **BEARER).status == 400
    assert client.send("POST", ACK, b" " * (MAX_BODY_BYTES + 1), **BEARER).status == 413
    assert client.send("GET", ACK).headers["allow"] == "POST"
    assert client.send("GET", path("nowhere")).status == 404
    assert not agent.store.decisions.all()
    assert client.get("events", since="", until="", turbine="", kind="")["total"] == 1


def test_the_description_has_every_route_and_each_of_its_references(agent, serve):
    description = serve(agent).send("GET", path("openapi.json")).json
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(description)))
    assert named == description["components"]["schemas"].keys()
    for own in OPERATIONS:
        described = description["paths"][PREFIX + own.path][own.method.lower()]
        assert ("security" in described) == (own in WRITES)
