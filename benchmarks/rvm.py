"""Tipping's relevance vector machine with an RBF kernel: the paper's first baseline."""

from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import KFold

_CANDIDATES = 150
_PRUNED = 1e9


@dataclass
class Rvm:
    gamma: float
    centres: np.ndarray
    weights: np.ndarray
    covariance: np.ndarray
    noise: float

    @classmethod
    def fit(cls, x: np.ndarray, y: np.ndarray, gamma: float) -> "Rvm":
        """In one dimension, evenly spaced quantiles serve as well as every record for a basis."""
        centres = np.quantile(x, np.linspace(0, 1, _CANDIDATES))
        design = _basis(x, centres, gamma)
        gram, moment = design.T @ design, design.T @ y
        alpha, noise, kept = np.ones(_CANDIDATES), 0.1 * y.var(), np.arange(_CANDIDATES)
        for _ in range(300):
            kept, alpha = kept[alpha < _PRUNED], alpha[alpha < _PRUNED]
            covariance = np.linalg.inv(np.diag(alpha) + gram[np.ix_(kept, kept)] / noise)
            weights = covariance @ moment[kept] / noise
            determined = np.maximum(1 - alpha * np.diag(covariance), 1e-12)
            noise = ((y - design[:, kept] @ weights) ** 2).sum() / (x.size - determined.sum())
            alpha = determined / (weights**2 + 1e-300)
        return cls(gamma, centres[kept], weights, covariance, noise)

    @classmethod
    def cross_validated(cls, x: np.ndarray, y: np.ndarray) -> "Rvm":
        def error(gamma: float) -> float:
            folds = KFold(5, shuffle=True, random_state=0).split(x)
            return sum(
                ((cls.fit(x[a], y[a], gamma).predict(x[b])[0] - y[b]) ** 2).sum() for a, b in folds
            )

        return cls.fit(x, y, min(2.0 ** np.arange(-2, 4) / x.var(), key=error))

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        design = _basis(x, self.centres, self.gamma)
        return design @ self.weights, self.noise + ((design @ self.covariance) * design).sum(axis=1)


def _basis(x: np.ndarray, centres: np.ndarray, gamma: float) -> np.ndarray:
    return np.exp(-gamma * (x[:, None] - centres) ** 2)
