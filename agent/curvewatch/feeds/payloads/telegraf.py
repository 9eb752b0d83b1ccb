"""Telegraf's JSON output: one metric, or a batch under "metrics"."""

from typing import Any

from curvewatch.feeds.payloads.base import Decoded, Decoder, a_list, an_object, gathered
from curvewatch.feeds.payloads.json_text import parse_json
from curvewatch.feeds.readings import Message, Reading


class Telegraf(Decoder):
    def decode(self, message: Message) -> Decoded:
        document = parse_json(message.payload, self.limits.nesting)
        if isinstance(document, dict):
            document = document.get("metrics", document)

        def read(item: Any) -> list[Reading]:
            metric = an_object(item, "a metric")
            tags = an_object(metric.get("tags", {}), "`tags`")
            fields = an_object(metric.get("fields"), "`fields`")
            return self.fields.metric(tags, fields, metric.get("timestamp"), message)

        return gathered(self.each(a_list(document), read))
