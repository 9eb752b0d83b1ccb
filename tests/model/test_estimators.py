"""Both recipes on simulated records, through the public estimators."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from omgp import GP, OMGP, DataError, FallbackWarning, NotFittedError, metrics, selection
from omgp.simulate import NORMAL, paper_farm

RECIPES = pytest.mark.parametrize("recipe", ["field", "paper"])
X, Y, TRUTH = paper_farm(2980, seed=0)
TEST = paper_farm(5920, seed=1)[:2]


@pytest.mark.parametrize("heights", [[0.4623, 1.021], [0.4623, 0.81, 1.021]])
@pytest.mark.slow
def test_the_paper_recipe_finds_k_and_each_height_in_eleven_of_twelve_starts(heights, monkeypatch):
    survey, surveys = selection.survey, {}

    def survey_once(*arguments, seed, **options):
        """The fits take all the time, and both criteria choose among the same ones."""
        if seed not in surveys:
            surveys[seed] = survey(*arguments, seed=seed, **options)
        return surveys[seed]

    monkeypatch.setattr(selection, "survey", survey_once)
    x, y, _ = paper_farm(2980, components=len(heights) + 1, seed=7)
    right = {"bound": 0, "bic": 0}
    for criterion, seed in product(right, range(12)):
        curves = (
            OMGP(recipe="paper", criterion=criterion, random_state=seed).fit(x, y).mixture_.curves
        )
        found = sorted(curve.prior.mean.alpha1 for curve in curves if curve.kind != "stopped")
        if len(found) == len(heights) and np.allclose(found, heights, rtol=0, atol=0.02):
            right[criterion] += 1
    assert min(right.values()) >= 11, right


def test_the_mixture_has_a_thirtieth_of_the_single_gps_error():
    mixture = OMGP(recipe="paper", n_components=3).fit(X, Y).mixture_
    single = metrics.nmse(TEST[1], GP().fit(X, Y).predict(TEST[0]))
    assert 30 * metrics.evaluate(mixture, *TEST).nmse < single
    assert_allclose(mixture.weights, 1 / 3)


def test_input_dependent_noise_raises_the_held_out_log_density():
    shared, varying = (
        OMGP(recipe="paper", n_components=3, heteroscedastic=on).fit(X, Y).score(*TEST)
        for on in (False, True)
    )
    assert varying > shared + 0.2
    x, y = X[TRUTH == 0], Y[TRUTH == 0]
    flat, fitted = (
        GP(heteroscedastic=on).fit(x[::2], y[::2]).score_samples(x[1::2], y[1::2]).mean()
        for on in (False, True)
    )
    assert fitted > flat + 0.1


@RECIPES
def test_a_few_known_labels_fix_the_order_of_the_components(recipe):
    x, y, truth = paper_farm(4000, components=4, seed=2)
    for half, eighty in (2, 3), (3, 2):
        labels = np.where(np.arange(x.size) < 200, np.array([0, 1, half, eighty])[truth], -1)
        parts = OMGP(recipe=recipe, n_components=4).fit(x, y, labels).mixture_.components
        assert_allclose([parts[half].level, parts[eighty].level], [0.4623, 0.81], atol=0.02)


@pytest.mark.slow
@RECIPES
def test_the_same_seed_gives_the_same_model(recipe):
    first, second = (OMGP(recipe=recipe, random_state=3).fit(X, Y).mixture_ for _ in range(2))
    assert first.to_dict() == second.to_dict()


@RECIPES
@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X[:20], Y[:20], "at least 50 records"),
        (np.full(X.size, 8.0), Y, "to vary"),
        (X, 0 * Y, "zero or less"),
        (X, np.where(X > 0.5, np.nan, Y), "NaN"),
        (X, Y[:-1], "as many x as y"),
        (X, 1 - NORMAL(X), "to rise"),
    ],
    ids=["too few", "one wind speed", "all zero", "NaN", "lengths", "falling"],
)
def test_bad_data_is_named(recipe, x, y, message):
    with pytest.raises(DataError, match=message):
        OMGP(recipe=recipe).fit(x, y)


@RECIPES
def test_a_k_that_the_data_cannot_support_falls_back_with_a_warning(recipe):
    with pytest.warns(FallbackWarning, match="not the 10 asked for"):
        model = OMGP(recipe=recipe, n_components=10).fit(X[:200], Y[:200])
    assert np.isfinite(model.score_samples(*TEST)).all()


def test_quantiles_and_samples_agree():
    model, x = OMGP().fit(X, Y), np.full(20_000, 0.4)
    draws, _ = model.sample(x, random_state=0)
    levels = np.array([0.05, 0.3, 0.9])
    assert_allclose((draws[:, None] < model.quantiles(x[:1], levels)).mean(0), levels, atol=0.01)
    assert model.predict(x[:1]) == pytest.approx(draws.mean(), abs=0.01)


def test_it_follows_scikit_learns_conventions():
    model = clone(OMGP(n_components=3)).set_params(random_state=1)
    with pytest.raises(NotFittedError):
        model.predict(X)
    assert_allclose(model.fit(X[:, None], Y).predict_proba(X[:, None], Y).sum(axis=1), 1)


@pytest.mark.parametrize(("factor", "shift"), [(0.75, 0), (1, 0.08)], ids=["scaled", "shifted"])
def test_a_second_curve_that_is_not_flat_is_one_free_component(factor, shift):
    x, y, truth = paper_farm(30_000, seed=3)
    x, y = x[truth < 2], y[truth < 2]
    moved = np.arange(x.size) % 3 == 0
    mixture = OMGP().fit(x + shift * moved, np.where(moved, factor * y, y)).mixture_
    assert [part.kind for part in mixture.components] == ["normal", "stopped", "free"]
    assert mixture.components[2].level == pytest.approx(1.021 * factor, abs=0.02)
