"""A line in the log when an alert starts, and one when it ends."""

import logging
from collections.abc import Iterable

from curvewatch.events.event import Alert
from curvewatch.records import EventKind, iso
from curvewatch.runtime.feed import Feed
from curvewatch.store.database import Database
from curvewatch.store.new_alerts import NewAlerts
from curvewatch.store.state import encode

log = logging.getLogger(__name__)
_Started = dict[EventKind, int]
"""A turbine's alerts that the log has shown to start and not to end, with their events' ids."""


class AlertLog:
    """An alert is a turbine and a kind, as in the metrics, so it outlasts a change of its event.

    What was logged is stored with the batch, so that a restart repeats nothing.
    """

    def __init__(self, database: Database) -> None:
        self._new_alerts = NewAlerts(database)
        self._started: dict[Feed, dict[str, _Started]] = {}
        self._lines: list[str] = []

    def note(self, feeds: Iterable[Feed]) -> None:
        """Inside the transaction, once the feeds are saved."""
        concerned = {feed: names for feed in feeds if (names := self._concerned(feed))}
        fired: dict[tuple[str, str], list[Alert]] = {}
        for farm, alert in self._new_alerts.take() if concerned else ():
            fired.setdefault((farm, alert.turbine), []).append(alert)
        for feed, names in concerned.items():
            started, changed = self._started[feed], []
            for name in sorted(names):
                before = started.pop(name, {})
                now = self._follow(feed, name, before, fired.get((feed.farm.name, name), []))
                if now:
                    started[name] = now
                if now != before:
                    changed.append((name, encode(now) if now else None))
            if changed:
                feed.session.store.state.put_encoded("logged_alerts", changed)

    def write(self) -> None:
        """After the commit. Warnings are limited in rate, so these are not warnings."""
        lines, self._lines = self._lines, []
        for line in lines:
            log.info("%s", line)

    def _concerned(self, feed: Feed) -> set[str]:
        """The turbines whose alerts may have changed. At first that is any, since a command may
        have changed events while no agent ran."""
        if (started := self._started.get(feed)) is None:
            started = self._started[feed] = feed.session.store.state.all("logged_alerts", _Started)
            turbines = feed.session.memory.turbines.items()
            return {*started, *(n for n, t in turbines if t.events), *self._concerned(feed)}
        return {e.turbine for e in feed.events if e.raised is not None or e.turbine in started}

    def _follow(self, feed: Feed, name: str, before: _Started, fired: list[Alert]) -> _Started:
        """`fired` also has the alerts that started and ended within one batch."""
        started, who = dict(before), f"farm {feed.farm.name}, turbine {name}"

        def end(kind: EventKind) -> None:
            self._lines.append(f"alert ended: {who}, {kind} (event {started.pop(kind)})")

        def start(alert: Alert) -> None:
            started[alert.kind] = alert.event
            level = "" if alert.level_kw is None else f" at {alert.level_kw:z.0f} kW"
            self._lines.append(
                f"alert started: {who}, {alert.kind}{level} "
                f"(event {alert.event}, raised at {iso(alert.raised)})"
            )

        for alert in fired:
            if alert.kind in started:
                end(alert.kind)
            start(alert)
        turbine = feed.session.memory.turbines.get(name)
        alerting = turbine.alerts() if turbine else {}
        for kind in sorted(started.keys() - alerting.keys()):
            end(kind)
        for kind in sorted(alerting.keys() - started.keys()):
            start(Alert.of(alerting[kind]))
        return {kind: event.id for kind, event in alerting.items()}
