"""The paper's first step: removing very sparse outliers by their nearest neighbours."""

import numpy as np

from omgp.arrays import weighted_quantile
from omgp.histogram import LATENT, Histogram
from omgp.process import Units

_MAX_SHARE = 0.02
_SPARSE_RATIO = 5.0


def without_sparse(cells: Histogram, units: Units) -> Histogram:
    """Drop records whose kth neighbour is five times as far away as is usual, 2% at most.

    k is 5, or one in 600 of a large sample, so that "sparse" keeps its meaning as N grows.
    x counts for less than y, because records thin out along a curve without being outliers.
    """
    from scipy.spatial import KDTree  # Slow to import, and scoring never needs it.

    points = np.column_stack([cells.x / (4 * units.x), cells.y / units.y])
    k = max(5, cells.records // 600)
    distances, neighbours = KDTree(points).query(points, k=min(k + 1, 48, len(points)))
    enclosed = cells.count[neighbours].cumsum(axis=1)
    kth = np.arange(len(points)), np.minimum((enclosed <= k).sum(axis=1), enclosed.shape[1] - 1)
    # Where the query's reach holds fewer than k records, extend it at the same density.
    radius = distances[kth] * np.sqrt(np.maximum((k + 1) / enclosed[kth], 1))
    usual, rare = (weighted_quantile(radius, cells.count, q) for q in (0.75, 1 - _MAX_SHARE))
    return cells.select((radius <= max(_SPARSE_RATIO * usual, rare)) | (cells.label != LATENT))
