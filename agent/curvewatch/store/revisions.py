"""Telling cheaply whether a state has changed."""

from pathlib import Path

from curvewatch.store.database import Database


class Revisions:
    """It opens the database at its first use, and hardly waits for it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._database: Database | None = None
        self._known: tuple[int, int] | None = None

    def now(self) -> tuple[int, int]:
        """Two numbers: one changes with each decision on any farm, and one with each commit."""
        self._database = self._database or Database(self._folder, wait_seconds=0.05)
        commits = self._database.data_version()
        if self._known is None or self._known[1] != commits:
            (decisions,) = self._database.execute("SELECT count(*) FROM decisions").fetchone()
            self._known = decisions, commits
        return self._known

    def close(self) -> None:
        if self._database:
            self._database.close()
