"""Overlapping mixtures of Gaussian processes, for power curves that take several values."""

from omgp.arrays import DataError, FallbackWarning
from omgp.estimators import GP, OMGP, NotFittedError
from omgp.mixture import Mixture, Scores

__all__ = ["GP", "OMGP", "DataError", "FallbackWarning", "Mixture", "NotFittedError", "Scores"]
