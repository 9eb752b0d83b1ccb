"""What the stages make of records."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray

from curvewatch.records import CAUSES, Cause, Drift, Source, State
from omgp.arrays import Bools, Floats, Ints

STATES: tuple[State, ...] = get_args(State)
CAUSES_OR_NONE: tuple[Cause | None, ...] = (None, *CAUSES)
SOURCES: tuple[Source, ...] = get_args(Source)
SOURCE: dict[str, int] = {source: code for code, source in enumerate(SOURCES)}
STATE = {state: code for code, state in enumerate(STATES)}
CAUSE = {cause: code for code, cause in enumerate(CAUSES_OR_NONE)}
COMMANDED, SITE_LIMIT = "commanded", "site limit"
"""The details that are neither a component's name nor a data fault."""
ChangeName = Literal["power", "unclear", Drift]
CHANGES: tuple[ChangeName | None, ...] = (None, *get_args(ChangeName))
CHANGE = {name: code for code, name in enumerate(CHANGES)}


@dataclass(frozen=True, eq=False)
class Assessments:
    """One row for each record, in the records' order."""

    names: tuple[str, ...]
    time: Ints
    end: Ints
    """When the record stops counting. Only the settling pass knows if that is early or late."""
    turbine: Ints
    """Positions in `names`."""
    wind_speed: Floats
    power_kw: Floats
    rated_kw: Floats
    wind: Floats
    """As the form sees it: in its air, and on its first type of turbine."""
    state: NDArray[np.int8]
    """Positions in `STATES`."""
    cause: NDArray[np.int8]
    """Positions in `CAUSES_OR_NONE`."""
    detail: NDArray[np.object_]
    expected_kw: Floats
    source: NDArray[np.int8]
    """Positions in `SOURCES`."""
    lost_kwh: Floats
    level_kw: Floats
    """The turbine's limit, or NaN."""
    site_limit_kw: Floats
    learnable: Bools
    in_service: Bools
    """By its status code."""
    excused: Bools
    """In service, in planned work or stopped on command, so that it raises no alert."""
    shared: Bools
    """The site, or most of its turbines, are limited too."""
    producing: Bools
    steady_steps: Ints
    stepped: Bools
    on_curve: Bools
    """Whether it runs on one of the form's free curves."""
    deficit: Floats
    change: NDArray[np.int8]
    """The turbine's slow loss or drift, as positions in `CHANGES`."""
    change_onset: Ints
    """When that began, or 0."""

    def __len__(self) -> int:
        return self.time.size

    def select(self, rows: Bools | Ints | slice) -> Self:
        return type(self)(self.names, *(getattr(self, name)[rows] for name in _COLUMNS))

    @classmethod
    def join(cls, parts: Iterable[Self], size: int | None = None) -> Self:
        """The parts must have the same `names`. With their total `size`, each is let go as soon
        as it has been copied."""
        if size is None:
            size = sum(map(len, parts := list(parts)))
        whole, done = None, 0
        for part in parts:
            if whole is None:
                whole = cls(part.names, *(np.empty(size, getattr(part, n).dtype) for n in _COLUMNS))
            for name in _COLUMNS:
                getattr(whole, name)[done : done + len(part)] = getattr(part, name)
            done += len(part)
        assert whole is not None and done == size
        return whole

    def in_state(self, *states: State) -> Bools:
        return np.array([state in states for state in STATES])[self.state]

    def caused_by(self, *causes: Cause | None) -> Bools:
        return np.array([cause in causes for cause in CAUSES_OR_NONE])[self.cause]

    def run_freely(self) -> Bools:
        return run_freely(self.state, self.cause, self.site_limit_kw)


def run_freely(state: NDArray[np.int8], cause: NDArray[np.int8], site_limit_kw: Floats) -> Bools:
    """The records whose power is all that the wind gave. Under a limit on the site, none is."""
    return np.asarray((state == STATE["normal"]) & (cause == CAUSE[None]) & np.isnan(site_limit_kw))


_COLUMNS = [column.name for column in fields(Assessments)[1:]]
