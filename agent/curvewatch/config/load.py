"""Reading the config file."""

import difflib
import os
import re
from pathlib import Path
from typing import Any

import msgspec
import yaml
from msgspec import inspect
from msgspec.structs import replace

from curvewatch.config.schema import Config
from curvewatch.records import InputError

_VARIABLE = re.compile(r"\$\$|\$\{(\w+)(?::-([^}]*))?\}")
_MAX_BYTES = 2**22
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def load_config(path: Path) -> Config:
    """Read and check a config. Its relative paths come back absolute."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError("it is over 4 MB, too large for a config")
        return _anchored(parse_config(content), path.absolute().parent)
    except OSError as error:
        remedy = "`curvewatch init` writes a config"
        raise InputError(f"cannot read {path}: {error.strerror}; {remedy}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def config_files(path: Path | None, *, forms: bool = True) -> list[Path]:
    """The config and the files that it names, which no output may replace."""
    if path is None:
        return []
    mqtt = (config := load_config(path)).mqtt
    named = [mqtt.password_file, mqtt.tls.ca_file, mqtt.tls.cert_file, mqtt.tls.key_file]
    named += [config.http.token_file, *(farm.form for farm in config.farms if forms)]
    return [path, *map(Path, filter(None, named))]


def parse_config(content: bytes) -> Config:
    try:
        root = yaml.compose(content, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        # PyYAML's own text quotes the line, which could hold a password.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = re.sub(r"\s*(?:, but found .*|'.{2,}')", "", error.problem or "")
        raise InputError(f"line {line} is not valid YAML: {problem}") from None
    except RecursionError:
        raise InputError("it is nested too deeply to be a config; check its brackets") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError("it is not YAML text; save it as UTF-8") from None
    if root is None:
        raise InputError("it is empty; `curvewatch init` writes a config")
    data = _value(root, inspect.type_info(Config), "the config")
    return msgspec.convert(data, Config)


def _value(node: yaml.Node, kind: inspect.Type, place: str) -> Any:
    """The schema, and not YAML, says what a scalar is, so turbine 007 keeps its zeros."""
    if isinstance(kind, inspect.UnionType):
        if node.tag.endswith(":null"):
            return None
        kind = kind.types[0]
    match kind, node:
        case inspect.StructType(), yaml.MappingNode():
            return _section(node, kind, place)
        case inspect.DictType(), yaml.MappingNode():
            written = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
            keys = getattr(kind.key_type, "values", written)
            entries = _entries(node, [str(key) for key in keys], place).items()
            return {key: _value(item, kind.value_type, f"{place}.{key}") for key, item in entries}
        case inspect.VarTupleType(), yaml.SequenceNode():
            return [
                _value(item, kind.item_type, f"{place}[{i}]") for i, item in enumerate(node.value)
            ]
        case inspect.StructType() | inspect.DictType(), _:
            raise _error(node, f"{place} should hold `key: value` lines")
        case inspect.VarTupleType(), _:
            raise _error(node, f"{place} should be a list, with `- ` before each item")
        case _, yaml.ScalarNode():
            return _scalar(node, kind, place)
    raise _error(node, f"{place} should be one value; quote it if it starts with {{ or [")


def _section(node: yaml.MappingNode, kind: inspect.StructType, place: str) -> Any:
    fields = {field.name: field for field in kind.fields}
    prefix = "" if kind.cls is Config else f"{place}."
    data = {
        key: _value(item, fields[key].type, prefix + key)
        for key, item in _entries(node, list(fields), place).items()
        if not item.tag.endswith(":null")
    }
    if missing := [name for name, field in fields.items() if field.required and name not in data]:
        raise _error(node, f"{place} needs the key `{missing[0]}`")
    try:
        return msgspec.convert(data, kind.cls, strict=False)
    except msgspec.ValidationError as error:
        problem, _, key = str(error).partition(" - at `$")
        raise _error(node, f"{place}{key.rstrip('`')}: {problem}") from None


def _entries(node: yaml.MappingNode, known: list[str], place: str) -> dict[str, yaml.Node]:
    entries: dict[str, yaml.Node] = {}
    for key, item in node.value:
        name = key.value if isinstance(key, yaml.ScalarNode) else "?"
        if name not in known:
            shown = re.split(r"[:=\s]", name)[0]  # `password:x` with no space is all one key.
            raise _error(key, f"unknown key `{shown}` in {place}; {_nearest(shown, known)}")
        if name in entries:
            raise _error(key, f"`{name}` appears twice in {place}; keep one")
        entries[name] = item
    return entries


def _scalar(node: yaml.ScalarNode, kind: inspect.Type, place: str) -> Any:
    def expand(found: re.Match[str]) -> str:
        value = os.environ.get(found[1], found[2]) if found[1] else "$"
        if value is None:
            raise _error(node, f"{place} uses the variable {found[1]}, which is not set")
        return value

    text = _VARIABLE.sub(expand, node.value)
    if re.search(r"[\x00\ud800-\udfff]", text):
        raise _error(node, f"{place} holds a character that is not text")
    if isinstance(kind, inspect.LiteralType) and text not in kind.values:
        raise _error(node, f"{place} cannot be {text!r}; use {', '.join(map(str, kind.values))}")
    if isinstance(kind, inspect.BoolType):
        return _BOOLEANS.get(text.lower(), text)
    return text.replace("_", "") if isinstance(kind, inspect.IntType) else text


def _nearest(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.5)
    return f"did you mean `{close[0]}`?" if close else f"the keys are {', '.join(known)}"


def _error(node: yaml.Node, message: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {message}")


def _anchored(config: Config, folder: Path) -> Config:
    def anchor(path: str | None) -> str | None:
        return path and str(folder / os.path.expanduser(path))  # noqa: PTH111 (it never raises)

    mqtt, tls = config.mqtt, config.mqtt.tls
    files = {key: anchor(getattr(tls, key)) for key in ("ca_file", "cert_file", "key_file")}
    return replace(
        config,
        state_dir=anchor(config.state_dir or "."),
        mqtt=replace(mqtt, password_file=anchor(mqtt.password_file), tls=replace(tls, **files)),
        http=replace(config.http, token_file=anchor(config.http.token_file)),
        farms=tuple(replace(farm, form=anchor(farm.form)) for farm in config.farms),
    )
