"""Slow loss: each turbine's daily output against its neighbours', and against its own past."""

from statistics import fmean, median
from typing import NamedTuple

from msgspec import Struct

from curvewatch.monitor.reference import Reference
from curvewatch.monitor.states import Track
from curvewatch.monitor.verdict import Verdict
from curvewatch.records import HOUR

PART_LOAD = 0.1
"""Records count from this share of rated up."""
_LARGEST = 0.25
_MIN_FULL_LOAD_HOURS = 0.3
PAST_DAYS = 365
_RECENT_DAYS = 14
_MIN_PAST_DAYS = 20
_MIN_LOSS_DAYS = 4
_MIN_SD = 10.0
_MAX_Z = 3.0
# Against the form alone, weather and season stay in the residuals for days on end.
_THRESHOLD = {True: 5.0, False: 14.0}
_MIN_LOSS = {True: 55.0, False: 80.0}


class DailyOutput(Struct, gc=False, array_like=True):
    """What a turbine made on one UTC day, and what the form expected, in full-load hours."""

    day: int = 0
    made: float = 0.0
    expected: float = 0.0

    def add(self, reference: Reference, track: Track, verdict: Verdict) -> None:
        """Count the record, unless something else explains its output."""
        if verdict.state not in ("normal", "novel") or verdict.level_kw is not None:
            return
        power, usual = verdict.record.power, reference.normal(verdict.wind)[0]
        if usual < PART_LOAD * reference.rated or verdict.excused or verdict.cause == "icing":
            return
        cap = track.events.get("curtailed")
        if cap and usual > 0.8 * (cap.level_kw or 0):  # Near a cap, only low records get through.
            return
        # On a tight curve a slow loss makes records novel, but it never takes them far.
        if not verdict.score.novel or abs(power - usual) < _LARGEST * usual:
            hours = reference.interval / (HOUR * reference.rated)
            self.made += power * hours
            self.expected += usual * hours


class Past(Struct, omit_defaults=True):
    """One turbine's daily residuals in thousandths, oldest first."""

    residuals: list[int] = []
    days: list[int] = []
    """The days of the latest residuals."""
    losing: list[int] = []
    """The latest residuals of a loss. They stay out of the past that it is measured against."""


class Loss(NamedTuple):
    share: float
    first_day: int


def residuals(outputs: dict[str, DailyOutput], *, alone: bool) -> dict[str, int]:
    """Each output against the median of the others, so that a shift of the farm cancels."""
    ratios = {
        turbine: output.made / output.expected
        for turbine, output in outputs.items()
        if output.expected >= _MIN_FULL_LOAD_HOURS
    }
    if alone:
        return {turbine: round(1000 * (ratio - 1)) for turbine, ratio in ratios.items()}
    if len(ratios) < 2:
        return {}
    ranked = sorted(ratios, key=ratios.__getitem__)
    values, size = [ratios[turbine] for turbine in ranked], len(ranked) - 1
    result = {}
    for rank, turbine in enumerate(ranked):
        middle = [values[i + (i >= rank)] for i in ((size - 1) // 2, size // 2)]
        result[turbine] = round(1000 * (values[rank] / max(fmean(middle), 0.1) - 1))
    return result


def add_day(past: Past, day: int, residual: int, *, neighbours: bool) -> Loss | None:
    """Take one day's residual. Returns the loss that the turbine now suffers, if any."""
    if past.losing:
        past.losing = [*past.losing, residual][-_MIN_LOSS_DAYS:]
        loss = median(past.residuals) - median(past.losing)
        if loss > _MIN_LOSS[neighbours] / 2:
            return Loss(min(loss / 1000, 0.9), day)
        past.losing, past.days = [], []
        return None
    past.residuals = [*past.residuals, residual][-PAST_DAYS:]
    past.days = [*past.days, day][-_RECENT_DAYS:]
    before, recent = past.residuals[: -len(past.days)], past.residuals[-len(past.days) :]
    if len(before) < _MIN_PAST_DAYS or len(recent) < _MIN_LOSS_DAYS:
        return None
    usual = median(before)
    if usual - median(recent[-_MIN_LOSS_DAYS:]) < _MIN_LOSS[neighbours]:
        return None
    sd = max(1.4826 * median(abs(value - usual) for value in before), _MIN_SD)
    z = [max(-_MAX_Z, min((value - usual) / sd, _MAX_Z)) for value in past.residuals]
    if not _has_dropped(z, len(recent), _THRESHOLD[neighbours]):
        return None
    length = max(range(1, len(recent) + 1), key=lambda n: -sum(z[-n:]) / n**0.5)
    loss = usual - median(recent[-length:])
    if length < _MIN_LOSS_DAYS or loss < _MIN_LOSS[neighbours]:
        return None
    past.residuals, past.losing = past.residuals[:-length], recent[-length:]
    return Loss(min(loss / 1000, 0.9), past.days[-length])


def _has_dropped(z: list[float], recent: int, threshold: float) -> bool:
    """The detector is rebuilt from the stored days, so it needs no state of its own."""
    from river.drift import PageHinkley  # Slow to import, and most days never need it.

    detector = PageHinkley(min_instances=0, delta=0.75, threshold=threshold, alpha=1, mode="down")
    # Sorted from the middle outwards, the past sets the detector's mean without tripping it.
    for value in sorted(z[:-recent], key=abs)[: max((len(z) - recent) // 2, _MIN_PAST_DAYS)]:
        detector.update(value)
    for value in z[-recent:]:
        detector.update(value)
        if detector.drift_detected:
            return True
    return False
