"""Who may read and write: the Host, the page that a request comes from, and the token."""

import hashlib
import ipaddress
import secrets
import time
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from starlette.requests import Request
from starlette.responses import Response

from curvewatch.config.http import Http, is_loopback
from curvewatch.web.v1.problems import Refusal

SESSION_SECONDS = 30 * 86400
_MOST_SESSIONS = 1000


class Writer(NamedTuple):
    name: str | None = None
    expires: float = float("inf")


def sign_in_address(address: str, token: str) -> str:
    """A browser sends no fragment, so the token is in no request line and no log."""
    return f"{address}#token={quote(token, safe='')}"


class Access:
    """A browser holds a random key and never the token. Keys last until the agent stops."""

    def __init__(self, settings: Http) -> None:
        token, host = settings.read_token(), settings.address()[0].lower()
        self._token = None if token is None else _digest(token.encode())
        self._proxies = {_host_of(f"//{name}") for name in settings.allowed_hosts} - {""}
        self._own_host, self._sessions = host, dict[bytes, Writer]()
        # An agent on a network has names that it cannot know, unless the config lists them.
        self._any_host = "*" in self._proxies or not (self._proxies or is_loopback(host))

    @property
    def writable(self) -> bool:
        return self._token is not None

    def admit(self, request: Request) -> None:
        """Another site can point a name of its own at this address, and can have a browser send
        requests here. The first shows in the Host, and browsers declare the second."""
        host = _host_of(f"//{request.headers.get('host', 'localhost')}")
        known = host in (self._own_host, *self._proxies) or is_loopback(host) or _is_address(host)
        if not (known or self._any_host):
            raise Refusal(
                403, f"this agent does not answer to {host!r}; add that to http.allowed_hosts"
            )
        followed_link = request.headers.get("sec-fetch-dest") == "document"
        if self._is_foreign(request) and not (followed_link and request.method == "GET"):
            raise Refusal(403, "a page from another site cannot use this API")

    def writer(self, request: Request) -> Writer | None:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return Writer() if self._is_token(token.strip().encode("latin-1")) else None
        session = self._sessions.get(_session_of(request))
        return session if session and time.monotonic() < session.expires else None

    def require_writer(self, request: Request) -> Writer:
        self._require_writable()
        if (writer := self.writer(request)) is None:
            raise Refusal(401, "sign in, or send the token as `Authorization: Bearer TOKEN`")
        return writer

    def sign_in(self, request: Request, response: Response, token: str, name: str | None) -> None:
        self._require_writable()
        if not self._is_token(token.strip().encode()):
            raise Refusal(401, "that is not this agent's token", "token")
        self._sessions.pop(_session_of(request), None)
        if len(self._sessions) >= _MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        key = secrets.token_urlsafe()
        self._sessions[_digest(key.encode())] = Writer(name, time.monotonic() + SESSION_SECONDS)
        _set_cookie(request, response, key, SESSION_SECONDS)

    def sign_out(self, request: Request, response: Response) -> None:
        self._sessions.pop(_session_of(request), None)
        _set_cookie(request, response, "", 0)

    def _require_writable(self) -> None:
        if not self.writable:
            raise Refusal(403, "this agent takes no writes; set http.token_file or http.token")

    def _is_token(self, given: bytes) -> bool:
        return self._token is not None and secrets.compare_digest(_digest(given), self._token)

    def _is_foreign(self, request: Request) -> bool:
        if site := request.headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        if (origin := request.headers.get("origin")) is None:
            return False
        same = origin.partition("://")[2].lower() == request.headers.get("host", "?").lower()
        return not (same or _host_of(origin) in self._proxies - {"*"})


def _digest(secret: bytes) -> bytes:
    """All have one length, so that comparing them tells nothing of the secret's."""
    return hashlib.sha256(secret).digest()


def _cookie_name(request: Request) -> str:
    """Browsers share a host's cookies among its ports, and each port is another agent."""
    return f"curvewatch-{request.scope['server'][1]}"


def _session_of(request: Request) -> bytes:
    return _digest(request.cookies.get(_cookie_name(request), "").encode())


def _set_cookie(request: Request, response: Response, key: str, seconds: int) -> None:
    """With no path it goes to the API alone, also under a proxy's prefix."""
    secure = request.headers.get("origin", "").startswith("https:")
    response.set_cookie(
        _cookie_name(request), key, seconds, path=None, secure=secure, httponly=True,
        samesite="strict",
    )  # fmt: skip


def _host_of(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").removesuffix(".")
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        return bool(ipaddress.ip_address(host).version)
    except ValueError:
        return False
