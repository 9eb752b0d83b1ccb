"""The paper's equations written plainly, with N by N matrices. The fast engine's oracle."""

import numpy as np
from scipy.special import softmax, xlogy

from omgp.kernels import Constant


def covariance(kernel, a, b):
    if isinstance(kernel, Constant):
        return np.full((a.size, b.size), kernel.amplitude**2)
    return kernel.amplitude**2 * np.exp(-0.5 * (a[:, None] - b) ** 2 / kernel.length**2)


def _factor(prior, x, precision):
    root_b = np.diag(np.sqrt(precision))
    inner = np.eye(x.size) + root_b @ covariance(prior.kernel, x, x) @ root_b
    return root_b, np.linalg.cholesky(inner).T


def predict(prior, x, y, precision, at):
    """Mean and variance of f, with (K + B⁻¹)⁻¹ written as B^½ (RᵀR)⁻¹ B^½."""
    root_b, r = _factor(prior, x, precision)
    inverse = root_b @ np.linalg.inv(r.T @ r) @ root_b
    cross = covariance(prior.kernel, at, x)
    mean = prior.mean(at) + cross @ inverse @ (y - prior.mean(x))
    return mean, np.diag(covariance(prior.kernel, at, at) - cross @ inverse @ cross.T)


def e_step(priors, x, y, noise, resp, weights):
    a = []
    for prior, r in zip(priors, resp, strict=True):
        mean, variance = predict(prior, x, y, r / noise, x)
        a.append(-((y - mean) ** 2 + variance) / (2 * noise) - 0.5 * np.log(2 * np.pi * noise))
    return softmax(np.array(a) + np.log(weights)[:, None], axis=0)


def bound(priors, x, y, noise, resp, weights):
    total = -xlogy(resp, resp / weights[:, None]).sum()
    for prior, responsibility in zip(priors, resp, strict=True):
        root_b, r = _factor(prior, x, responsibility / noise)
        whitened = np.linalg.solve(r.T, root_b @ (y - prior.mean(x)))
        total += -0.5 * whitened @ whitened - np.log(np.diag(r)).sum()
        total -= 0.5 * (responsibility * np.log(2 * np.pi * noise)).sum()
    return total
