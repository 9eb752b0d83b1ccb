"""The references stay true to the code."""

import re
from pathlib import Path

import typer
from msgspec import inspect

from curvewatch import cli
from curvewatch.config.schema import Config
from curvewatch.web.metrics import METRICS
from curvewatch.web.v1.contract import OPERATIONS

ROOT = Path(__file__).parents[1]


def rows(page):
    lines = (ROOT / "docs" / page).read_text().splitlines()
    return [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| `")
    ]


def keys(kind, prefix=""):
    for field in kind.fields:
        inner = getattr(field.type, "item_type", field.type)
        if isinstance(inner, inspect.StructType) and inner.cls.__name__ != "Period":
            yield from keys(inner, f"{prefix}{field.name}{'' if inner is field.type else '[]'}.")
        else:
            yield prefix + field.name, field.default


def test_the_config_reference_has_every_key_with_its_default():
    documented = {
        key.strip("`"): default.strip("`") for key, default, *_ in rows("configuration.md")
    }
    actual = dict(keys(inspect.type_info(Config)))
    assert documented.keys() == actual.keys()
    for key, default in actual.items():
        if isinstance(default, str | int | float):
            assert documented[key].lower() == str(default).lower(), key


def test_the_metrics_reference_has_every_metric_with_its_labels():
    documented = {
        name.strip("`"): labels.replace(",", "") for name, labels, _ in rows("metrics.md")
    }
    assert documented == {f"curvewatch_{name}": labels for name, (labels, _) in METRICS.items()}


def test_the_command_reference_has_every_command_and_option():
    page = "".join((ROOT / "docs" / name).read_text() for name in ("commands.md", "files.md"))
    commands = typer.main.get_command(cli.app).commands
    inner = [own for group in ("forms", "events") for own in commands[group].commands.items()]
    for name, command in [*commands.items(), *inner]:
        assert re.search(rf"`(forms |events )?{name}\b", page), name
        for parameter in command.params:
            assert not parameter.opts[0].startswith("-") or parameter.opts[0] in page, (
                parameter.opts
            )


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_between_the_pages_lead_somewhere():
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)


def test_the_api_reference_has_every_route():
    documented = {route.strip("`") for route, *_ in rows("api.md")}
    assert documented == {f"{own.method} {own.path}" for own in OPERATIONS}
