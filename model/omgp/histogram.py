"""Records reduced to sums on a grid, so that a fit costs the same for any number of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from omgp.arrays import Bools, DataError, Floats, Ints

LATENT = -1
_DENSE_CELLS = 4_000_000
_CHUNK = 1 << 17


@dataclass(frozen=True, eq=False)
class Histogram:
    """The occupied cells of an (x, y) grid. Every array has shape (C,).

    A cell keeps Σy and Σy², because a component's noise can be finer than a cell.

    >>> cells = Histogram.of(np.array([1.0, 1.02, 2.0]), np.array([5.0, 5.2, 9.0]), 0.1, 1.0)
    >>> cells.x, cells.count, cells.y
    (array([1., 2.]), array([2., 1.]), array([5.1, 9. ]))
    """

    x_step: float
    y_step: float
    column: Ints
    count: Floats
    total: Floats
    squares: Floats
    label: Ints
    """The component that a cell's records are known to belong to, or LATENT."""

    @classmethod
    def of(
        cls, x: Floats, y: Floats, x_step: float, y_step: float, labels: Ints | None = None
    ) -> Self:
        """Bin finite records."""
        if labels is None:
            labels = np.broadcast_to(np.int64(LATENT), x.shape)
        parts = []
        for start in range(0, x.size, _CHUNK):  # Chunks keep the temporaries in cache.
            rows = slice(start, start + _CHUNK)
            xs, ys, known = x[rows], y[rows], labels[rows]
            column = np.rint(xs / x_step).astype(np.int64)
            parts.append(cls._sum(x_step, y_step, column, np.ones(xs.size), ys, ys * ys, known))
        return cls.merge(parts, x_step, y_step)

    @classmethod
    def merge(cls, parts: Sequence["Histogram"], x_step: float, y_step: float) -> Self:
        """Add histograms. One on another grid moves over by its cells' means."""
        if not any(part.count.size for part in parts):
            ints, floats = np.empty(0, np.int64), np.empty(0)
            return cls(x_step, y_step, ints, floats, floats, floats, ints)
        return cls._sum(
            x_step,
            y_step,
            np.rint(np.concatenate([part.x for part in parts]) / x_step).astype(np.int64),
            np.concatenate([part.count for part in parts]),
            np.concatenate([part.total for part in parts]),
            np.concatenate([part.squares for part in parts]),
            np.concatenate([part.label for part in parts]),
        )

    @classmethod
    def _sum(
        cls,
        x_step: float,
        y_step: float,
        column: Ints,
        count: Floats,
        total: Floats,
        squares: Floats,
        label: Ints,
    ) -> Self:
        row = np.rint(total / (count * y_step)).astype(np.int64)
        left, bottom = int(column.min()), int(row.min())
        rows, labels = int(row.max()) - bottom + 1, int(label.max()) - LATENT + 1
        size = (int(column.max()) - left + 1) * rows * labels
        if size >= 2**62:
            raise DataError("the records span too many grid cells; drop the wild values")
        key = ((column - left) * rows + (row - bottom)) * labels + (label - LATENT)
        if size <= _DENSE_CELLS:
            cells = np.flatnonzero(np.bincount(key))
            sums = [np.bincount(key, values)[cells] for values in (count, total, squares)]
        else:
            cells, key = np.unique(key, return_inverse=True)
            sums = [np.bincount(key, values) for values in (count, total, squares)]
        count, total, squares = (np.asarray(values, np.float64) for values in sums)
        column, label = cells // (rows * labels) + left, cells % labels + LATENT
        return cls(x_step, y_step, column, count, total, squares, label)

    def __add__(self, other: "Histogram") -> Self:
        return self.merge([self, other], self.x_step, self.y_step)

    def select(self, keep: Bools) -> Self:
        arrays = self.column, self.count, self.total, self.squares, self.label
        return type(self)(self.x_step, self.y_step, *(a[keep] for a in arrays))  # type: ignore[arg-type]

    @cached_property
    def records(self) -> int:
        return round(float(self.count.sum()))

    @cached_property
    def x(self) -> Floats:
        return self.column.astype(np.float64) * self.x_step

    @cached_property
    def y(self) -> Floats:
        """The mean of each cell."""
        return self.total / self.count

    @cached_property
    def spread(self) -> Floats:
        """The variance within each cell."""
        return np.maximum(self.squares / self.count - self.y**2, 0.0)

    @cached_property
    def index(self) -> Ints:
        """Each cell's position in `grid`."""
        return self.column - int(self.column.min())

    @cached_property
    def grid(self) -> Floats:
        """Every grid point from the lowest x to the highest, shape (G,)."""
        return np.arange(self.column.min(), self.column.max() + 1) * self.x_step

    def column_sums(self, values: Floats) -> Floats:
        """Sum one value per cell at each grid point: (C,) to (G,)."""
        return np.asarray(np.bincount(self.index, values, self.grid.size), np.float64)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Labels are left out: they only mean something to one fit."""
        arrays = {name: getattr(self, name).tolist() for name in ("column", "total", "squares")}
        count = self.count.astype(np.int64).tolist()
        return {"x_step": self.x_step, "y_step": self.y_step, "count": count, **arrays}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        column = np.array(data["column"], np.int64)
        count, total, squares = (np.array(data[k], float) for k in ("count", "total", "squares"))
        steps = float(data["x_step"]), float(data["y_step"])
        if column.ndim != 1 or not column.shape == count.shape == total.shape == squares.shape:
            raise DataError("expected histogram arrays of one length")
        if min(steps) <= 0 or (count < 1).any() or not np.isfinite([count, total, squares]).all():
            raise DataError("expected finite sums, and positive steps and counts")
        return cls(*steps, column, count, total, squares, np.full(column.size, LATENT))
