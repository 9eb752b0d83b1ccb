"""What a statement rests on: assessed days, from an agent's store or from files."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from curvewatch.categories import Label
from curvewatch.config.schema import Farm
from curvewatch.events.event import Event
from curvewatch.records import Record, Span
from curvewatch.stages.reference import Reference
from curvewatch.stages.slow import Slow
from curvewatch.store.decisions import Decision
from omgp.arrays import Bools, Floats, Ints


class Rows(NamedTuple):
    """The columns of `Assessments` that a statement or a comparison needs."""

    time: Ints
    end: Ints
    turbine: Ints
    """Positions in the names that were asked for, or -1."""
    wind_speed: Floats
    power_kw: Floats
    state: NDArray[np.int8]
    cause: NDArray[np.int8]
    source: NDArray[np.int8]
    expected_kw: Floats
    lost_kwh: Floats
    level_kw: Floats
    site_limit_kw: Floats
    in_service: Bools
    bad_wind: Bools
    """The record is suspect for its wind."""
    wind_direction: Floats
    """Degrees from north, from 0 up to 360, or NaN. It may be read-only."""
    wind: Floats
    """As the form sees it: in its air, and on its first type of turbine."""

    def select(self, rows: Bools | Ints) -> "Rows":
        return Rows._make(np.asarray(column)[rows] for column in self)

    def followed_by(self, later: "Rows") -> "Rows":
        return Rows._make(
            np.append(getattr(self, name), getattr(later, name)) for name in self._fields
        )


class AssessedDay(NamedTuple):
    rows: Rows
    reference: Reference
    settled: bool


class Basis(Protocol):
    farm: Farm
    reference: Reference
    """The present form, which stands in on days that have no record."""
    extent: Span
    """From the first record to the end of the last."""
    kept_from: int
    """Earlier records are past the retention."""

    def turbines(self, span: Span) -> set[str]:
        """Those that had sent anything by its end, and had not been retired before it."""

    def known_turbines(self) -> Collection[str]:
        """Those that a label may name."""

    def day(
        self, day: int, names: Sequence[str], unused: Collection[str] = ()
    ) -> AssessedDay | None:
        """The `unused` columns need not be read, and may then hold zeros."""

    def partials(self, span: Span) -> list[Record]: ...

    def slow(self, day: int) -> Mapping[str, Slow]:
        """Of the turbines that have records on that day."""

    def labels(self, span: Span) -> list[Label]: ...

    def events(self, span: Span, *, superseded: bool = False) -> list[Event]:
        """In order of their starts."""

    def remarks(self) -> Mapping[int, Sequence[Decision]]:
        """Each event's acknowledgements and notes."""
