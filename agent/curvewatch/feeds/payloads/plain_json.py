"""A JSON object for each record, or an array of them."""

from typing import Any

from curvewatch.feeds.payloads.base import Decoded, Decoder, an_object
from curvewatch.feeds.payloads.json_text import flattened, parse_json
from curvewatch.feeds.readings import Message, Reading


class PlainJson(Decoder):
    sends_whole_records = True

    def decode(self, message: Message) -> Decoded:
        document = parse_json(message.payload, self.limits.nesting)
        if self.settings.records:
            for key in self.settings.records.split("."):
                document = an_object(document, f"the parent of `{key}`").get(key)
        if isinstance(document, list):
            return self.each(document, lambda item: [self._reading(item, message)])
        return [self._reading(document, message)]

    def _reading(self, item: Any, message: Message) -> Reading:
        record = an_object(item, "a record")
        if not {dict, list}.isdisjoint(map(type, record.values())):
            record = flattened(record)
        return self.fields.reading(record, message)
