"""A measurement beside its target."""

import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple

_COMPARE = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


class Result(NamedTuple):
    name: str
    value: float
    target: str = ""
    """Such as "<= 0.5". Empty for a figure that is only reported."""

    @property
    def holds(self) -> bool:
        if not self.target:
            return True
        comparison, limit = self.target.split()
        return bool(_COMPARE[comparison](self.value, float(limit)))

    def __str__(self) -> str:
        value = f"{self.value:,.0f}" if abs(self.value) >= 1000 else f"{self.value:.4g}"
        return f"  {self.name:72} {value:>10}  {self.target}{'' if self.holds else '  MISSED'}"


def run(measurements: Iterable[Callable[[], Iterable[Result]]], only: list[str]) -> None:
    """Print each measurement, and exit with 1 if a target is missed."""
    missed = False
    for measure in measurements:
        if not only or measure.__name__ in only:
            print(f"\n{measure.__doc__}")
            for result in measure():
                print(result, flush=True)
                missed |= not result.holds
    raise SystemExit(missed)
