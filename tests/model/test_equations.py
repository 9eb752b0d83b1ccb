"""The engine against the paper's dense equations, scikit-learn and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from omgp import GP, variational
from omgp.histogram import Histogram
from omgp.kernels import Constant, SquaredExponential
from omgp.means import Level, Zero
from omgp.process import Process
from omgp.simulate import HALF, NORMAL, paper_farm
from tests.support import dense

X_STEP, Y_STEP, NOISE = 0.02, 0.01, 0.03**2
PRIORS = [
    Process(NORMAL, SquaredExponential(0.05, 0.1)),
    Process(Zero(), Constant(0.01)),
    Process(HALF, SquaredExponential(0.02, 0.3)),
]
WEIGHTS = np.array([0.5, 0.2, 0.3])


def on_grid(seed, records=300):
    """Records that lie on the grid, their histogram, each record's cell, and random Π̂."""
    x, y, _ = paper_farm(records, seed=seed)
    column, row = np.rint(x / X_STEP), np.rint(y / Y_STEP)
    x, y = column * X_STEP, row * Y_STEP
    cells = Histogram.of(x, y, X_STEP, Y_STEP)
    _, cell = np.unique(np.column_stack([column, row]), axis=0, return_inverse=True)
    resp = np.random.default_rng(seed).dirichlet(np.ones(3), cells.count.size).T
    return x, y, cells, cell, resp


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("growth", [0, 3], ids=["shared noise", "input-dependent noise"])
def test_em_steps_match_the_dense_equations(seed, growth):
    x, y, cells, cell, resp = on_grid(seed)
    assert cells.count.max() > 1
    noise, dense_noise = NOISE * (1 + growth * cells.grid), NOISE * (1 + growth * x)
    dense_resp = resp[:, cell]
    for _ in range(4):
        value, _, posteriors = variational.bound(cells, PRIORS, noise, resp, WEIGHTS)
        assert_allclose(value, dense.bound(PRIORS, x, y, dense_noise, dense_resp, WEIGHTS), 1e-6)
        for prior, posterior, r in zip(PRIORS, posteriors, dense_resp, strict=True):
            mean, variance = dense.predict(prior, x, y, r / dense_noise, cells.grid)
            assert_allclose(posterior.mean, mean, 1e-6, atol=1e-9)
            assert_allclose(posterior.variance, variance, 1e-6)
        resp = variational.e_step(cells, posteriors, noise, WEIGHTS)
        dense_resp = dense.e_step(PRIORS, x, y, dense_noise, dense_resp, WEIGHTS)
        assert_allclose(resp[:, cell], dense_resp, 1e-6, atol=1e-200)


def test_the_bound_at_one_component_is_the_log_marginal_likelihood():
    x, y, cells, *_ = on_grid(0)
    kernel = ConstantKernel(0.05**2) * RBF(0.1) + WhiteKernel(NOISE)
    peer = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(x[:, None], y - NORMAL(x))
    ours = variational.bound(cells, PRIORS[:1], NOISE, np.ones((1, cells.count.size)), np.ones(1))
    assert_allclose(ours.value, peer.log_marginal_likelihood_value_, 1e-9)


def test_the_single_gp_finds_scikit_learns_optimum():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 61, 200) / 10
    y = np.sin(x) + rng.normal(0, 0.1, x.size)
    kernel = ConstantKernel(1.0) * RBF(1.0) + WhiteKernel(0.1)
    peer = GaussianProcessRegressor(kernel, alpha=0).fit(x[:, None], y)
    ours = GP(mean="zero", x_step=0.1).fit(x, y)
    mean, sd = peer.predict(x[:, None], return_std=True)
    assert_allclose(ours.log_marginal_likelihood_, peer.log_marginal_likelihood_value_, 1e-5)
    assert_allclose(ours.predict(x), mean, atol=1e-3)
    assert_allclose(ours.predict_sd(x), sd, 1e-3)


def test_gradients_match_finite_differences():
    *_, cells, _, resp = on_grid(1)
    priors = [PRIORS[0], PRIORS[1], Process(Level(0.4), SquaredExponential(0.1, 0.2))]
    splits = np.cumsum([prior.vector.size for prior in priors])

    def bound(vector):
        *parts, log_noise = np.split(vector, splits)
        moved = [prior.with_vector(part) for prior, part in zip(priors, parts, strict=True)]
        return variational.bound(cells, moved, np.exp(log_noise[0]), resp, WEIGHTS)

    at = np.concatenate([*(prior.vector for prior in priors), [np.log(NOISE)]])
    steps = 1e-5 * np.eye(at.size)
    numeric = [(bound(at + step).value - bound(at - step).value) / 2e-5 for step in steps]
    assert_allclose(bound(at).gradient, numeric, 1e-5, atol=1e-5)


@given(seed=st.integers(0, 10_000), sd=st.floats(0.005, 0.3), y_step=st.floats(0.001, 0.1))
def test_no_e_step_lowers_the_bound(seed, sd, y_step):
    x, y, _ = paper_farm(200, seed=seed)
    cells = Histogram.of(x, y, X_STEP, y_step)
    resp = np.random.default_rng(seed).dirichlet(np.ones(3), cells.count.size).T
    before = -np.inf
    for _ in range(6):
        value, _, posteriors = variational.bound(cells, PRIORS, sd**2, resp, WEIGHTS)
        assert value >= before - 1e-9 * abs(value)
        before, resp = value, variational.e_step(cells, posteriors, sd**2, WEIGHTS)


def test_histograms_add():
    x, y, _ = paper_farm(1000, seed=0)
    whole = Histogram.of(x, y, X_STEP, Y_STEP)
    halves = Histogram.of(x[:400], y[:400], X_STEP, Y_STEP) + Histogram.of(
        x[400:], y[400:], X_STEP, Y_STEP
    )
    assert_allclose([halves.count, halves.total], [whole.count, whole.total])
    assert_allclose(halves.squares.sum(), (y**2).sum())
