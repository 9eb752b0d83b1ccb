"""One farm in the live agent: its intake, its session and its share of the snapshot."""

import logging
from collections import Counter
from collections.abc import Iterable

import msgspec

from curvewatch.config.schema import Config, Farm
from curvewatch.config.topics import Topic
from curvewatch.events.event import Event
from curvewatch.feeds.intake import Intake, Lane
from curvewatch.feeds.readings import Message
from curvewatch.records import DAY, Record, Reject, iso
from curvewatch.runtime import corrections
from curvewatch.runtime.session import Session
from curvewatch.stages.reference import Reference
from curvewatch.store.farm import FarmStore
from curvewatch.store.state import encode
from curvewatch.web.status import FarmStatus

log = logging.getLogger(__name__)


class Feed:
    """Its methods run inside a transaction, except `committed`, which follows one."""

    def __init__(
        self, store: FarmStore, farm: Farm, config: Config, status: FarmStatus, now: float
    ) -> None:
        self.farm, self.topic, self.status = farm, Topic(farm.topic), status
        self.session = session = Session(store, farm, config.refit, now)
        session.scored = [] if config.publish.verdicts else None
        turbines = session.memory.turbines
        lanes = store.state.all("lane", Lane)
        self.intake = Intake(farm, config.limits, session.roster.newest, lanes)
        if decoder_state := store.state.get("decoder", bytes, b""):
            self.intake.decoder.restore(decoder_state)
        self.rejects: list[Reject] = []
        self._last_rejected: Message | None = None
        self.events: list[Event] = []
        self.settled = False
        """Whether the last commit was a day's settling."""
        self._counts: Counter[tuple[str, str]] = Counter()
        self._heard = self._fed = store.state.get("fed", float, now)
        self._fed_saved = 0.0
        self._turbines: dict[str, bytes | None] = {name: encode(t) for name, t in turbines.items()}
        self._store_changed = True
        self._follow_form()

    def read(self, message: Message, now: float) -> None:
        self._heard = self.session.now = now
        self._take(self.intake.read(message, now), message, now)

    def tick(self, now: float, *, quiet: bool) -> None:
        if quiet:
            self._take(self.intake.flush(now), None, now)
        self.session.tick(now - self._fed)  # Repeats and rejects are no sign of life.
        if self.session.reference is None:
            self.session.watch.remind(int(now))

    def notice_other_writers(self) -> None:
        self._store_changed = True
        if self.session.follow_active_form():
            self._follow_form()
        self.session.follow_decisions()
        corrections.apply_waiting(self.session)

    def unsaved_rejects(self) -> list[Reject]:
        return self.rejects

    def reject(self, reject: Reject, message: Message | None) -> None:
        """A message's payload is kept once, with the first of its rejects."""
        if message:
            reject.topic = message.topic
            if not reject.payload and message is not self._last_rejected:
                reject.payload, self._last_rejected = message.payload, message
        self.rejects.append(reject)
        self._counts["records", "rejected"] += 1
        self._counts["rejects", reject.reason] += 1

    def save(self) -> None:
        state, intake = self.session.store.state, self.intake
        turbines, self.events = self.session.save()
        if partials := [reject.partial for reject in self.rejects if reject.partial]:
            self.session.store.partials.add(partials)
        self.settled = bool(self.session.counts.pop("settled", 0))
        self._store_changed |= bool(self.session.counts.pop("requests", 0))
        self._turbines |= turbines
        self._unsettled_days = self.session.store.days.count_dirty(int(self.session.now) // DAY)
        if intake.touched:
            lanes = {name: intake.lanes.get(name) for name in intake.touched}
            state.put_encoded(
                "lane", [(name, encode(lane) if lane else None) for name, lane in lanes.items()]
            )
            intake.touched = set()
        if decoder_state := intake.decoder.changed_state():
            state.put("decoder", decoder_state)
        if self._fed > self._fed_saved + 1:
            state.put("fed", self._fed)
            self._fed_saved = self._fed

    def committed(self) -> None:
        """Only now do the metrics and the page learn of the batch."""
        status, session = self.status, self.session
        if self._store_changed or self.settled:  # Settling may give an event another id.
            status.acknowledged = session.store.decisions.acknowledged()
        if self._store_changed:
            store, self._store_changed = self.session.store, False
            versions = store.forms.versions()
            status.names = {v.version: [part["name"] for part in v.components] for v in versions}
            status.refits = store.refits.counts()
            status.last_refit = store.refits.last_completed() or (
                versions[0].created if versions else 0
            )
        for name, encoded in self._turbines.items():
            if encoded is None:
                status.encoded_turbines.pop(name, None)
            else:
                status.encoded_turbines[name] = encoded
        status.reference, status.settings = session.reference, self.farm
        status.heard, status.fed = self._heard, self._fed
        status.clock, status.site_limit_kw = (
            session.memory.farm.clock,
            session.memory.farm.site_limit_kw,
        )
        status.buffered = len(session.watch.lessons.buffer.points)
        status.needs = [] if session.reference else session.watch.needs()
        status.unsettled_days = self._unsettled_days
        for kind, counts in ("samples", self.intake.samples), ("monitor", session.counts):
            self._counts.update({(kind, label): count for label, count in counts.items()})
            counts.clear()
        status.counts.update(self._counts)
        if step := session.other_interval:
            session.other_interval = 0
            log.warning(
                "farm %s has records %d s apart, and its live verdicts count %d s for each; "
                "if that is their interval, set interval_seconds",
                self.farm.name,
                step,
                session.interval,
            )
        for reject in self.rejects[:3]:
            log.warning(
                "farm %s rejected a message on %r: %s",
                self.farm.name,
                reject.topic[:200],
                reject.detail,
            )
        self._turbines, self._counts, self.rejects, self._last_rejected = {}, Counter(), [], None

    def _take(self, items: Iterable[Record | Reject], message: Message | None, now: float) -> None:
        for item in items:
            if isinstance(item, Reject):
                self.reject(item, message)
            elif (fate := self.session.take(item)) == "conflict":
                detail = (
                    f"{item.turbine} at {iso(item.time)} is stored with other values, which stay"
                )
                self.reject(Reject("conflict", detail, payload=msgspec.json.encode(item)), message)
            else:
                self._counts["records", fate] += 1
                if fate == "accepted":
                    self._fed = now

    def _follow_form(self) -> None:
        if reference := self.session.reference:
            self.intake.expect(reference.interval, reference.form.past, _most_kw(reference))
            if self.status.reference is None or self.status.reference.version != reference.version:
                names = ", ".join(reference.form.names)
                log.info("farm %s uses form %d: %s", self.farm.name, reference.version, names)


def _most_kw(reference: Reference) -> float | None:
    """The largest rated power, unless the form has never seen the wind for it."""
    ratings = reference.rated, *(kind.rated_kw for kind in reference.form.types[1:])
    return max(ratings) if reference.form.levelled else None
