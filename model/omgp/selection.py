"""Choosing K for the `paper` recipe, by the bound over repeated starts or by BIC."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from omgp.paper import Fit, Problem

Criterion = Literal["bound", "bic"]
_DECISIVE_NATS_PER_RECORD = 0.01
_DECISIVE_NATS = 10.0


def survey(
    problem: Problem,
    candidates: Iterable[int],
    *,
    starts: int,
    seed: int,
    heteroscedastic: bool = True,
) -> dict[int, list[Fit]]:
    """Repeated starts at each K."""
    rng = np.random.default_rng(seed)
    return {
        k: [
            problem.fit(k, rng, heteroscedastic=heteroscedastic)
            for _ in range(starts if k > 2 else 1)  # Only curtailed curves are seeded at random.
        ]
        for k in candidates
    }


def choose(fits: dict[int, list[Fit]], criterion: Criterion) -> Fit:
    """The best fit. A spare component hardly lowers the bound, so it must clearly raise it."""
    everything = [fit for starts in fits.values() for fit in starts]
    if criterion == "bic":
        return min(everything, key=lambda fit: fit.bic)
    best = max(everything, key=lambda fit: fit.bound)
    margin = max(_DECISIVE_NATS, _DECISIVE_NATS_PER_RECORD * best.records)
    close = [fit for fit in everything if fit.bound >= best.bound - margin]
    return min(close, key=lambda fit: (len(fit.mixture.components), -fit.bound))
