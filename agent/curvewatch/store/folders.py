"""State folders: finding them, and keeping two processes from owning one."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from curvewatch.records import InputError
from curvewatch.store.database import FILE_NAME, Database
from curvewatch.store.farm import FarmStore


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Be the only agent on a folder. The system frees the lock when the process dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "agent.lock").open("a")
    except OSError as error:
        raise InputError(
            f"cannot use the state folder {folder}: {error.strerror}; check state_dir"
        ) from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another agent is running on {folder}; stop it, or use another state_dir"
            ) from None
        yield


@contextmanager
def turn_to_refit(folder: Path) -> Iterator[None]:
    """Wait until no other job is refitting or pruning in this folder."""
    with (folder / "refit.lock").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def state_folders(state_dir: Path) -> list[Path]:
    """The folder itself and its shards' folders, where they hold a database."""
    folders = [state_dir, *sorted(state_dir.glob("shard-*"))]
    return [folder for folder in folders if (folder / FILE_NAME).exists()]


def folder_of(farm: str, state_dir: Path) -> Path | None:
    """Where a farm's state is, whichever shard keeps it."""
    for folder in state_folders(state_dir):
        with Database(folder) as database:
            if FarmStore(database, farm).exists():
                return folder
    return None
