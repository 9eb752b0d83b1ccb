"""One request on one farm's store, and the parameters that many routes share."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

from curvewatch.analysis.statement.stored import NothingAssessed
from curvewatch.config.schema import Farm
from curvewatch.config.section import time_zone
from curvewatch.records import (
    ALL_TIME,
    DAY,
    LAST_TIME,
    TEN_MINUTES,
    InputError,
    Span,
    parse_time,
    require_turbine,
)
from curvewatch.stages.reference import Reference, Settings
from curvewatch.store.database import Database, StorageError
from curvewatch.store.farm import FarmStore
from curvewatch.web.v1.cache import Cache
from curvewatch.web.v1.problems import Refusal, Reply, bad, unavailable
from curvewatch.web.v1.queries import Given, Period, Target

_Given = TypeVar("_Given", bound=Given)
_WAIT_SECONDS = 10
_references = Cache[Reference](8)
"""A version of a form never changes."""


@dataclass
class Call:
    store: FarmStore
    farm: Farm
    target: Target
    memos: Path
    """Where readers keep what they have worked out."""

    @cached_property
    def zone(self) -> ZoneInfo:
        return time_zone(self.farm.timezone)

    @cached_property
    def active(self) -> Reference | None:
        version = self.store.forms.active_version()
        return None if version is None else self.reference(version)

    @property
    def interval(self) -> int:
        return self.active.interval if self.active else self.farm.interval_seconds or TEN_MINUTES

    @cached_property
    def end(self) -> int:
        """Of the newest record. With none, it is now."""
        newest = self.store.records.latest()
        return int(time.time()) if newest is None else newest + self.interval

    def reference(self, version: int) -> Reference:
        interval = self.farm.interval_seconds
        key = self.store.database.folder, self.farm.name, version, interval
        if (reference := _references.get(key)) is None:
            reference = Reference(self.store.forms.load(version), version, Settings(), interval)
            _references.put(key, reference)
        return reference

    def time(self, parameter: str, text: str) -> int:
        try:
            return min(max(parse_time(text, self.zone), 0), LAST_TIME)
        except InputError as error:
            raise bad(parameter, f"{error}, with %2B for a plus in a query") from None

    def span(self, period: Period) -> Span:
        """An end that was not given is open."""
        if period.since and period.days:
            raise bad("days", "give this or `since`, not both")
        start = self.time("since", period.since) if period.since else ALL_TIME.start
        end = self.time("until", period.until) if period.until else ALL_TIME.end
        if period.days:
            start = max((end if period.until else self.end) - period.days * DAY, 0)
        if end <= max(start, 0):
            raise bad("until", "it must be later than `since`, and not before 1970")
        return Span(start, end)

    def require_turbine(self, name: str | None) -> None:
        """An unknown one is not found if the path names it, and else a bad parameter."""
        if name is None:
            return
        known = {*self.farm.turbines, *self.store.state.turbines()}
        try:
            if name not in known:
                known |= {*self.store.turbines(), *self.store.ledger.turbines()}
                require_turbine(name, known, "check `turbine`")
        except InputError as error:
            raise Refusal(404 if self.target.turbine else 400, str(error), "turbine") from None


def run(
    handler: Callable[[Call, _Given], object],
    folder: Path,
    memos: Path,
    farm: Farm,
    target: Target,
    given: _Given,
) -> Reply:
    try:
        database = Database(folder, wait_seconds=_WAIT_SECONDS)
    except (StorageError, InputError) as error:
        return unavailable(error).reply()
    with database:
        try:
            call = Call(FarmStore(database, farm.name), farm, target, memos)
            return Reply.of(handler(call, given))
        except Refusal as refusal:
            return refusal.reply()
        except NothingAssessed as error:
            return Refusal(409, str(error)).reply()
        except InputError as error:
            return Refusal.of(error).reply()
        except StorageError as error:
            return unavailable(error).reply()
