"""The library's front door, in scikit-learn's manner."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from omgp import recipes, regression
from omgp.arrays import DataError, Floats, Ints, as_pairs, as_vector
from omgp.components import Curve
from omgp.envelope import check_fittable, first_guess, upper_level
from omgp.histogram import LATENT, Histogram
from omgp.kernels import SquaredExponential
from omgp.means import Zero
from omgp.mixture import Mixture
from omgp.process import Process, Units
from omgp.selection import Criterion

_GRID_POINTS = 250


class NotFittedError(AttributeError):
    """The estimator was used before `fit`."""


@dataclass(kw_only=True)
class _Estimator:
    x_step: float | None = None
    """The grid's spacing. By default a round number that gives 100 to 250 points."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return asdict(self)

    def set_params(self, **params: Any) -> Self:
        if unknown := params.keys() - self.get_params().keys():
            raise ValueError(f"expected one of {list(self.get_params())}, got {sorted(unknown)}")
        vars(self).update(params)
        return self

    def _fitted(self, name: str) -> Any:
        if name not in vars(self):
            raise NotFittedError(f"call fit before using this {type(self).__name__}")
        return vars(self)[name]

    def _cells(self, x: Floats, y: Floats, scale: float, labels: Ints | None = None) -> Histogram:
        step = self.x_step
        if step is None:
            finest = (np.ptp(x) or 1.0) / _GRID_POINTS
            steps = 10 ** np.floor(np.log10(finest)) * np.array([1, 2, 5, 10])
            step = float(steps[steps >= finest][0])
        if not step > 0:
            raise DataError(f"expected a positive x_step, got {step}")
        return Histogram.of(x, y, step, recipes.Y_STEP * scale, labels)


@dataclass(kw_only=True)
class OMGP(_Estimator):
    """An overlapping mixture of Gaussian processes, for y that takes several values at one x.

    Component 0 is the normal curve and component 1 is zero power. Curtailments follow.

    >>> from omgp.simulate import paper_farm
    >>> x, y, _ = paper_farm(3000, seed=0)
    >>> model = OMGP(recipe="paper", n_components=3).fit(x, y)
    >>> [round(abs(curve.level), 1) for curve in model.mixture_.components]
    [1.0, 0.0, 0.5]
    >>> model.predict_proba([0.8], [0.46]).round(2)
    array([[0., 0., 1.]])
    >>> model.quantiles([0.8], [0.1, 0.5, 0.9]).round(1) + 0
    array([[0. , 0.5, 1. ]])
    """

    n_components: int | None = None
    """K. By default it is found from the data."""
    recipe: recipes.Recipe = "field"
    random_state: int = 0
    n_init: int = 1
    """Random starts at each K. This and the next two apply to the `paper` recipe alone."""
    criterion: Criterion = "bic"
    heteroscedastic: bool = True

    def fit(self, x: ArrayLike, y: ArrayLike, labels: ArrayLike | None = None) -> Self:
        """Learn from N records. `labels` gives the component of some, and −1 for the rest."""
        x, y = as_pairs(x, y)
        scale = upper_level(x, y)
        self._mixture = recipes.fit(
            self._cells(x, y, scale, None if labels is None else _as_labels(labels, x.size)),
            scale,
            recipe=self.recipe,
            components=self.n_components,
            seed=self.random_state,
            starts=self.n_init,
            criterion=self.criterion,
            heteroscedastic=self.heteroscedastic,
        )
        return self

    @property
    def mixture_(self) -> Mixture:
        """The fitted model, which can be scored and saved on its own."""
        return self._fitted("_mixture")  # type: ignore[no-any-return]

    def predict(self, x: ArrayLike) -> Floats:
        """The mixture's mean, shape (N,). It may lie between the curves."""
        return self.mixture_.moments(as_vector(x, "x"))[0]

    def predict_components(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Each component's mean and deviation, shapes (N, K)."""
        means, variances = self.mixture_.component_moments(as_vector(x, "x"))
        return means, np.sqrt(variances)

    def predict_proba(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The posterior over components of each record, shape (N, K)."""
        return self.mixture_.score(*as_pairs(x, y)).probabilities

    def score_samples(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """log p(y | x), shape (N,)."""
        return self.mixture_.score(*as_pairs(x, y)).log_density

    def score(self, x: ArrayLike, y: ArrayLike) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(x, y).mean())

    def quantiles(self, x: ArrayLike, q: ArrayLike) -> Floats:
        """Quantiles of y given x, shape (N, Q)."""
        x = as_vector(x, "x")
        return np.column_stack([self.mixture_.quantile(x, level) for level in as_vector(q, "q")])

    def sample(self, x: ArrayLike, *, random_state: int | None = None) -> tuple[Floats, Ints]:
        """One y for each x, and the component that it came from."""
        return self.mixture_.sample(as_vector(x, "x"), np.random.default_rng(random_state))


@dataclass(kw_only=True)
class GP(_Estimator):
    """One GP with an SE kernel, by type-II maximum likelihood.

    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.05, 200)
    >>> GP(mean="zero").fit(x, y).predict([1.57, 4.71]).round(1)
    array([ 1., -1.])
    """

    mean: Literal["soft-clip", "zero"] = "soft-clip"
    heteroscedastic: bool = False

    def fit(self, x: ArrayLike, y: ArrayLike) -> Self:
        x, y = as_pairs(x, y)
        if self.mean not in ("soft-clip", "zero"):
            raise DataError(f"expected the mean 'soft-clip' or 'zero', got {self.mean!r}")
        scale = upper_level(x, y) if self.mean == "soft-clip" else 2 * np.abs(y).max(initial=1e-9)
        cells = self._cells(x, y, scale)
        check_fittable(cells)
        if self.mean == "soft-clip":
            guess = first_guess(cells, scale)
            units = Units(1 / guess.alpha2, scale)
            prior = Process(guess, SquaredExponential(0.05 * scale, 0.3 * units.x))
        else:
            units = Units(float(np.ptp(x)) / 4, scale)
            prior = Process(Zero(), SquaredExponential(0.3 * scale, 0.5 * units.x))
        everyone = np.ones(cells.count.size)
        fit = regression.homoscedastic(cells, everyone, prior, (0.1 * scale) ** 2, units)
        if self.heteroscedastic:
            fit = regression.heteroscedastic(cells, everyone, fit, units)
        self._curve = fit.curve("normal", cells.grid)
        self.log_marginal_likelihood_ = fit.log_marginal_likelihood
        return self

    @property
    def curve_(self) -> Curve:
        return self._fitted("_curve")  # type: ignore[no-any-return]

    def predict(self, x: ArrayLike) -> Floats:
        """The predictive mean. Beyond the training range it holds its end values."""
        return self.curve_.at(as_vector(x, "x")).mode

    def predict_sd(self, x: ArrayLike) -> Floats:
        """The predictive deviation of y, noise included."""
        return self.curve_.at(as_vector(x, "x")).lower

    def score_samples(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """log p(y | x), shape (N,)."""
        x, y = as_pairs(x, y)
        return self.curve_.at(x).log_density(y)


def _as_labels(labels: ArrayLike, size: int) -> Ints:
    values = as_vector(labels, "labels")
    if values.size != size or (values % 1).any() or not LATENT <= values.min() <= values.max() < 10:
        raise DataError(f"expected {size} labels, each a component from 0 to 9, or -1 if unknown")
    used = np.unique(values[values > 1])
    if not np.array_equal(used, np.arange(used.size) + 2):
        raise DataError(f"expected the labels above 1 to run 2, 3, ... without gaps, got {used}")
    return values.astype(np.int64)
