"""Opening a state database, and changing it one transaction at a time."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Self

from curvewatch.records import InputError
from curvewatch.store import schema

FILE_NAME = "curvewatch.db"
LOG_NAME, INDEX_NAME = f"{FILE_NAME}-wal", f"{FILE_NAME}-shm"
AGENT_LOCK, REFIT_LOCK = "agent.lock", "refit.lock"
LOWEST_SQLITE = 3, 34
LOG_BYTES = 4 * 2**20
"""The write-ahead log is folded into the database whenever it has grown past this."""
StorageError = sqlite3.DatabaseError
"""The disk is full, the database is locked, damaged or gone, or the like."""


class Database:
    def __init__(self, folder: Path | None, *, wait_seconds: float = 60) -> None:
        """Open the database in a state folder as it is. With no folder it is temporary.

        `folders.py` has the ways to open one that may need migrating.
        """
        if sqlite3.sqlite_version_info < LOWEST_SQLITE:
            raise InputError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and curvewatch needs "
                "{}.{} or later".format(*LOWEST_SQLITE)
            )
        self.folder, self._log_tried = folder, 0
        path = "" if folder is None else folder / FILE_NAME
        self.connection = sqlite3.connect(path, timeout=wait_seconds, isolation_level=None)
        self.execute = self.connection.execute
        self.executemany = self.connection.executemany
        try:
            self._prepare()
            self._files = self._identify_files()
        except BaseException:
            self.close()
            raise

    def _prepare(self) -> None:
        try:
            version = schema.version(self.connection)
        except sqlite3.DatabaseError as error:
            if isinstance(error, sqlite3.OperationalError):
                raise
            raise InputError(
                f"{FILE_NAME} in {self.folder} is damaged ({error}); "
                "`curvewatch restore` puts a backup in its place"
            ) from None
        if version > len(schema.MIGRATIONS):
            raise InputError(
                f"the state in {self.folder} has schema {version}, and this curvewatch reads up "
                f"to {len(schema.MIGRATIONS)}; upgrade curvewatch"
            )
        if self.folder is not None:
            self.execute("PRAGMA journal_mode = WAL")
            self.execute("PRAGMA synchronous = FULL")
            self.execute("PRAGMA wal_autocheckpoint = 0")
            self.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
            schema.version(self.connection)  # A new database has no log until it is read.

    @property
    def outdated(self) -> bool:
        return schema.version(self.connection) < len(schema.MIGRATIONS)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """If this ends without an error, the changes are in the files that the folder holds."""
        self._require_same_files()
        self.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.execute("COMMIT")
        finally:
            if self.connection.in_transaction:
                self.execute("ROLLBACK")
        self._require_same_files()
        if self.folder:
            self._keep_log_short(self.folder)

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads that all see one moment. While it lasts the log cannot shrink, so keep it short."""
        if self.connection.in_transaction:
            yield
            return
        self.execute("BEGIN")
        try:
            yield
        finally:
            self.connection.rollback()

    def data_version(self) -> int:
        """A number that changes when another process commits."""
        return int(self.execute("PRAGMA data_version").fetchone()[0])

    def close(self) -> None:
        self.connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _keep_log_short(self, folder: Path) -> None:
        """A reader can keep the log from starting again. Trying at each commit would then slow
        every one, so the next try waits until the log has grown as much again."""
        if (size := (folder / LOG_NAME).stat().st_size) <= LOG_BYTES or size < self._log_tried:
            self._log_tried = 0
        if size > self._log_tried + LOG_BYTES:
            self._log_tried = size
            self._checkpoint(folder)

    def _checkpoint(self, folder: Path) -> None:
        """Before 3.51.3, SQLite can lose a commit that restarts the log during another
        connection's checkpoint (its "WAL-reset bug"). So no one may write during ours."""
        with (
            suppress(sqlite3.OperationalError),  # Busy or full. The next commit tries again.
            closing(sqlite3.connect(folder / FILE_NAME, timeout=0, isolation_level=None)) as guard,
        ):
            guard.execute("BEGIN IMMEDIATE")
            self.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _identify_files(self) -> dict[Path, tuple[int, ...]]:
        names = (FILE_NAME, LOG_NAME, AGENT_LOCK) if self.folder else ()
        paths = [self.folder / name for name in names if self.folder]
        return {path: found for path in paths if (found := _identity(path))}

    def _require_same_files(self) -> None:
        """A file that was moved or deleted still takes writes, and they would be lost with it."""
        for path, identity in self._files.items():
            if _identity(path) != identity:
                raise StorageError(
                    f"{path} was replaced or removed while it was in use; put it back, or restart"
                )


def _identity(path: Path) -> tuple[int, ...] | None:
    """A copy over the folder keeps its inodes. It shows in the lock, which nothing else writes."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino, found.st_mtime_ns if path.name == AGENT_LOCK else 0


class FarmTable:
    """One farm's rows of a table."""

    def __init__(self, database: Database, farm: str) -> None:
        self._db, self._farm = database, farm

    def _insert(self, verb: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """`verb` is the statement up to the table's name."""
        query = f"{verb} (farm, {listed(columns)}) VALUES (?{', ?' * len(columns)})"
        self._db.executemany(query, [(self._farm, *row) for row in rows])


def listed(columns: Iterable[str]) -> str:
    return ", ".join(f'"{column}"' for column in columns)
