"""Accuracy on real records and injected faults, with default settings. CI checks every target."""

import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from benchmarks import curtailment, datasets, erasure, slow_change
from benchmarks.datasets import RATED_KW, days, load
from benchmarks.results import Result, run
from curvewatch.config.schema import Refit
from curvewatch.forms.form import Form
from curvewatch.learning.first import Options, fit_form
from curvewatch.learning.screen import measurable
from curvewatch.records import DAY, HOUR, parse_time
from curvewatch.runtime.backtest import Backtest, split
from curvewatch.runtime.history import reference_for, settle_table
from curvewatch.stages.assessments import Assessments
from curvewatch.table import Table
from omgp import metrics, recipes
from omgp.histogram import Histogram

TRAIN_DAYS = 60
CAP_CASES = [([615.0, 1435.0], 1, True), ([410.0, 1025.0, 1740.0], 2, False)]
FARMS, SEEDS = ("kelmarsh", "la-haute-borne"), (1, 2, 3)
SITE_NIGHT, SITE_LIMIT_KW = ("2024-12-23T19:50", "2024-12-24T02:50"), 101_180


def backtest(table: Table, train_days: int = TRAIN_DAYS) -> Backtest:
    training, rest = split(table, train_days)
    return Backtest(fit_form(training, Options()), rest, refit=Refit()).run()


@cache
def _clean_form(farm: str) -> Form:
    return fit_form(split(load(farm), TRAIN_DAYS)[0], Options())


def grid_limits(farm: str, kind: str) -> Iterator[Result]:
    figures, caps, missed = [], [], 0
    for seed in SEEDS:
        table, taken, levels = curtailment.curtail(load(farm), RATED_KW, kind, seed)
        rest = split(table, TRAIN_DAYS)[1]
        replay, taken = Backtest(_clean_form(farm), rest, refit=Refit()).run(), taken[-len(rest) :]
        settled, live = (
            replay.settled.assessments,
            Assessments.join([s.assessments for s in replay.scored]),
        )
        lost = settled.lost_kwh[settled.caused_by("curtailed")].sum() / (taken.sum() * RATED_KW / 6)
        figures.append(
            [*(curtailment.f1(r.in_state("curtailed"), taken) for r in (settled, live)), lost]
        )
        learnt = np.array(
            [p["level_kw"] for p in replay.form.components() if p["kind"] == "capped"]
        )
        missed += sum(not (np.abs(learnt - level) < 0.01 * RATED_KW).any() for level in levels)
        caps.append(len(replay.form.names) - 2)
    settled_f1, live_f1, lost = np.mean(figures, axis=0)
    case = f"{farm}, {kind}"
    yield Result(f"{case}: settled F1", settled_f1, ">= 0.92")
    yield Result(f"{case}: live F1", live_f1, ">= 0.87")
    yield Result(f"{case}: curtailed energy over the truth", lost, ">= 0.95")
    yield Result(f"{case}: curtailed energy over the truth", lost, "<= 1.05")
    if kind == "fixed":
        yield Result(f"{case}: levels not learnt, of {3 * len(SEEDS)}", missed, "== 0")
    else:
        yield Result(f"{case}: most components learnt and kept", max(caps), "<= 4")


def curtailment_kinds() -> Iterator[Result]:
    """Five kinds of limit injected into real records: the mean of three seeds."""
    for farm, kind in product(FARMS, curtailment.KINDS):
        yield from grid_limits(farm, kind)


def outages(farm: str) -> Iterator[Result]:
    return erasure.outages(farm, load(farm), _clean_form(farm), TRAIN_DAYS)


def erased_stretches() -> Iterator[Result]:
    """200 windy stretches of 1 to 48 hours erased from real records, in three ways."""
    for farm in FARMS:
        yield from outages(farm)


def f1(called: np.ndarray, taken_kw: np.ndarray) -> float:
    """Positives lost over 5% of rated, and negatives were untouched."""
    positive, negative = taken_kw > 0.05 * RATED_KW, taken_kw == 0
    hits = (called & positive).sum()
    return float(2 * hits / (hits + positive.sum() + (called & negative).sum()))


def injected_caps(farm: str = "kelmarsh", cases: list = CAP_CASES) -> Iterator[Result]:
    """Caps injected into Kelmarsh."""
    clean = load(farm)
    for levels, seed, farm_wide in cases:
        table = datasets.with_caps(
            clean, levels, after_days=TRAIN_DAYS, seed=seed, farm_wide=farm_wide
        )
        replay, case = (
            backtest(table),
            f"{len(levels)} levels, {'farm-wide' if farm_wide else 'by turbine'}",
        )
        rows = replay.settled.assessments
        taken = (clean.power - table.power)[-len(rows) :]
        called = rows.in_state("curtailed")
        learnt = np.array([promotion["level_kw"] for promotion in replay.promotions])
        miss = max(np.abs(learnt - level).min(initial=RATED_KW) for level in levels)
        lost = rows.lost_kwh[rows.caused_by("curtailed")].sum()
        yield Result(f"{case}: components learnt", learnt.size, f"== {len(levels)}")
        yield Result(f"{case}: worst level error, % of rated", 100 * miss / RATED_KW, "<= 1")
        yield Result(f"{case}: F1 of curtailed", f1(called, taken), ">= 0.97")
        yield Result(f"{case}: lost energy error, %", 100 * abs(6 * lost / taken.sum() - 1), "<= 3")


def penmanshiel_caps() -> Iterator[Result]:
    """Penmanshiel's two real caps, whose starts are model-labelled."""
    promotions = (replay := backtest(load("penmanshiel"))).promotions
    yield Result("components learnt", len(promotions), "== 2")
    yield Result("components kept to the end", len(replay.form.names) - 2, "== 2")
    for level, start in (1807, "2020-08-25T20:30"), (222, "2020-12-02T13:10"):
        times = [parse_time(p["time"]) for p in promotions if abs(p["level_kw"] - level) < 20]
        hours = abs(min(times, default=0) - parse_time(start)) / HOUR
        yield Result(f"hours to learn {level} kW", hours, "<= 6")


def false_alarms() -> Iterator[Result]:
    """Farms with no curtailment, apart from one day at La Haute Borne."""
    for farm in FARMS:
        table = load(farm)
        replay, months = backtest(table), len(table.names) * (days(table)[-1] - TRAIN_DAYS) / 30.44
        learnt = [
            p for p in replay.promotions if farm == "kelmarsh" or abs(p["level_kw"] - 1165) > 20
        ]
        alerts = Counter(event.kind for event in replay.alerts)
        plain = sum(alerts[kind] for kind in ("stopped", "silent", "suspect"))
        rows = replay.settled.assessments
        curtailed, on_site = rows.in_state("curtailed"), np.isfinite(rows.site_limit_kw)
        slow = rows.lost_kwh[rows.caused_by("underperforming")].sum() / (rows.power_kw.sum() / 6)
        yield Result(f"{farm}: components learnt", len(learnt), "== 0")
        yield Result(f"{farm}: slow loss, % of the energy made", 100 * slow, "<= 1")
        yield Result(f"{farm}: records that are curtailed, %", 100 * curtailed.mean(), "<= 0.3")
        yield Result(f"{farm}: records with a site limit, %", 100 * on_site.mean(), "<= 0.1")
        yield Result(
            f"{farm}: other alerts per turbine-month", (alerts.total() - plain) / months, "<= 0.3"
        )
        yield Result(
            f"{farm}: stopped, silent and suspect alerts per turbine-month", plain / months
        )


def noise_mode(
    farm: str = "kelmarsh", factor: float = 0.8, start_day: int = TRAIN_DAYS
) -> Iterator[Result]:
    """Kelmarsh with its curve scaled to 80% every night (injected)."""
    clean = load(farm)
    replay = backtest(
        datasets.scaled(clean, datasets.nights(clean) & (days(clean) >= start_day), factor)
    )
    kinds = Counter(part.kind for part in replay.form.mixture.components)
    times = [parse_time(p["time"]) for p in replay.promotions if p["kind"] == "free"]
    yield Result("free components at the end", kinds["free"], "== 1")
    yield Result("caps at the end", kinds["capped"], "== 0")
    yield Result("days to learn it", (min(times, default=np.inf) - clean.time[0]) / DAY - start_day)


def _training_and_test_days() -> Iterator[tuple[str, Table, Table]]:
    for farm in "penmanshiel", "kelmarsh", "la-haute-borne":
        table = load(farm)
        held = table.time // DAY % 5 == 4
        yield farm, table.select(~held), table.select(held)


def held_out_days() -> Iterator[Result]:
    """Every fifth day held out."""
    for farm, training, test in _training_and_test_days():
        form = fit_form(training, Options())
        fit = metrics.evaluate(form.mixture, *measurable(test, form))
        yield Result(f"{farm}: coverage_95", fit.coverage_95, ">= 0.93")
        yield Result(f"{farm}: coverage_95", fit.coverage_95, "<= 0.97")
        yield Result(
            f"{farm}: novel_share, %",
            100 * fit.novel_share,
            "" if farm == "penmanshiel" else "<= 0.5",
        )
        densities, scale = [], form.mixture.scale
        for fineness in 1, 4:
            cells = Histogram.of(
                *measurable(training, form), 0.1 / fineness, recipes.Y_STEP * scale / fineness
            )
            mixture = recipes.fit(cells, scale, components=len(form.names))
            densities.append(metrics.evaluate(mixture, *measurable(test, form)).mean_log_density)
        yield Result(
            f"{farm}: change on a grid four times finer, nats",
            abs(np.diff(densities)[0]),
            "<= 0.01",
        )


def recipes_compared() -> Iterator[Result]:
    """The log density of each recipe on the same held-out days. It has no target."""
    for farm, training, test in _training_and_test_days():
        for recipe in "field", "paper":
            form = fit_form(training, Options(recipe=recipe))
            fit = metrics.evaluate(form.mixture, *measurable(test, form))
            yield Result(f"{farm}: {recipe} recipe (K = {len(form.names)})", fit.mean_log_density)


def busy_site() -> Iterator[Result]:
    """busy-site, where most records are curtailed. Its levels are model-labelled."""
    table = load("busy-site")
    form = fit_form(table, Options())
    top = form.mixture.normal.at(np.array([12.0])).mode[0]
    yield Result("error of the normal curve at 12 m/s, %", 100 * abs(top / 2830 - 1), "<= 3")
    caps = np.array([part.level for part in form.mixture.components if part.kind == "capped"])
    for level in 200, 1698:
        yield Result(
            f"error of the cap at {level}, kW", np.abs(caps - level).min(initial=level), "<= 10"
        )
    yield Result("caps found", caps.size)
    reference = reference_for(form, table)
    rows = settle_table(table, lambda day: reference).assessments
    scores = reference.score(rows.wind, rows.power_kw, rows.rated_kw)
    moving = (table.wind_speed > 9.5) & (table.power > 2000) & (table.power < 2700)
    yield Result(
        "moving caps (above 9.5 m/s) whose state is normal, %",
        100 * rows.in_state("normal")[moving].mean(),
        "<= 10",
    )
    yield Result(
        "moving caps whose class is normal and that are not novel, %",
        100 * ((scores.component == 0) & ~scores.novel)[moving].mean(),
        "<= 10",
    )
    night = (table.time >= parse_time(SITE_NIGHT[0])) & (table.time < parse_time(SITE_NIGHT[1]))
    found = np.abs(rows.site_limit_kw[night] / SITE_LIMIT_KW - 1) < 0.005
    yield Result(
        "that night's records with the site's limit within 0.5%, %", 100 * found.mean(), ">= 90"
    )
    novel_kwh = rows.lost_kwh[night & rows.caused_by("novel")].sum()
    yield Result("that night's energy that is left as novel, MWh", novel_kwh / 1000, "<= 15")


WITH_TARGETS = (
    injected_caps,
    penmanshiel_caps,
    false_alarms,
    noise_mode,
    held_out_days,
    busy_site,
)

if __name__ == "__main__":
    run(
        [
            curtailment_kinds,
            erased_stretches,
            *WITH_TARGETS,
            *slow_change.WITH_TARGETS,
            slow_change.beside_the_release,
            recipes_compared,
        ],
        sys.argv[1:],
    )
