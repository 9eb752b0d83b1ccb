"""The config's `http` section: where to serve, to whom, and who may write."""

import ipaddress
import re

from curvewatch.config.section import Section, read_secret
from curvewatch.records import InputError

_HOST = re.compile(r"\*|([\w.-]+|\[[\da-fA-F:.]+\])(:\d+)?", re.ASCII)


class Http(Section, frozen=True):
    listen: str = "127.0.0.1:9464"
    token: str | None = None
    token_file: str | None = None
    allowed_hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.address()
        if self.token and self.token_file:
            raise InputError("give token or token_file, not both")
        if self.token:
            _checked(self.token, "the token")
        for host in self.allowed_hosts:
            if not _HOST.fullmatch(host):
                raise InputError(f"write a host's name alone, such as wind.example, not {host!r}")

    def __repr__(self) -> str:
        return f"Http(listen={self.listen!r})"

    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        if not (host and port.isdecimal() and len(port) < 6 and int(port) < 65536):
            raise InputError(
                f"write listen as HOST:PORT, such as 127.0.0.1:9464, not {self.listen!r}"
            )
        return host.strip("[]"), int(port)

    def read_token(self) -> str | None:
        """An empty `token`, as from a variable that is not set, is none."""
        if file := self.token_file:
            return _checked(read_secret(file, "http.token_file"), f"http.token_file {file}")
        return _checked(self.token, "the token") if self.token else None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rpartition(".")[2] == "localhost"


def _checked(token: str, what: str) -> str:
    if not (token.strip() and token.strip().isprintable()):
        raise InputError(f"{what} must be one line of text, and not empty")
    return token.strip()
