"""What the monitor makes of one record."""

from msgspec import Struct

from curvewatch.records import Cause, Record, State
from omgp.scorer import Score


class Verdict(Struct, gc=False):
    record: Record
    wind: float
    """The wind speed that was scored: normalised for air density, if the form is."""
    score: Score
    form_version: int
    expected_kw: float
    state: State = "normal"
    cause: Cause | None = None
    lost_kwh: float = 0.0
    detail: str = ""
    """The component that curtails the turbine, or the name of a data fault."""
    level_kw: float | None = None
    """The level at which the turbine is held, if it is."""
    excused: bool = False
    """In service, in a maintenance window or stopped on command, so that it raises no alert."""
    learnable: bool = True
    event: int | None = None
