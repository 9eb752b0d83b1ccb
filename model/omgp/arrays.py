"""Array types, and the checks that every entry point applies to its input."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class DataError(ValueError):
    """The data cannot give what was asked of it."""


class FallbackWarning(UserWarning):
    """The fit gave something simpler than was asked for."""


def as_vector(values: ArrayLike, name: str) -> Floats:
    """Finite values of shape (N,), from shape (N,) or scikit-learn's (N, 1)."""
    array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise DataError(f"expected {name} of shape (N,) or (N, 1), got {array.shape}")
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        raise DataError(
            f"expected finite {name}, got {bad.size} NaN or infinite values, the first at "
            f"index {bad[0]}; drop those records"
        )
    return array


def as_pairs(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    inputs, outputs = as_vector(x, "x"), as_vector(y, "y")
    if inputs.size != outputs.size:
        raise DataError(f"expected as many x as y, got {inputs.size} and {outputs.size}")
    return inputs, outputs


def weighted_quantile(values: Floats, weights: Floats, q: float) -> float:
    return float(np.quantile(values, q, weights=weights, method="inverted_cdf"))
