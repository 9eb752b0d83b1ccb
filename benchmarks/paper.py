"""The paper's two tables. Its data is private, so ours differs and the figures need not match."""

import os
import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.datasets import RATED_KW, load
from benchmarks.results import Result, run
from benchmarks.rvm import Rvm
from curvewatch.records import parse_time
from omgp import GP, OMGP, metrics
from omgp.simulate import paper_farm

TABLE_1 = {
    "RVM": (47.13, 1.01),
    "GP": (46.97, 1.02),
    "OMGP": (0.26, 1.00),
    "Het-OMGP": (0.26, 0.73),
}
TABLE_2 = {
    "RVM": (10.46, 0.98),
    "GP": (10.19, 0.98),
    "OMGP": (0.15, 0.70),
    "Het-OMGP": (0.15, 0.66),
}


def table(
    x: np.ndarray, y: np.ndarray, components: int, published: dict, *, train: int, gain: str
) -> Iterator[Result]:
    order = np.random.default_rng(0).permutation(x.size)
    (x, test_x), (y, test_y) = (np.split(column[order], [train]) for column in (x, y))
    gp, scores, density = GP().fit(x, y), {}, {}
    single = {
        "RVM": Rvm.cross_validated(x, y).predict(test_x),
        "GP": (gp.predict(test_x), gp.predict_sd(test_x) ** 2),
    }
    for name, (mean, variance) in single.items():
        scores[name] = metrics.nmse(test_y, mean), metrics.msd(test_y, mean, variance)
    for name in "OMGP", "Het-OMGP":
        model = OMGP(
            recipe="paper", n_components=components, n_init=3, heteroscedastic=name != "OMGP"
        )
        fit = metrics.evaluate(model.fit(x, y).mixture_, test_x, test_y)
        scores[name], density[name] = (fit.nmse, fit.msd), fit.mean_log_density
    for column, measure in enumerate(("NMSE", "MSD")):
        for name, figures in scores.items():
            yield Result(
                f"{measure} of {name} (the paper, on other data: {published[name][column]:.2f})",
                figures[column],
            )
    yield Result("NMSE of GP over that of Het-OMGP", scores["GP"][0] / scores["Het-OMGP"][0], gain)
    yield Result(
        "held-out nats that input-dependent noise gains",
        density["Het-OMGP"] - density["OMGP"],
        ">= 0",
    )


def recovery(heights: list[float], records: int) -> Iterator[Result]:
    x, y, _ = paper_farm(records, components=len(heights) + 1, seed=7)
    for criterion in "bound", "bic":
        errors = []
        for seed in range(12):
            curves = (
                OMGP(recipe="paper", criterion=criterion, random_state=seed)
                .fit(x, y)
                .mixture_.curves
            )
            found = sorted(curve.prior.mean.alpha1 for curve in curves if curve.kind != "stopped")
            errors += (
                [np.abs(np.subtract(found, heights)).max()] if len(found) == len(heights) else []
            )
        yield Result(
            f"starts of 12 in which the {criterion} chose the right K", len(errors), ">= 11"
        )
        yield Result("worst error of any α₁ in those", max(errors), "<= 0.02")


def three_components() -> Iterator[Result]:
    """A simulated farm with K = 3: 2,980 records to train on, and 5,920 to test."""
    yield from table(*paper_farm(8900, seed=0)[:2], 3, TABLE_1, train=2980, gain=">= 30")
    yield from recovery([0.4623, 1.021], 2980)


def four_components() -> Iterator[Result]:
    """A simulated farm with K = 4: a third of 9,973 records to train on."""
    yield from table(*paper_farm(9973, components=4, seed=0)[:2], 4, TABLE_2, train=3324, gain="")
    yield from recovery([0.4623, 0.81, 1.021], 3324)


def penmanshiel() -> Iterator[Result]:
    """Penmanshiel from 20 November to 10 December 2020, with K = 3: a third to train on."""
    farm = load("penmanshiel")
    days = farm.select(
        (farm.time >= parse_time("2020-11-20")) & (farm.time < parse_time("2020-12-11"))
    )
    yield from table(
        days.wind_speed, days.power / RATED_KW, 3, TABLE_1, train=len(days) // 3, gain=">= 30"
    )


if __name__ == "__main__":
    print(__doc__)
    real = [penmanshiel] if os.environ.get("CURVEWATCH_DATA") else []
    if not real:
        print("CURVEWATCH_DATA is not set, so Penmanshiel is left out.")
    run([three_components, four_components, *real], sys.argv[1:])
