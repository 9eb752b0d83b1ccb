"""What a reader must know about one statement's figures in particular."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo

from curvewatch.analysis.statement.basis import Basis
from curvewatch.analysis.statement.periods import local_iso
from curvewatch.analysis.statement.sums import Sums
from curvewatch.records import ALL_TIME, HOUR, Span
from omgp.arrays import Floats

_NAMED = 3


def of_period(asked: Span, covered: Span, zone: tzinfo) -> Iterator[str]:
    if ALL_TIME.start < asked.start < covered.start or covered.end < asked.end < ALL_TIME.end:
        yield (
            "The period that was asked for has whole months with no record, so this runs from "
            f"{local_iso(covered.start, zone)} to {local_iso(covered.end, zone)}."
        )


def of_turbines(basis: Basis, names: Sequence[str], sums: Sums) -> Iterator[str]:
    def time_of(seconds: Floats) -> str:
        whose = [name for name, own in zip(names, seconds, strict=True) if own]
        return f"{seconds.sum() / HOUR:,.1f} turbine-hours ({in_brief(whose)})"

    if (blind := sums["unestimated_seconds"].sum(axis=0)).any():
        yield (
            f"The energy of {time_of(blind)} is unknown, and is in no figure: neither the turbine "
            "nor a neighbour has a record that shows the wind."
        )
    if (windless := sums["windless_seconds"].sum(axis=0)).sum() >= HOUR:
        yield (
            f"For {time_of(windless)} of running the wind is missing or faulty. The production "
            "counts, but any curtailment in that time is not seen."
        )
    if not basis.farm.turbines and (absent := sorted(basis.reference.form.past.keys() - names)):
        yield f"The form also knows {in_brief(absent)}, for which there is no record here."


def of_figures(unsettled_days: int, *, calibrated: bool) -> Iterator[str]:
    if unsettled_days:
        yield f"{unsettled_days:,} day(s) are not settled yet, so their figures may still change."
    if not calibrated:
        yield (
            "The farm ran freely for too little time to calibrate the 90% intervals in full, so "
            "they rest in part on a typical farm's errors."
        )


def in_brief(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= _NAMED else f"{len(names):,} turbines"
