from pathlib import Path
from typing import Annotated

from typer import Option

from curvewatch.cli.options import ConfigFile
from curvewatch.records import InputError


def backup(
    config: ConfigFile,
    output: Annotated[
        Path, Option("-o", "--output", help="A new folder, which can serve as a state_dir.")
    ],
) -> None:
    """Copy the state as of one moment, also while the agent runs.

    Example: curvewatch backup -c curvewatch.yaml -o backups/monday
    """
    from curvewatch.config.load import load_config
    from curvewatch.store.database import Database
    from curvewatch.store.folders import owning, state_folders

    state_dir = Path(load_config(config).state_dir)
    if not (folders := state_folders(state_dir)):
        raise InputError(f"{state_dir} holds no state; `curvewatch run` makes it")
    if state_folders(output):
        raise InputError(f"{output} already holds a state; choose a new folder")
    for folder in folders:
        target = output / folder.relative_to(state_dir)
        with owning(target), Database(folder) as database:
            database.backup(target)
    print(f"Copied the state to {output}.")
