"""What a MWh is worth over time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from curvewatch.records import ALL_TIME, InputError, Span, iso
from omgp.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Prices:
    edges: Ints
    """When each price begins, and when the last one ends."""
    per_mwh: Floats
    holes: tuple[tuple[Span, str], ...] = ()
    """The times with no price, each with a message that names its place."""

    @classmethod
    def fixed(cls, price: float) -> Self:
        if not np.isfinite(price):
            raise InputError(f"expected a number as the price, got {price}")
        return cls(np.array([ALL_TIME.start, ALL_TIME.end]), np.array([price], float))

    def constant(self) -> float | None:
        """The price, if there is only one."""
        return float(self.per_mwh[0]) if self.per_mwh.size == 1 else None

    def require(self, span: Span) -> None:
        """A hole outside the statement's period does no harm."""
        for hole, place in sorted(self.holes, key=lambda own: own[0].start):
            if hole.overlaps(span):
                start, end = max(hole.start, span.start), min(hole.end, span.end)
                raise InputError(
                    f"{place}: there is no price from {iso(start)} to {iso(end)}; "
                    "add those prices, or choose the period with --since and --until"
                )

    def mean(self, edges: Ints) -> Floats:
        """Between each two of these times.

        >>> Prices(np.array([0, 900, 1800]), np.array([10.0, 30.0])).mean(np.array([0, 600, 1200]))
        array([10., 20.])
        """
        inside = self.edges[slice(*np.searchsorted(self.edges, edges[[0, -1]]))]
        cuts = np.union1d(edges, inside)
        price = self.per_mwh[np.searchsorted(self.edges, cuts[:-1], "right") - 1]
        totals = np.add.reduceat(price * np.diff(cuts), np.searchsorted(cuts, edges[:-1]))
        return np.asarray(totals / np.diff(edges))
