"""The snapshot that the ingest thread writes after each commit, and HTTP threads read."""

import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from curvewatch.config.schema import Farm
from curvewatch.records import Trigger
from curvewatch.stages.reference import Reference
from curvewatch.store.memory import Turbine
from curvewatch.store.refits import Outcome
from curvewatch.store.state import decode_turbine

DropReason = Literal["refused", "unconfirmed", "full"]
_STALLED_SECONDS = 120


@dataclass
class FarmStatus:
    """Fields are replaced whole, or are dicts whose copy is atomic. So there are no locks."""

    name: str
    settings: Farm | None = None
    """Set once its state is open."""
    reference: Reference | None = None
    names: dict[int, list[str]] = field(default_factory=dict)
    """The components of each form version."""
    encoded_turbines: dict[str, bytes] = field(default_factory=dict)
    """The very bytes that were stored, so that a snapshot costs the ingest thread nothing."""
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    refits: dict[tuple[Trigger, Outcome | None], int] = field(default_factory=dict)
    last_refit: float = 0.0
    buffered: int = 0
    needs: list[str] = field(default_factory=list)
    clock: int = 0
    site_limit_kw: float | None = None
    unsettled_days: int = 0
    acknowledged: frozenset[int] = frozenset()
    """Events, by id."""
    heard: float = 0.0
    """When the last message came, by the wall clock."""
    fed: float = 0.0
    """When the last new record came."""

    def turbines(self) -> dict[str, Turbine]:
        return {name: decode_turbine(data) for name, data in self.encoded_turbines.copy().items()}


@dataclass
class Status:
    folder: Path
    farms: dict[str, FarmStatus]
    """A reload replaces it whole."""
    config_path: str = "curvewatch.yaml"
    refit_every_days: float = 0.0
    exploring: bool = False
    """It shows an export, so there is no broker and no record is expected."""
    connected: bool = False
    subscribed: bool = False
    connections: int = 0
    sessions_lost: int = 0
    unmatched: int = 0
    outbox_messages: int = 0
    outbox_dropped: Counter[DropReason] = field(default_factory=Counter)
    reload_succeeded: bool = True
    storage_error: str = ""
    storage_errors: int = 0
    busy_seconds: float = 0.0
    turned: float = field(default_factory=time.monotonic)

    def health_problem(self) -> str:
        if self.storage_error:
            return f"storage is failing, so nothing is acknowledged: {self.storage_error}"
        stalled = time.monotonic() - self.turned
        return (
            f"the ingest loop has not turned for {stalled:.0f} s"
            if stalled > _STALLED_SECONDS
            else ""
        )
