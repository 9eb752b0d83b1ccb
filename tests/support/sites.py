"""One agent with several farms, each fed its own records through Mosquitto."""

import json
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import quote

import yaml

from curvewatch.forms import file
from curvewatch.records import DAY
from tests.support.servers import Agent, Mosquitto

TOKEN = "a-token-for-the-tests"
NEVER_OLD = 20 * 365 * DAY
"""As `silence_seconds`, so that records of years ago count as the present."""


@dataclass
class Farm:
    form: object = None
    records: object = ()
    settings: dict = field(default_factory=dict)


class Site:
    def __init__(self, folder, broker, farms):
        self.broker, self._topics = broker, {name: f"f{i}" for i, name in enumerate(farms)}
        self.agent = Agent(folder, broker.url, form=False)
        config = yaml.safe_load(self.agent.config.read_text())
        config["http"]["token"], config["farms"] = TOKEN, []
        for name, farm in farms.items():
            own = {"name": name, "topic": f"wind/{self._topics[name]}/{{turbine}}"}
            if farm.form:
                own["form"] = f"{self._topics[name]}.json"
                (folder / own["form"]).write_bytes(file.encode(farm.form))
            config["farms"].append(own | {"silence_seconds": NEVER_OLD} | farm.settings)
        self.agent.config.write_text(yaml.safe_dump(config))
        self.address = f"http://127.0.0.1:{self.agent.port}/"

    def feed(self, name, records):
        """Returns once they are stored, learnt from and settled."""
        before = self.agent.metric("records_total", farm=name)
        sent = self.broker.publish(records, self._topics[name])
        self.agent.expect(before + sent, farm=name, timeout=300)
        self.agent.expect(0, "refits_waiting", timeout=300)
        self.agent.settled(300)

    def api(self, farm, path=""):
        status, text = self.agent.get(f"/api/v1/farms/{quote(farm, safe='')}{path}")
        assert status == 200, text
        return json.loads(text)


@contextmanager
def running(folder, farms):
    with Mosquitto(folder / "broker", window=1000) as broker:
        site = Site(folder / "agent", broker, farms)
        with site.agent:
            site.agent.ready()
            for name, farm in farms.items():
                if farm.records:
                    site.feed(name, farm.records)
            yield site
