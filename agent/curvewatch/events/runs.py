"""Runs: a turbine's consecutive assessments that say the same thing, within one day.

Events and the ledger are both made from runs, which is why they agree. Runs outlive the records.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from curvewatch.records import DAY, Cause, EventKind
from curvewatch.stages.assessments import CAUSES_OR_NONE, CHANGES, STATES, Assessments, ChangeName
from omgp.arrays import Bools, Floats

GOOD_WIND = 0.1
"""A stop or icing only counts, and normal running only ends one, from this share of rated."""
OVERSHOOT = 0.02
"""How far above its level a limited turbine can be, as a share of rated."""
_GRAIN_KWH = 2.0**-24
"""Multiples of this add up exactly, so an event's loss is the same however its records came."""
_KINDS: tuple[EventKind | None, ...] = (
    None, "storm", "stopped", "suspect", "icing", "curtailed", "novel",
)  # fmt: skip


class Run(Struct, array_like=True, omit_defaults=True, gc=False):
    """It is stored by position, so a new field goes last."""

    start: int
    end: int
    rated_kw: float
    exceeds_kw: float
    """Every limit below this is ruled out by the run's highest power."""
    clear_records: int
    """How many ran normally, in wind that would have shown a fault."""
    producing: bool
    kind: EventKind | None = None
    cause: Cause | None = None
    lost_kwh: float = 0.0
    detail: str = ""
    evidence: bool = False
    """Whether its time counts towards an alert."""
    excused: bool = False
    shared: bool = False
    change_onset: int = 0
    level_kw: float | None = None
    """Its last limit."""
    lowest_kw: float | None = None
    highest_kw: float | None = None
    site_limit_kw: float | None = None
    on_curve: bool = False
    deficit: float = 0.0
    change: ChangeName | None = None
    """The slow loss or drift that began at `change_onset`."""

    def absorb(self, later: "Run") -> bool:
        """Take in the run that follows, if it only carries this one on."""
        if later.start != self.end or later._gist() != self._gist():
            return False
        self.end, self.lost_kwh = later.end, self.lost_kwh + later.lost_kwh
        self.exceeds_kw = max(self.exceeds_kw, later.exceeds_kw)
        self.clear_records += later.clear_records
        self.producing |= later.producing
        if later.level_kw is not None:
            self.lowest_kw = min(filter(_known, (self.lowest_kw, later.lowest_kw)))  # type: ignore[type-var]
            self.highest_kw = max(filter(_known, (self.highest_kw, later.highest_kw)))  # type: ignore[type-var]
            self.level_kw = later.level_kw
        self.site_limit_kw = later.site_limit_kw or self.site_limit_kw
        self.on_curve, self.deficit = later.on_curve, later.deficit
        return True

    def _gist(self) -> tuple[object, ...]:
        flags = self.evidence, self.excused, self.shared
        return self.kind, self.cause, self.detail, self.change_onset, self.change, flags


DayRuns = dict[tuple[int, str], list[Run]]
"""By day and turbine, each turbine's days in order."""


def runs_of(assessments: Assessments) -> DayRuns:
    if not len(assessments):
        return {}
    rows = assessments.select(np.argsort(assessments.turbine, kind="stable"))
    kind, day = _KIND_OF[rows.state, rows.cause], rows.time // DAY
    windy = rows.expected_kw >= GOOD_WIND * rows.rated_kw
    curtailed = kind == _KINDS.index("curtailed")
    weak = np.where(curtailed, ~rows.in_state("curtailed"), ~windy & _NEEDS_WIND[kind])
    excused, shared = rows.excused & ((kind > 0) | (rows.change_onset > 0)), rows.shared & curtailed
    evidence = (kind > 0) & ~weak & ~excused
    gist = kind, rows.cause, rows.detail, evidence, excused, shared, rows.change_onset
    starts = np.ones(len(rows), bool)
    starts[1:] = rows.time[1:] > rows.end[:-1]
    for column in rows.turbine, day, rows.change, *gist:
        starts[1:] |= column[1:] != column[:-1]
    first = np.flatnonzero(starts)
    last = np.append(first[1:], len(rows)) - 1

    def optional(values: Floats) -> list[float | None]:
        return [None if value != value else value for value in values.tolist()]

    peak = np.maximum.reduceat(rows.power_kw, first) - OVERSHOOT * rows.rated_kw[first]
    runs = map(
        Run,
        rows.time[first].tolist(),
        rows.end[last].tolist(),
        rows.rated_kw[first].tolist(),
        peak.round(1).tolist(),
        np.add.reduceat((kind == 0) & windy, first, dtype=np.int64).tolist(),
        np.logical_or.reduceat(rows.producing, first).tolist(),
        [_KINDS[code] for code in kind[first].tolist()],
        [CAUSES_OR_NONE[code] for code in rows.cause[first].tolist()],
        np.add.reduceat(np.rint(rows.lost_kwh / _GRAIN_KWH) * _GRAIN_KWH, first).tolist(),
        *(column[first].tolist() for column in gist[2:]),
        optional(rows.level_kw[last]),
        optional(np.fmin.reduceat(rows.level_kw, first)),
        optional(np.fmax.reduceat(rows.level_kw, first)),
        optional(np.where(curtailed, rows.site_limit_kw, np.nan)[last]),
        rows.on_curve[last].tolist(),
        rows.deficit[last].tolist(),
        [CHANGES[code] for code in rows.change[first].tolist()],
    )
    by_day: DayRuns = {}
    for run, number, turbine in zip(
        runs, day[first].tolist(), rows.turbine[first].tolist(), strict=True
    ):
        by_day.setdefault((number, rows.names[turbine]), []).append(run)
    return by_day


def of_kind(kind: EventKind, state: NDArray[np.int8], cause: NDArray[np.int8]) -> Bools:
    """The assessments whose loss an event of this kind holds."""
    if kind == "underperforming":
        return np.asarray(cause == CAUSES_OR_NONE.index(kind))
    return np.asarray(np.array([own == kind for own in _KINDS])[_KIND_OF[state, cause]])


def lost_by_cause(runs: Iterable[Run]) -> dict[Cause, float]:
    lost: Counter[Cause] = Counter()
    for run in runs:
        if run.cause:
            lost[run.cause] += run.lost_kwh  # type: ignore[assignment]
    return dict(lost)


def _kind_of(state: str, cause: Cause | None) -> int:
    if state in ("storm", "stopped", "suspect"):
        return _KINDS.index(state)
    named = "curtailed" if cause == "commanded" else cause if cause in _KINDS else state
    return _KINDS.index(named) if named in _KINDS else 0


def _known(value: float | None) -> bool:
    return value is not None


_KIND_OF = np.array([[_kind_of(state, cause) for cause in CAUSES_OR_NONE] for state in STATES])
_NEEDS_WIND = np.array([kind in ("stopped", "icing") for kind in _KINDS])
