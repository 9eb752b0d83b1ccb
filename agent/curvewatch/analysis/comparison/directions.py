"""One wind direction for the farm, from vanes that need not agree on where north is."""

import numpy as np
from numpy.typing import NDArray

from omgp.arrays import Floats

_MOST_VANES = 15


def farm_direction(headings: NDArray[np.complex64]) -> Floats:
    """Degrees for each row, or NaN. Each column is a vane's unit vectors, with 0 for none.

    Each vane is turned to match the one that sends most. Their median then ignores one that sticks
    or is set anew.

    >>> vanes = np.exp(1j * np.deg2rad([[350, 80, 170], [20, 110, 200], [50, 140, 230]]))
    >>> vanes[0, 1] = 0
    >>> farm_direction(vanes).round()
    array([350.,  20.,  50.])
    """
    direction, counts = np.full(len(headings), np.nan), (headings != 0).sum(axis=0)
    if not counts.any():
        return direction
    # A vane that has always been stuck turns no more than it is long.
    turning = counts - np.abs(headings.sum(axis=0))
    vanes = headings[:, np.argsort(-turning.round(2), kind="stable")[:_MOST_VANES]]
    vanes = vanes * np.exp(1j * np.angle((vanes[:, :1] * vanes.conj()).sum(axis=0)))
    sent = (vanes != 0).any(axis=1)
    vanes, mean = vanes[sent], vanes[sent].sum(axis=1)
    apart = np.sort(np.where(vanes != 0, np.angle(vanes * mean.conj()[:, None]), np.inf), axis=1)
    rows, count = np.arange(len(apart)), (vanes != 0).sum(axis=1)
    median = (apart[rows, (count - 1) // 2] + apart[rows, count // 2]) / 2
    direction[sent] = np.rad2deg(np.angle(mean) + median) % 360
    return direction
