"""From a request's path, query and body to an operation and what it was given."""

import re
from functools import cache
from typing import Any, TypeVar, get_args, get_origin
from urllib.parse import parse_qsl, unquote

import msgspec

from curvewatch.web.v1.contract import OPERATIONS, PREFIX, Operation
from curvewatch.web.v1.problems import Refusal, bad
from curvewatch.web.v1.queries import Given, Target

_Given = TypeVar("_Given", bound=Given)
_FIELD = re.compile(r"(?:at `\$\.|field `)([^`\[]+)")
_PATTERNS = [
    (re.compile(re.sub(r"\\{(\w+)\\}", r"(?P<\1>[^/]+)", re.escape(PREFIX + own.path))), own)
    for own in OPERATIONS
]


def operations_at(raw_path: str) -> dict[str, tuple[Operation, dict[str, str]]]:
    """By method. The path is split before it is decoded, so that a name may hold a slash."""
    return {
        operation.method: (operation, {k: unquote(v) for k, v in found.groupdict().items()})
        for pattern, operation in _PATTERNS
        if (found := pattern.fullmatch(raw_path))
    }


def target_of(parts: dict[str, str]) -> Target:
    return _converted(parts, Target)


def query_of(query: str, kind: type[_Given]) -> _Given:
    """A parameter with no value counts as left out, as a form's empty field does."""
    values: dict[str, Any] = {}
    repeatable = _repeatable(kind)
    for name, value in parse_qsl(query):
        if name not in repeatable:
            raise bad(
                name, f"no such parameter; this route takes {', '.join(repeatable) or 'none'}"
            )
        if repeatable[name]:
            values.setdefault(name, []).append(value)
        elif values.setdefault(name, value) != value:
            raise bad(name, "give it once")
    return _converted(values, kind)


def body_of(content: bytes, kind: type[_Given]) -> _Given:
    try:
        return msgspec.json.decode(content.strip() or b"{}", type=kind)
    except msgspec.ValidationError as error:
        raise _invalid(error, kind) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refusal(400, f"the body must be a JSON object in UTF-8: {error}") from None


def _converted(values: dict[str, Any], kind: type[_Given]) -> _Given:
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        raise _invalid(error, kind) from None


def _invalid(error: msgspec.ValidationError, kind: type[Given]) -> Refusal:
    if not (names := _FIELD.findall(str(error))):
        return Refusal(400, f"the body must be a JSON object: {error}")
    problem = str(error).partition(" - at `$")[0]
    types = {field.name: field.type for field in msgspec.structs.fields(kind)}
    if "enum value" in problem and (choices := _choices(types.get(names[-1]))):
        problem = f"use one of {', '.join(choices)}"
    return bad(names[-1], problem)


def _choices(annotation: object) -> list[str]:
    return [
        choice
        for part in get_args(annotation)
        for choice in ([part] if isinstance(part, str) else _choices(part))
    ]


@cache
def _repeatable(kind: type[Given]) -> dict[str, bool]:
    return {
        field.name: any(get_origin(part) is tuple for part in get_args(field.type))
        for field in msgspec.structs.fields(kind)
    }
