"""The OpenAPI description, made from the table of routes."""

import re
from functools import cache
from typing import Any

import msgspec

from curvewatch import __version__
from curvewatch.web.v1 import answers, queries
from curvewatch.web.v1.contract import MEDIA_TYPES, OPERATIONS, PREFIX, Operation

_Json = dict[str, Any]
_FILES: _Json = {kind: {} for kind in MEDIA_TYPES.values()}
_REFUSALS = {
    "4XX": "Refused. `parameter` names what is wrong, if one thing is",
    "503": "The state cannot be used just now",
}


@cache
def description() -> _Json:
    bodies = [own.given for own in OPERATIONS if own.method == "POST"]
    results = [own.answer for own in OPERATIONS if own.answer is not answers.Download]
    kinds = list(dict.fromkeys([answers.Problem, *bodies, *results]))
    references, schemas = msgspec.json.schema_components(
        kinds, schema_hook=_any_object, ref_template="#/components/schemas/{name}"
    )
    content = {
        kind: {MEDIA_TYPES["json"]: {"schema": reference}}
        for kind, reference in zip(kinds, references, strict=True)
    }
    paths: dict[str, _Json] = {}
    for own in OPERATIONS:
        paths.setdefault(PREFIX + own.path, {})[own.method.lower()] = _operation(own, content)
    return {
        "openapi": "3.1.0",
        "info": {"title": "curvewatch", "version": __version__, "description": answers.__doc__},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(operation: Operation, content: dict[Any, _Json]) -> _Json:
    named = _schema(queries.Target)["properties"]
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": _without_default(named[name])}
        for name in re.findall(r"{(\w+)}", operation.path)
    ]
    given = _schema(operation.given)
    described: _Json = {
        "operationId": operation.name,
        "summary": operation.summary,
        "description": given.get("description", ""),
        "parameters": parameters,
        "responses": {
            "200": {"description": "Done", "content": content.get(operation.answer, _FILES)},
            **{
                status: {"description": text, "content": content[answers.Problem]}
                for status, text in _REFUSALS.items()
            },
        },
    }
    if operation.method == "POST":
        required = bool(given["required"])
        described["requestBody"] = {"required": required, "content": content[operation.given]}
    else:
        parameters += [
            {"name": name, "in": "query", "schema": _without_null(schema)}
            for name, schema in given["properties"].items()
        ]
    if operation.lane == "write":
        described["security"] = [{"token": []}]
    return described


def _any_object(kind: type) -> _Json:
    if kind is not object:
        raise NotImplementedError
    return {"description": "Any value"}


def _schema(kind: type[queries.Given]) -> _Json:
    return msgspec.json.schema_components([kind])[1][kind.__name__]  # type: ignore[no-any-return]


def _without_default(schema: _Json) -> _Json:
    return {key: value for key, value in schema.items() if key != "default"}


def _without_null(schema: _Json) -> _Json:
    """A query cannot say null. It leaves the parameter out."""
    return next((own for own in schema.get("anyOf", ()) if own.get("type") != "null"), schema)
