"""Simulated records with the parameters that the paper publishes. Its own data is private."""

import numpy as np

from omgp.arrays import DataError, Floats, Ints
from omgp.means import SoftClip, Zero

# α₁ and β are the paper's. α₂ and α₃ are ours: each curtailed curve rises along the normal one.
NORMAL = SoftClip(1.021, 2.6, -0.45, 11.4)
HALF = SoftClip(0.4623, 5.74, -0.994, 28.8)
EIGHTY = SoftClip(0.81, 3.28, -0.567, 20.0)


def paper_farm(records: int, *, components: int = 3, seed: int) -> tuple[Floats, Floats, Ints]:
    """Normalised wind speed, power and true component: normal, zero, 50% and, for K = 4, 80%.

    Noise grows with the curve's slope, as an error in wind speed would make it.
    """
    if components not in (3, 4):
        raise DataError(f"expected 3 or 4 components, got {components}")
    rng = np.random.default_rng(seed)
    curves: list[SoftClip | Zero] = [NORMAL, Zero(), HALF, EIGHTY]
    odds = np.array([0.55, 0.15, 0.3, 0.25])[:components]
    x = rng.beta(2.2, 2.6, records)
    component = rng.choice(components, records, p=odds / odds.sum())
    chosen = component, np.arange(records)
    mean = np.array([curve(x) for curve in curves])[chosen]
    rise = np.array([curve(x + 0.012) - curve(x - 0.012) for curve in curves])[chosen] / 2
    floor = np.array([0.008, 0.002, 0.005, 0.005])[component]
    return x, rng.normal(mean, np.hypot(floor, rise)), component
