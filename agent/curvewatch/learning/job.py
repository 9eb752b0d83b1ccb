"""The refit job. The agent's worker, `curvewatch refit` and the backtest all run this."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from curvewatch.config.schema import Farm, Refit
from curvewatch.forms.form import Form
from curvewatch.learning import screen
from curvewatch.learning.candidates import Candidates, Unneeded
from curvewatch.learning.evidence import Gatherer
from curvewatch.learning.first import Options, fit_form
from curvewatch.learning.gates import Refused
from curvewatch.learning.task import retention_horizon
from curvewatch.records import ALL_TIME, TEN_MINUTES, InputError, Span
from curvewatch.stages.reference import Reference, Settings
from curvewatch.store.database import StorageError
from curvewatch.store.farm import FarmStore
from curvewatch.store.forms import Packed
from curvewatch.store.history import Sample
from curvewatch.store.refits import Outcome
from curvewatch.store.requests import Request
from omgp.arrays import Bools

log = logging.getLogger(__name__)


class Result(NamedTuple):
    outcome: Outcome
    detail: str
    form: Form | None = None


class StoredArchive:
    def __init__(self, store: FarmStore) -> None:
        self.identity, self.slow_changes = store.state.identity(), store.events.slow_changes()
        self.unused_component_id = store.forms.unused_component_id()
        self.samples, self.pruned = store.history.samples, store.history.pruned


def run_request(store: FarmStore, farm: Farm, settings: Refit, number: int) -> None:
    """Decide one queued request. Unless it is promoted, the present form stays."""
    while request := store.refits.waiting(number):
        version = store.forms.active_version()
        if version is None:
            result = attempt(partial(_first_form, store, farm), None, request)
        else:
            reference = _reference(store, farm, version)
            candidates = Candidates(StoredArchive(store), reference, farm, settings)
            result = attempt(partial(candidates.make, request), reference.form, request)
        packed = result.form and Packed.of(result.form)
        with store.database.transaction():
            if store.forms.active_version() != version:
                continue  # A person changed the form meanwhile. Build on theirs.
            if packed:
                store.forms.add(packed, result.detail)
            store.refits.finish(number, result.outcome, result.detail)


def attempt(make: Callable[[], Form], form: Form | None, request: Request) -> Result:
    try:
        candidate = make()
    except Unneeded as reason:
        return Result("skipped", str(reason))
    except (Refused, InputError) as reason:
        return Result("refused", str(reason))
    except StorageError:
        raise
    except Exception as error:
        log.warning("the refit failed, and the form stays as it is", exc_info=True)
        return Result("failed", f"{type(error).__name__}: {error}")
    before = form.names if form else ()
    changes = [f"added {name}" for name in candidate.names[2:] if name not in before]
    changes += [f"dropped {name}" for name in before if name not in candidate.names]
    what = "refitted" if form else "first form, learnt from the feed"
    return Result("promoted", ", ".join([f"{what} ({request.trigger})", *changes]), candidate)


def prune(store: FarmStore, farm: Farm, retention_days: int) -> int:
    """Returns how many days became histograms. It stops at the first that is not settled yet."""
    version = store.forms.active_version()
    horizon = retention_horizon(store.state.turbines(), retention_days)
    if version is None or horizon is None or not store.state.get("judged", bool, False):
        return 0
    reference, density = _reference(store, farm, version), store.forms.densities()[version]
    excluded = Gatherer(StoredArchive(store), reference).never_learnt

    def teaches(sample: Sample) -> Bools:
        return screen.teaches(sample, reference) & ~sample.within(excluded)

    pruned = 0
    for day in store.records.days(Span(ALL_TIME.start, horizon)):
        if not store.history.prune_day(day, density, teaches):
            break
        pruned += 1
    return pruned


def _reference(store: FarmStore, farm: Farm, version: int) -> Reference:
    return Reference(store.forms.load(version), version, Settings.of(farm), farm.interval_seconds)


def _first_form(store: FarmStore, farm: Farm) -> Form:
    table = store.records.table(ALL_TIME, farm.interval_seconds or TEN_MINUTES)
    if farm.interval_seconds is None:
        table = replace(table, interval=table.usual_step())
    options = Options.of(farm, labels=store.decisions.labels())
    return fit_form(table, options, source=store.state.identity(), status="unreviewed")
