"""A turbine's slow parameters on one day, and how later days revise them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from curvewatch.records import DAY
from curvewatch.stages import engine
from curvewatch.stages.assessments import CHANGE, ChangeName
from curvewatch.stages.changes.change import Change, Effect
from curvewatch.stages.tracks import Carry


class Slow(Struct, frozen=True, omit_defaults=True, gc=False):
    wind_factor: float = 1.0
    neighbour_factor: float = 1.0
    """On the exposure that the form gives it."""
    change: Change | None = None
    baseline: Effect = Effect()
    """The sum of the changes that have become normal."""
    output_factor: float = 1.0
    """What the real losses among those leave of its potential."""
    revises: int = 0
    """Set on a day that finds something out: the first day on which that already held."""

    @property
    def fault(self) -> Change | None:
        """Its change, if that is a loss or a drift."""
        return self.change if self.change and not self.change.is_gain else None

    @property
    def deficit(self) -> float:
        return self.change.deficit if self.change else 0.0


def first_revised(slow: Mapping[str, Slow]) -> int | None:
    return min((own.revises for own in slow.values() if own.revises), default=None)


def findings(slow: Mapping[str, Slow]) -> dict[str, Slow]:
    return {name: own for name, own in slow.items() if own.revises}


def in_hindsight(
    day: int, slow: Mapping[str, Slow], later: Iterable[Mapping[str, Slow]]
) -> dict[str, Slow]:
    """The parameters that later days, given in order, have revised."""
    return {
        name: replace(found, neighbour_factor=slow[name].neighbour_factor, revises=0)
        for own in later
        for name, found in own.items()
        if name in slow and 0 < found.revises <= day
    }


def as_array(days: Sequence[Mapping[str, Slow]], names: Sequence[str]) -> Carry:
    """Shape (days, turbines), as the engine takes it."""
    rows = [_row(day.get(name) or Slow()) for day in days for name in names]
    return np.array(rows, engine.SLOW).reshape(len(days), len(names))


def _row(slow: Slow) -> tuple[float, ...]:
    factors, fault = (slow.wind_factor, slow.neighbour_factor, slow.output_factor), slow.fault
    if fault is None:
        return *factors, 0.0, CHANGE[None], 0
    return *factors, fault.deficit, CHANGE[_name(fault)], fault.onset * DAY


def _name(fault: Change) -> ChangeName:
    if fault.kind == "anemometer":
        return "anemometer reads high" if fault.effect.size < 0 else "anemometer reads low"
    return fault.kind
