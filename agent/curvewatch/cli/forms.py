from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from curvewatch.cli.options import AsJson, By, ConfigFile, FarmName, Output
from curvewatch.cli.output import note, print_components, print_json, print_table
from curvewatch.records import InputError

if TYPE_CHECKING:
    from curvewatch.store.farm import FarmStore

app = typer.Typer(
    help="Review what was learnt. A running agent follows within a second.", no_args_is_help=True
)
_COMPONENT_HELP = "A component's name, as `forms list` shows it."
Component = Annotated[str, typer.Argument(help=_COMPONENT_HELP)]


@app.command("list")
def list_(config: ConfigFile, farm: FarmName = None, as_json: AsJson = False) -> None:
    """List each farm's form versions, and what changed.

    Example: curvewatch forms list -c curvewatch.yaml
    """
    from curvewatch.cli.stored import stored_farms
    from curvewatch.config.load import load_config
    from curvewatch.web.api import describe_version

    with stored_farms(load_config(config), farm, writes=False) as stores:
        farms = {
            store.farm: [describe_version(v) for v in store.forms.versions()] for store in stores
        }
    if as_json:
        print_json(
            {"forms": [{"farm": name, **v} for name, versions in farms.items() for v in versions]}
        )
        return
    for name, versions in farms.items():
        print(f"Farm {name}" + ("" if versions else " has no form yet."))
        for active in (version for version in versions if version["active"]):
            print_table(
                [">Version", "", "Created", ">K", "Change"],
                [
                    (
                        str(v["version"]),
                        "active" * v["active"],
                        v["created"],
                        str(len(v["components"])),
                        v["change"],
                    )
                    for v in versions
                ],
            )
            print()
            print_components(active["components"])
            for part in active["components"]:
                if part["status"] == "unreviewed" and part["evidence"]:
                    print(f"  {part['name']}: {part['evidence']}")


@app.command()
def approve(
    config: ConfigFile,
    by: By,
    component: Annotated[str | None, typer.Argument(help=_COMPONENT_HELP)] = None,
    farm: FarmName = None,
    shared_limits: Annotated[
        bool,
        typer.Option(
            "--shared-limits", help="Limits on the site, or on most turbines at once, are expected."
        ),
    ] = False,
) -> None:
    """Accept a component as intended. It stops alerting, and still counts as lost energy.

    Example: curvewatch forms approve cap-1640kw -c curvewatch.yaml
    """
    from curvewatch.learning import review

    if component is None and not shared_limits:
        raise InputError("name the component to approve, or give --shared-limits")

    def change(store: "FarmStore") -> None:
        if component is not None:
            review.approve(store, component)
        if shared_limits:
            review.approve_shared_limits(store)

    _decide(config, farm, by, change)


@app.command()
def rename(
    component: Component,
    new_name: Annotated[str, typer.Argument(help="Its new name.")],
    config: ConfigFile,
    by: By,
    farm: FarmName = None,
) -> None:
    """Rename a component.

    Example: curvewatch forms rename cap-1640kw noise-limit -c curvewatch.yaml
    """
    from curvewatch.learning import review

    _decide(config, farm, by, lambda store: review.rename(store, component, new_name))


@app.command()
def reject(component: Component, config: ConfigFile, by: By, farm: FarmName = None) -> None:
    """Remove a component, and never learn its level again. A limit there still alerts.

    Example: curvewatch forms reject cap-1640kw -c curvewatch.yaml
    """
    from curvewatch.learning import review

    _decide(config, farm, by, lambda store: review.reject(store, component))


@app.command()
def rollback(
    config: ConfigFile,
    by: By,
    version: Annotated[
        int | None, typer.Argument(help="By default, the one before the active one.")
    ] = None,
    farm: FarmName = None,
) -> None:
    """Make an earlier version the active one.

    Example: curvewatch forms rollback 3 -c curvewatch.yaml
    """
    from curvewatch.config.load import load_config
    from curvewatch.learning import review

    own = load_config(config).farm(farm)
    _decide(config, farm, by, lambda store: review.roll_back(store, own, version))


@app.command()
def export(config: ConfigFile, output: Output, farm: FarmName = None) -> None:
    """Write the active form as a file, for `forecast` and the other commands on files.

    Example: curvewatch forms export -c curvewatch.yaml -o north.json
    """
    from curvewatch.cli.stored import stored_farms
    from curvewatch.config.load import config_files, load_config
    from curvewatch.forms import file
    from curvewatch.writing import writing

    settings = load_config(config)
    with (
        writing(output, config_files(config)) as out,
        stored_farms(settings, settings.farm(farm).name, writes=False) as (store,),
    ):
        if (version := store.forms.active_version()) is None:
            raise InputError(f"farm {store.farm!r} has no form yet")
        out.write(file.encode(store.forms.load(version)))
    note(f"Wrote form {version} of farm {store.farm}.")


def _decide(
    config: Path, farm: str | None, by: str, change: Callable[["FarmStore"], object]
) -> None:
    from curvewatch.cli.stored import stored_farms
    from curvewatch.config.load import load_config
    from curvewatch.learning import review

    settings = load_config(config)
    with stored_farms(settings, settings.farm(farm).name) as (store,):
        print(review.decide(store, by, lambda: change(store)).message)
