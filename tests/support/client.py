"""A client of the HTTP API, on loopback."""

import json
import os
import re
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode, urlsplit

from curvewatch.config.schema import Http
from curvewatch.web.http import serving

TOKEN = "a token of the tests"
_ADDRESS = re.compile(r"http://127.0.0.1:(\d+)/#token=(\S+)")


class Answer(NamedTuple):
    status: int
    headers: Any
    content: bytes

    @property
    def json(self):
        return json.loads(self.content)


def path(*parts):
    return "/api/v1/" + "/".join(quote(str(part), safe="") for part in parts)


class Client:
    def __init__(self, port, farm="north", token=TOKEN):
        self.port, self.farm, self.token = port, farm, token

    def send(self, method, target, body=None, **headers):
        content = json.dumps(body) if isinstance(body, dict) else body
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=300)) as connection:
            connection.request(method, target, content, named)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def ask(self, *parts, **query):
        """Of the farm."""
        return self.send("GET", f"{path('farms', self.farm, *parts)}?{urlencode(query, True)}")

    def tell(self, *parts, **body):
        target, bearer = path("farms", self.farm, *parts), f"Bearer {self.token}"
        return self.send("POST", target, body or None, authorization=bearer)

    def get(self, *parts, **query):
        return _done(self.ask(*parts, **query))

    def post(self, *parts, **body):
        return _done(self.tell(*parts, **body))


def _done(answer):
    assert answer.status == 200, answer.content
    return answer.json


@contextmanager
def served(status, **settings):
    settings = {"listen": "127.0.0.1:0", "token": TOKEN} | settings
    with serving(Http(**settings), status) as address:
        yield Client(urlsplit(address).port, next(iter(status.farms)))


@contextmanager
def console_of(command, folder):
    """Run `demo` or `explore` with this new folder for its temporary files. Gives the process, and
    a client of the address that it prints."""
    folder.mkdir()
    with subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder)},
    ) as process:
        try:
            found = next(filter(None, map(_ADDRESS.search, process.stdout)), None)
            assert found, process.stderr.read()
            client = Client(int(found[1]), token=found[2])
            client.farm = client.send("GET", path("farms")).json["farms"][0]["name"]
            yield process, client
        finally:
            process.kill()
