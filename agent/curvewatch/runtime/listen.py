"""Listening to the feed as a guest, to show how the agent would read it."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from curvewatch.config.schema import Config
from curvewatch.config.topics import Topic
from curvewatch.feeds.intake import Intake
from curvewatch.feeds.mqtt import Link
from curvewatch.feeds.readings import Message, Reading
from curvewatch.records import Record, Reject


class Heard(NamedTuple):
    topic: str
    payload: bytes
    farm: str | None
    readings: Sequence[Reading]
    results: Sequence[Record | Reject]


def intakes(config: Config) -> dict[str, Intake]:
    return {farm.name: Intake(farm, config.limits, {}, {}) for farm in config.farms}


def listen(config: Config, link: Link, seconds: float) -> Iterator[Heard]:
    topics, readers = {farm.name: Topic(farm.topic) for farm in config.farms}, intakes(config)
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > 0:
        deliveries = link.receive(min(left, 0.2))
        link.acknowledge(deliveries)
        for delivery in deliveries:
            topic, payload, retained = delivery.topic, delivery.payload, delivery.retained
            matches = {
                farm: names for farm, t in topics.items() if (names := t.match(topic)) is not None
            }
            if not matches:
                yield Heard(topic, payload, None, [], [Reject("topic", "no farm has this topic")])
            for farm, names in matches.items():
                now = time.time()
                decoded = readers[farm].decode(
                    Message(topic, payload, names, None if retained else now)
                )
                readings = [item for item in decoded if isinstance(item, Reading)]
                yield Heard(
                    topic, payload, farm, readings, list(readers[farm].assemble(decoded, now))
                )
