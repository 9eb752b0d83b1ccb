"""One topic per tag. The payload is a bare value, or an object with a value and a time."""

from typing import Any

from curvewatch.feeds.payloads.base import Decoded, Decoder
from curvewatch.feeds.payloads.json_text import parse_json
from curvewatch.feeds.readings import Message, Reading

_GOOD = (None, True, 192, "good", "ok", "true")


class Tags(Decoder):
    def decode(self, message: Message) -> Decoded:
        tag = self.fields.tag(message.names.get("signal", message.topic))
        if tag is None or not message.payload:  # An empty payload clears a retained message.
            return []
        in_tag, signal, unit = tag
        raw: Any = message.payload.decode(errors="replace").strip()
        time = None
        if raw.startswith(("{", '"')) or raw == "null":
            raw = parse_json(message.payload, self.limits.nesting)
        if isinstance(raw, dict):
            item = {key.lower(): value for key, value in raw.items()}
            time = _first(
                item, self.settings.fields.get("time", "ts").lower(), "time", "timestamp", "t"
            )
            unit = self.fields.stated_unit(signal, _first(item, "unit", "units"), unit)
            quality = _first(item, "quality", "q")
            good = (quality.lower() if isinstance(quality, str) else quality) in _GOOD
            raw = _first(item, "value", "v", "val") if good else None
        turbine = self.fields.turbine(message.names.get("turbine", in_tag), message)
        values = {signal: self.fields.value(signal, raw, unit)}
        return [Reading(turbine, self.fields.time_or_arrival(time, message), values)]


def _first(item: dict[str, Any], *keys: str) -> Any:
    return next((item[key] for key in keys if key in item), None)
