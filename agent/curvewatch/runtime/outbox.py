"""What the agent publishes, after the commit. The store, and not this, is the record."""

import msgspec

from curvewatch.config.schema import Publish
from curvewatch.config.topics import Topic
from curvewatch.feeds.mqtt import Link
from curvewatch.monitor.verdict import Verdict
from curvewatch.records import Event, iso
from curvewatch.runtime.feed import Feed

_REMEMBERED_EVENTS = 20_000


class Outbox:
    def __init__(self, settings: Publish, link: Link, read: list[Topic]) -> None:
        self._link, self._read = link, read
        self._verdicts = settings.verdicts and Topic(settings.verdicts)
        self._events = settings.events and Topic(settings.events)
        self._announced: dict[tuple[str, int], tuple[object, ...]] = {}

    def send(self, feed: Feed) -> None:
        farm, replies = feed.farm.name, feed.intake.decoder.replies
        while replies:
            self._link.publish(*replies.pop(), qos=0)
        if self._verdicts and (verdicts := feed.session.verdicts):
            for verdict in verdicts:
                body = _public(verdict, feed.status.names[verdict.form_version])
                self._publish(self._verdicts, farm, verdict.record.turbine, body, qos=0)
            verdicts.clear()
        if self._events:
            for event in feed.events:
                if self._is_news(farm, event):
                    self._publish(self._events, farm, event.turbine, event.public(), qos=1)

    def _is_news(self, farm: str, event: Event) -> bool:
        """An event is sent when it opens, changes kind, alerts or closes, not as it grows."""
        before = self._announced.pop((farm, event.id), None)
        gist = event.kind, event.alerting, event.open
        self._announced[farm, event.id] = gist
        if len(self._announced) > _REMEMBERED_EVENTS:
            del self._announced[next(iter(self._announced))]
        return gist != before

    def _publish(
        self, template: Topic, farm: str, turbine: str, body: dict[str, object], qos: int
    ) -> None:
        topic = template.fill(farm=farm, turbine=turbine)
        if all(read.match(topic) is None for read in self._read):
            self._link.publish(topic, msgspec.json.encode({"farm": farm, **body}), qos)


def _public(verdict: Verdict, names: list[str]) -> dict[str, object]:
    record, score = verdict.record, verdict.score
    return {
        "time": iso(record.time),
        "turbine": record.turbine,
        "wind_speed": record.wind_speed,
        "power": record.power,
        "mixture_mean_kw": score.mean,
        "mixture_sd_kw": score.sd,
        "log_density": score.log_density,
        "class": names[score.component],
        **{f"p_{name}": p for name, p in zip(names, score.probabilities, strict=True)},
        "entropy": score.entropy,
        "robust_entropy": score.robust_entropy,
        "novel": score.novel,
        "state": verdict.state,
        "expected_kw": verdict.expected_kw,
        "lost_kwh": verdict.lost_kwh,
        "cause": verdict.cause,
        "form_version": verdict.form_version,
    }
