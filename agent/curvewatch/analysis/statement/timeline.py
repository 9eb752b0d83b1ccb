"""What each turbine was doing, in few enough kinds to draw."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np
from numpy.typing import NDArray

from curvewatch.analysis.statement.cells import Cells
from curvewatch.records import Cause, Span, State
from curvewatch.stages.assessments import CAUSES_OR_NONE, STATES
from omgp.arrays import Ints

Activity = Literal["normal", "calm", "curtailed", "other loss", "storm", "stopped", "no data"]
ACTIVITIES: tuple[Activity, ...] = get_args(Activity)


def _activity(state: State, cause: Cause | None) -> Activity:
    if state in ("curtailed", "storm", "stopped"):
        return state
    if state == "suspect":
        return "stopped" if cause else "no data"
    if state == "idle":
        return "calm"
    return "normal" if cause in (None, "curtailed", "commanded") else "other loss"


ACTIVITY_OF = np.array(
    [[ACTIVITIES.index(_activity(s, cause)) for cause in CAUSES_OR_NONE] for s in STATES], np.int8
)
"""By state and cause."""
_WEIGHTS = [1 if activity in ("normal", "calm") else 3 for activity in ACTIVITIES]


def prevailing(amounts: Iterable[NDArray[Any]]) -> Ints:
    """From an array of time for each activity: what held for most of the time, and a loss from a
    quarter of it, so that a short stop stays in sight."""
    weighed = [own * weight for own, weight in zip(amounts, _WEIGHTS, strict=True)]
    return np.asarray(np.argmax(weighed, axis=0))


class Timeline(NamedTuple):
    time: Ints
    activity: NDArray[np.int8]
    """Intervals × turbines: positions in `ACTIVITIES`."""

    @classmethod
    def of(cls, cells: Cells, span: Span) -> Self:
        inside = (cells.edges[1:] > span.start) & (cells.edges[:-1] < span.end)
        return cls(cells.edges[:-1][inside], ACTIVITY_OF[cells.state, cells.cause][inside])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def thinned(self, columns: int) -> NDArray[np.int64]:
        """At most this many columns × turbines."""
        first = np.arange(0, self.time.size, -(-self.time.size // columns))
        return prevailing(
            np.add.reduceat(self.activity == code, first, dtype=np.int32)
            for code in range(len(ACTIVITIES))
        )
