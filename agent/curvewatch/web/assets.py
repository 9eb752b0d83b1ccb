"""The console's files, and the script of its charts, which comes from the installed plotly."""

import gzip
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from curvewatch.web.offload import Offloaded

POLICY = (
    "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
    # plotly adds style sheets of its own. Scripts and style attributes get no such leave.
    "style-src-elem 'self' 'unsafe-inline'"
)
_CONSOLE = Path(__file__).parent / "console"
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def routes() -> list[Route]:
    served = {"/": _CONSOLE / "index.html", "/console/plotly.js": _chart_script()}
    for file in _CONSOLE.rglob("*"):
        if file.suffix in _MEDIA_TYPES and file.name != "index.html":
            served[f"/console/{file.relative_to(_CONSOLE).as_posix()}"] = file
    return [Route(path, _Asset(file).answer) for path, file in served.items()]


def _chart_script() -> Path:
    """Found without importing plotly, which the agent has no other use for."""
    package = find_spec("plotly")
    assert package and package.origin, "plotly is not installed"
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


class _Asset:
    """Read on first use, so an agent that nobody looks at holds none of them."""

    def __init__(self, file: Path) -> None:
        self._media_type = _MEDIA_TYPES[file.suffix]
        packed = cache(lambda: gzip.compress(file.read_bytes(), compresslevel=6, mtime=0))
        self._packed, self._plain = Offloaded(packed), Offloaded(lambda: gzip.decompress(packed()))
        self._tag = cache(lambda: f'W/"{hashlib.sha256(packed()).hexdigest()[:16]}"')

    async def answer(self, request: Request) -> Response:
        content = await self._packed()
        # A browser keeps the file, and asks each time whether an upgrade has changed it.
        headers = {"etag": self._tag(), "cache-control": "no-cache", "vary": "accept-encoding"}
        if self._tag() in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            headers["content-encoding"] = "gzip"
        else:
            content = await self._plain()
        return Response(content, headers=headers, media_type=self._media_type)
