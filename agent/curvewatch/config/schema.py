"""The config, and its small sections. docs/configuration.md describes every key."""

from typing import Annotated, Literal

from msgspec import Meta, field

from curvewatch.categories import category_named
from curvewatch.config.files import Files
from curvewatch.config.http import Http as Http
from curvewatch.config.mqtt import Mqtt
from curvewatch.config.payload import Payload
from curvewatch.config.section import Count, Name, Positive, Section, time_zone
from curvewatch.config.topics import Topic
from curvewatch.records import InputError, Span, parse_time


class Log(Section, frozen=True):
    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"


class Refit(Section, frozen=True):
    automatic: bool = True
    every_days: Annotated[float, Meta(ge=0, le=1e6)] = 30
    timeout_seconds: Positive = 1800
    max_components: Annotated[int, Meta(ge=2, le=32)] = 10


class Limits(Section, frozen=True):
    payload_bytes: Count = 4 * 2**20
    nesting: Annotated[int, Meta(ge=2, le=200)] = 32
    records_per_message: Count = 20_000
    name_length: Count = 128
    turbines_per_farm: Count = 10_000
    stored_rejects: Count = 50_000
    stored_reject_bytes: Count = 64 * 2**20
    future_seconds: Count = 3600


class Publish(Section, frozen=True):
    verdicts: str | None = None
    events: str | None = None


class Period(Section, frozen=True):
    start: str
    end: str
    turbine: str | None = None

    def __post_init__(self) -> None:
        if (span := self.span()).end <= span.start:
            raise InputError("a period must end after its start")

    def span(self) -> Span:
        return Span(parse_time(self.start), parse_time(self.end), self.turbine)


class Farm(Section, frozen=True):
    name: Name
    topic: Annotated[str, Meta(min_length=1, max_length=1000)]
    form: str | None = None
    payload: Payload = field(default_factory=Payload)
    files: Files = field(default_factory=Files)
    timezone: str = "UTC"
    status_categories: dict[str, str] = {}
    interval_seconds: Annotated[int, Meta(ge=60, le=86400)] | None = None
    silence_seconds: Count = 3600
    rated_power_kw: Positive | None = None
    altitude_m: Annotated[float, Meta(ge=-500, le=6000)] | None = None
    potential: Literal["wind", "controller"] = "wind"
    turbines: tuple[Name, ...] = ()
    service_status: tuple[str, ...] = ()
    maintenance: tuple[Period, ...] = ()
    exclude: tuple[Period, ...] = ()
    shard: Annotated[int, Meta(ge=0)] | None = None

    def __post_init__(self) -> None:
        Topic(self.topic)
        time_zone(self.timezone)
        for category in self.status_categories.values():
            category_named(category)


ANY_FARM = Farm(name="files", topic="files")
"""The settings for files that come with no config."""


class Config(Section, frozen=True):
    farms: Annotated[tuple[Farm, ...], Meta(min_length=1)]
    mqtt: Mqtt = field(default_factory=Mqtt)
    http: Http = field(default_factory=Http)
    state_dir: str = "state"
    retention_days: Annotated[int, Meta(ge=1, le=100_000)] = 1096
    log: Log = field(default_factory=Log)
    refit: Refit = field(default_factory=Refit)
    limits: Limits = field(default_factory=Limits)
    publish: Publish = field(default_factory=Publish)

    def __post_init__(self) -> None:
        topics = [Topic(farm.topic) for farm in self.farms]
        for index, farm in enumerate(self.farms):
            for other, topic in zip(self.farms[:index], topics, strict=False):
                if other.name == farm.name:
                    raise InputError(f"two farms are named {farm.name!r}; rename one")
                if topic.overlaps(topics[index]):
                    raise InputError(
                        f"a message could match the topics of both {other.name!r} and "
                        f"{farm.name!r}; make the topics distinct"
                    )
        for template in filter(None, (self.publish.verdicts, self.publish.events)):
            Topic(template).fill(farm="farm", turbine="turbine")
            for farm in self.farms:
                own = Topic(Topic(template).fill(farm=farm.name, turbine=None))
                if any(own.overlaps(topic) for topic in topics):
                    raise InputError(
                        f"the agent would read what it publishes to {template!r}; "
                        "choose a topic that no farm's topic matches"
                    )

    def farm(self, name: str | None) -> Farm:
        """The farm of this name. With one farm, no name is needed."""
        names = [farm.name for farm in self.farms]
        if name is None and len(names) > 1:
            raise InputError(f"say which farm with --farm: {', '.join(names)}")
        if name is not None and name not in names:
            raise InputError(f"no farm is named {name!r}; the config has {', '.join(names)}")
        return self.farms[0 if name is None else names.index(name)]
