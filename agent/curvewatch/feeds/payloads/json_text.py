"""Parsing JSON that nobody has vouched for."""

import json
import re
from typing import Any

import msgspec
import numpy as np

from curvewatch.feeds.readings import Unreadable

_decode = msgspec.json.Decoder().decode
_ESCAPE = re.compile(rb"\\.", re.DOTALL)


def parse_json(payload: bytes, nesting: int) -> Any:
    if payload.count(b"{") + payload.count(b"[") > nesting and _depth(payload) > nesting:
        raise Unreadable("too_deep", "the JSON is nested deeper than limits.nesting")
    try:
        return _decode(payload)
    except (ValueError, RecursionError):
        pass
    try:
        # Slower, but it takes NaN and a byte-order mark, so one bad value costs only itself.
        return json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise Unreadable("malformed", f"it is not JSON: {error}; check payload.format") from None


def flattened(item: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """
    >>> flattened({"data": {"kw": 5, "wind": [{"avg": 7}]}})
    {'data.kw': 5, 'data.wind.0.avg': 7}
    """
    flat = {}
    for key, value in item.items():
        if isinstance(value, list) and value:
            value = {str(i): part for i, part in enumerate(value)}
        if isinstance(value, dict) and value:
            flat.update(flattened(value, f"{prefix}{key[:100]}."))
        else:
            flat[prefix + key] = value
    return flat


def _depth(payload: bytes) -> int:
    codes = np.frombuffer(_ESCAPE.sub(b"", payload), np.uint8)
    outside = ~np.logical_xor.accumulate(codes == ord('"'))
    opens, closes = (codes | 32) == ord("{"), (codes | 32) == ord("}")  # Also [ and ].
    marks = outside & (opens | closes)
    return int(np.where(opens[marks], 1, -1).cumsum().max(initial=0))
